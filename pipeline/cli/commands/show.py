"""`fairnav show`: tables of published NAVs, positions and exceptions, and of a day's spreads, inflation and curve."""

from datetime import date

import click

from pipeline.cli import context, options
from pipeline.progress import log
from pipeline.reports.tables import Table

NAV_COLUMNS = (
    "fund",
    "date",
    "version",
    "assets",
    "liabilities",
    "nav",
    "units",
    "unit_price",
    "currency",
    "rulebook",
    "is_stale",
)
# Only in CSV and JSON: they would make the table too wide for a terminal.
MORE_NAV_COLUMNS = ("average_annual_nav", "statement_date", "without_quotes", "reason")
# These come last, so that no column of release 0.1.0 moves.
LATER_NAV_COLUMNS = ("last_run_failed",)
EXCEPTION_COLUMNS = ("control", "id", "message", "nav_impact_pct", "accepted_by")
MORE_EXCEPTION_COLUMNS = ("remedy", "amount", "since", "accepted_for", "note")
DEFAULT_RULEBOOK = "lider-2021"

rulebook_option = click.option("--rulebook", default=DEFAULT_RULEBOOK, show_default=True)


@click.group()
def show() -> None:
    """Show published results, or a day's analytics."""


@show.command("nav")
@click.option("--fund", help="By default, every fund.")
@options.date_option
@options.to_option
@options.version_option
@options.format_option
@options.place_options
def show_nav(fund: str | None, on: date, to: date | None, version: int | None, output_format: str) -> None:
    """NAV and unit price."""
    from pipeline.warehouse import versions

    last = options.last_date(on, to)
    with context.published(fund, on, last) as transaction:
        published = versions.require(transaction, fund, on, last, version)
    columns = NAV_COLUMNS if output_format == "table" else NAV_COLUMNS + MORE_NAV_COLUMNS
    click.echo(Table.of(columns + LATER_NAV_COLUMNS, published).render(output_format))


@show.command("positions")
@options.fund_option
@options.date_option
@options.to_option
@options.version_option
@options.format_option
@options.place_options
def show_positions(fund: str, on: date, to: date | None, version: int | None, output_format: str) -> None:
    """Every line of the NAV."""
    from pipeline.reports.text import positions_table
    from pipeline.warehouse import versions

    last = options.last_date(on, to)
    with context.published(fund, on, last) as transaction:
        navs = [
            versions.nav_of(transaction, published, with_trails=False)
            for published in versions.require(transaction, fund, on, last, version)
        ]
    click.echo(positions_table(navs).render(output_format))


@show.command("exceptions")
@options.fund_option
@options.date_option
@options.version_option
@options.format_option
@options.place_options
def show_exceptions(fund: str, on: date, version: int | None, output_format: str) -> None:
    """What the controls have found, largest first, and who has accepted it."""
    from pipeline.warehouse import exceptions, versions

    with context.published(fund, on, on) as transaction:
        published = versions.one(transaction, fund, on, version)
        found = exceptions.of_version(transaction, published.id)
        if exceptions.last_run_id(transaction, published.id) is None:
            log.warning("No control has been run on this version. A rerun of the date runs them.")
    columns = EXCEPTION_COLUMNS if output_format == "table" else EXCEPTION_COLUMNS + MORE_EXCEPTION_COLUMNS
    click.echo(Table.of(columns, found).render(output_format))


@show.command("spreads")
@rulebook_option
@options.date_option
@options.format_option
@options.place_options
def show_spreads(rulebook: str, on: date, output_format: str) -> None:
    """Median credit spreads and their ranges."""
    _show_analysis("spreads", rulebook, on, output_format)


@show.command("inflation")
@rulebook_option
@options.date_option
@options.format_option
@options.place_options
def show_inflation(rulebook: str, on: date, output_format: str) -> None:
    """Implied inflation."""
    _show_analysis("inflation", rulebook, on, output_format)


@show.command("curve")
@options.date_option
@options.format_option
@options.place_options
def show_curve(on: date, output_format: str) -> None:
    """The G-curve at its published terms."""
    _show_analysis("curve", DEFAULT_RULEBOOK, on, output_format)


def _show_analysis(topic: str, rulebook: str, on: date, output_format: str) -> None:
    """From stored market data, so any rulebook can be shown, whether or not a fund uses it."""
    from pipeline.rules.engine import Pricer
    from pipeline.stages.analyse import COLUMNS, Analysis
    from pipeline.stages.job import Request, open_job

    analysis = Analysis(rulebook, on)
    with open_job(context.settings(), Request(on, on), offline=True) as job:
        analysis.add(topic, Pricer(job.market(on), job.reader.rulebook(rulebook)).context)
    if analysis.tables[topic] or not analysis.problems:
        click.echo(Table.of(COLUMNS[topic], analysis.tables[topic]).render(output_format))
    if analysis.problems:
        raise analysis.problems[topic]
