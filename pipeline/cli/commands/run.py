"""`fairnav run`: value the funds and publish their NAVs."""

from datetime import date
from typing import TYPE_CHECKING

import click

from pipeline import clock
from pipeline.cli import context, options
from pipeline.errors import UsageError
from pipeline.progress import log

if TYPE_CHECKING:
    from pipeline.stages.job import Job
    from pipeline.stages.summary import Tally


@click.command()
@click.option("--date", "on", type=options.DATE, help="The valuation date.")
@options.to_option
@click.option("--fund", "funds", multiple=True, help="A fund to value; repeat for more. By default, all.")
@click.option("--refresh", is_flag=True, help="Ask the sources again for what is already stored.")
@options.without_quotes_option
@click.option("--reason", help="Why it is rerun; stored with any new version.")
@click.option("--stale", is_flag=True, help="Rerun only the published dates that are stale, or whose last run failed.")
@click.option("--by", metavar="NAME", help="Who runs it; stored with the version. By default, your login.")
@click.option("--fail-on-exceptions", is_flag=True, help="Also exit with 1 if any exception is open.")
@options.place_options
def run(
    on: date | None,
    to: date | None,
    funds: tuple[str, ...],
    refresh: bool,
    without_quotes: bool,
    reason: str | None,
    stale: bool,
    by: str | None,
    fail_on_exceptions: bool,
) -> None:
    """Ingest, validate, analyse, value and publish."""
    if on is None and not stale:
        raise UsageError("Give --date, or --stale")
    from pipeline.stages.job import FIRST_CURVE_DATE, Request, login_name, open_job
    from pipeline.stages.summary import Tally

    first = on or FIRST_CURVE_DATE
    last = to or (clock.today() if stale else first)
    request = Request(
        first,
        last,
        funds,
        refresh,
        without_quotes,
        reason,
        stale_only=stale,
        run_by=" ".join((by or "").split()) or login_name(),
    )
    settings = context.settings(online=True)
    settings.require_book()
    with open_job(settings, request) as job:
        tally = Tally(job)
        all_published = _run_and_print(job, tally)
        _warn_of_stale_dates(job)
        any_open = _print_standings(tally)
    if not all_published or (fail_on_exceptions and any_open):
        raise SystemExit(1)


def _run_and_print(job: "Job", tally: "Tally") -> bool:
    """Print each NAV or failure as it comes. True if every NAV that was due is published."""
    from pipeline.reports import text
    from pipeline.stages.publish import Published
    from pipeline.stages.run import run as run_job

    all_published = True
    for outcome in run_job(job):
        tally.note(outcome)
        if isinstance(outcome, Published):
            click.echo(text.nav_line(outcome.nav, outcome.publication.version, outcome.publication.is_new))
            for line in text.warning_lines(outcome.nav):
                log.warning("%s", line)
        else:
            all_published = False
            log.error("%s", text.failure_lines(outcome.fund, outcome.date, outcome.failures))
    return all_published


def _warn_of_stale_dates(job: "Job") -> None:
    from pipeline.reports import text

    for line in text.stale_lines(job.in_doubt()):
        log.warning("%s", line)


def _print_standings(tally: "Tally") -> bool:
    """True if any exception is open."""
    from pipeline.reports import text

    standings = tally.standings()
    for standing in standings:
        click.echo("\n".join(text.standing_lines(*standing)))
    return any(standing.open_exceptions for standing in standings)
