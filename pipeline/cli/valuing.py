"""Commands that fetch, value and publish."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipeline import clock
from pipeline.cli import common
from pipeline.cli.common import main
from pipeline.errors import UsageError
from pipeline.progress import log
from pipeline.settings import Settings

if TYPE_CHECKING:
    from pipeline.stages.job import Job


@main.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def init(folder: Path) -> None:
    """Write a starter book."""
    from pipeline.book.starter import write_starter_book

    day = write_starter_book(folder, clock.today())
    click.echo(f"A starter book is in {folder}. Edit funds/example, then:")
    click.echo(f"  fairnav check --book {folder}\n  fairnav run --book {folder} --date {day}")


@main.command()
@click.option("--refresh", is_flag=True, help="Replace an earlier capture of the same day.")
@click.option("--wait", is_flag=True, help="If the close is under 30 minutes away, watch the feed until it comes.")
@common.place_options
def capture(refresh: bool, wait: bool) -> None:
    """Store the closing quotes and trades, which exist only on the day."""
    from pipeline.stages import capture as stage
    from pipeline.warehouse.database import open_warehouse

    settings = common.settings(online=True)
    with open_warehouse(settings) as warehouse:
        results = stage.capture(settings, warehouse, refresh, wait=wait)
    for result in results:
        if isinstance(result, stage.Captured):
            click.echo(str(result))
            if result.warning:
                log.warning("%s", result.warning)
        else:
            (log.error if result.is_failure else log.warning)("%s", result)
    if any(isinstance(result, stage.Missed) and result.is_failure for result in results):
        raise SystemExit(1)


@main.command()
@click.option("--date", "on", type=common.DATE, help="The valuation date.")
@common.to_option
@click.option("--fund", "funds", multiple=True, help="A fund to value; repeat for more. By default, all.")
@click.option("--refresh", is_flag=True, help="Ask the sources again for what is already stored.")
@common.without_quotes_option
@click.option("--reason", help="Why it is rerun; stored with any new version.")
@click.option("--stale", is_flag=True, help="Rerun only the dates that rest on a restated one.")
@common.place_options
def run(
    on: date | None,
    to: date | None,
    funds: tuple[str, ...],
    refresh: bool,
    without_quotes: bool,
    reason: str | None,
    stale: bool,
) -> None:
    """Ingest, validate, analyse, value and publish."""
    if on is None and not stale:
        raise UsageError("Give --date, or --stale")
    from pipeline.stages.job import FIRST_CURVE_DATE, Request, open_job

    first = on or FIRST_CURVE_DATE
    request = Request(first, to or (clock.today() if stale else first), funds, refresh, without_quotes, reason, stale)
    settings = common.settings(online=True)
    settings.require_book()
    with open_job(settings, request) as job:
        if not _run_and_tell(job):
            raise SystemExit(1)


def _run_and_tell(job: "Job") -> bool:
    """Whether every NAV that was due is published."""
    from pipeline.reports import text
    from pipeline.stages.publish import Published
    from pipeline.stages.run import run as run_job
    from pipeline.warehouse import versions

    all_published = True
    for outcome in run_job(job):
        if isinstance(outcome, Published):
            click.echo(text.nav_line(outcome.nav, *outcome.publication))
            for line in text.warning_lines(outcome.nav):
                log.warning("%s", line)
        else:
            all_published = False
            log.error("%s", text.failure_lines(*outcome))
    with job.warehouse.transaction() as transaction:
        stale = versions.stale_dates(transaction)
    for line in text.stale_lines({fund: days for fund, days in stale.items() if fund in job.fund_ids}):
        log.warning("%s", line)
    return all_published


@main.command()
def demo() -> None:
    """Run the whole job offline, on a generated market, in a warehouse of its own."""
    from pipeline.demo import tour

    click.echo(tour.run_demo(Settings.from_environment()))


@main.command()
@common.fund_option
@common.date_option
@click.option("--rulebook", required=True, help="The other rulebook.")
@common.without_quotes_option
@common.format_option
@common.place_options
def compare(fund: str, on: date, rulebook: str, without_quotes: bool, output_format: str) -> None:
    """Value a fund under another rulebook, without publishing, and show the difference."""
    from pipeline.nav.comparison import Comparison
    from pipeline.reports.text import comparison_table
    from pipeline.stages.job import Request, open_job
    from pipeline.stages.recompute import value_under

    with open_job(common.settings(online=True), Request(on, on, without_quotes=without_quotes)) as job:
        comparison = Comparison(value_under(job, fund, on), value_under(job, fund, on, rulebook))
    log.info("%s %s: before is under its own rulebook, after is under %s. Nothing is published.", fund, on, rulebook)
    click.echo(comparison_table(comparison).render(output_format))


@main.command()
@click.argument("codes", metavar="ID...", nargs=-1, required=True)
@common.date_option
@click.option("--rulebook", default="model-2", show_default=True)
@click.option(
    "--count", type=click.IntRange(1), default=5, show_default=True, help="How many to propose for each bond."
)
@click.option(
    "--listed", is_flag=True, help="Show the book's own list as it qualifies on the date, and propose nothing."
)
@click.option("--output", type=click.Path(path_type=Path), help="Write the list for the depositary, as CSV or XLSX.")
@common.format_option
@common.place_options
def analogues(
    codes: tuple[str, ...], on: date, rulebook: str, count: int, listed: bool, output: Path | None, output_format: str
) -> None:
    """Propose Model 2 analogues for bonds. The CSV form can serve as analogues.csv."""
    from pipeline.maths.rounding import round_to
    from pipeline.reports.tables import Table
    from pipeline.reports.workbook import table_workbook
    from pipeline.stages.analogues import propose
    from pipeline.stages.job import Request, open_job

    with open_job(common.settings(online=True), Request(on, on)) as job:
        proposals = list(propose(job, rulebook, on, [code.upper() for code in codes], count, listed))
    table = Table(
        (
            "date",
            "id",
            "analogue",
            "analogue_isin",
            "analogue_name",
            "segment",
            "widened_by_dropping",
            "yield_pct",
            "weight",
        ),
        [
            (
                on,
                each.bond.secid,
                one.security.secid,
                one.security.isin,
                one.security.name,
                str(one.segment),
                each.widened,
                round_to(one.yield_pct, 2),
                one.weight,
            )
            for each in proposals
            for one in each.analogues
        ],
    )
    click.echo(table.render(output_format))
    if output:
        is_workbook = output.suffix.lower() == ".xlsx"
        common.write_file(
            output,
            table_workbook({"analogues": table}) if is_workbook else f"{table.render('csv')}\n".encode("utf-8-sig"),
        )
    for each in (short := [each for each in proposals if not each.is_enough]):
        log.error("%s: too few bonds of its segment (%s) qualify on %s", each.bond.secid, each.segment, on)
    if short:
        raise SystemExit(1)


@main.command("price-centre")
@common.date_option
@common.to_option
@click.option("--all", "whole_market", is_flag=True, help="Print the whole market, not just the book's bonds.")
@common.without_quotes_option
@common.format_option
@common.place_options
def price_centre(on: date, to: date | None, whole_market: bool, without_quotes: bool, output_format: str) -> None:
    """Price rouble bonds by our replica of the NSD's method. With --to, it prints the last date."""
    from pipeline.reports.tables import Table
    from pipeline.stages import centre
    from pipeline.stages.job import Request, open_job

    last = common.check_range(on, to)
    with open_job(common.settings(online=True), Request(on, last, without_quotes=without_quotes)) as job:
        calendar = job.market(last).trading_days
        for day in calendar.between(calendar.on_or_before(on), last):
            prices = centre.price_market(job, day)
        rows = {row.secid: row for row in prices} if whole_market else centre.of_the_book(job, prices, last)
    log.info("These are fairnav's figures by the NSD's method, not the NSD's own prices.")
    priced = [(code, *row[1:6]) for code, row in rows.items() if row.price is not None]
    click.echo(Table(("id", "method", "price", "low", "high", "z_spread_bp"), priced).render(output_format))
    if refused := [f"{code}: {row.refusal}" for code, row in rows.items() if row.price is None]:
        shown = [] if whole_market else refused
        log.warning(
            "%s",
            "\n  ".join([f"{len(refused)} bonds have no price; `fairnav explain ID --date {day}` says why.", *shown]),
        )
