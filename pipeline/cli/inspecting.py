"""Commands that read what is stored."""

from datetime import date
from decimal import Decimal

import click

from pipeline import clock
from pipeline.cli import common
from pipeline.cli.common import main
from pipeline.errors import NotFound, suggestion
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
MORE_NAV_COLUMNS = ("average_annual_nav", "statement_date", "without_quotes", "reason")
DEFAULT_RULEBOOK = "lider-2021"

rulebook_option = click.option("--rulebook", default=DEFAULT_RULEBOOK, show_default=True)


@main.group()
def show() -> None:
    """Show published results, or a day's analytics."""


@show.command("nav")
@click.option("--fund", help="By default, every fund.")
@common.date_option
@common.to_option
@common.version_option
@common.format_option
@common.place_options
def show_nav(fund: str | None, on: date, to: date | None, version: int | None, output_format: str) -> None:
    """NAV and unit price."""
    from pipeline.warehouse import versions

    last = common.check_range(on, to)
    with common.reading() as transaction:
        found = versions.require(transaction, fund, on, last, version)
    click.echo(
        Table.of(NAV_COLUMNS + (() if output_format == "table" else MORE_NAV_COLUMNS), found).render(output_format)
    )


@show.command("positions")
@common.fund_option
@common.date_option
@common.to_option
@common.version_option
@common.format_option
@common.place_options
def show_positions(fund: str, on: date, to: date | None, version: int | None, output_format: str) -> None:
    """Every line of the NAV."""
    from pipeline.reports.text import positions_table
    from pipeline.warehouse import versions

    last = common.check_range(on, to)
    with common.reading() as transaction:
        navs = [
            versions.nav_of(transaction, each, with_trails=False)
            for each in versions.require(transaction, fund, on, last, version)
        ]
    click.echo(positions_table(navs).render(output_format))


def _show_analysis(topic: str, rulebook: str, on: date, output_format: str) -> None:
    """From stored market data, so any rulebook can be shown, whether or not a fund uses it."""
    from pipeline.rules.engine import Pricer
    from pipeline.stages.analyse import COLUMNS, Analysis
    from pipeline.stages.job import Request, open_job

    analysis = Analysis(rulebook, on)
    with open_job(common.settings(), Request(on, on), offline=True) as job:
        analysis.add(topic, Pricer(job.market(on), job.reader.rulebook(rulebook)).context)
    if analysis.tables[topic] or not analysis.problems:
        click.echo(Table.of(COLUMNS[topic], analysis.tables[topic]).render(output_format))
    if analysis.problems:
        raise analysis.problems[topic]


@show.command("spreads")
@rulebook_option
@common.date_option
@common.format_option
@common.place_options
def show_spreads(rulebook: str, on: date, output_format: str) -> None:
    """Median credit spreads and their ranges."""
    _show_analysis("spreads", rulebook, on, output_format)


@show.command("inflation")
@rulebook_option
@common.date_option
@common.format_option
@common.place_options
def show_inflation(rulebook: str, on: date, output_format: str) -> None:
    """Implied inflation."""
    _show_analysis("inflation", rulebook, on, output_format)


@show.command("curve")
@common.date_option
@common.format_option
@common.place_options
def show_curve(on: date, output_format: str) -> None:
    """The G-curve at its published terms."""
    _show_analysis("curve", DEFAULT_RULEBOOK, on, output_format)


@main.command()
@click.argument("holding", metavar="ID")
@click.option("--fund", help="The fund. Without it, just the price centre's working is shown.")
@common.date_option
@common.version_option
@common.place_options
def explain(holding: str, fund: str | None, on: date, version: int | None) -> None:
    """Every step tried on a holding, its inputs, and why it won or lost."""
    from pipeline.records.market import CENTRE_PRICES
    from pipeline.records.names import latin
    from pipeline.reports import text
    from pipeline.warehouse import batches, versions

    wanted, parts = latin(holding.strip()), []
    with common.reading() as transaction:
        if fund:
            published = versions.one(transaction, fund, on, version)
            positions = versions.nav_of(transaction, published).positions
            lines = [line for line in positions if wanted in (latin(line.id), line.secid, line.isin)]
            if not lines:
                raise NotFound(
                    f"{fund} holds no '{holding}' on {on}", suggestion(holding, [line.id for line in positions])
                )
            parts = [f"{fund} {on}, version {published.version}, under {published.rulebook}"]
            parts += [text.explanation(line, published.currency) for line in lines]
        replica = batches.rows_about(transaction, CENTRE_PRICES, str(on), on, batches.secids_of(transaction, wanted))
    if not (parts := parts + [text.centre_working(row, on) for row in replica]):
        raise NotFound(f"The price centre has no result for {holding} on {on}", "For a fund's holding, give --fund.")
    click.echo("\n\n".join(parts))


@main.command()
@common.fund_option
@common.date_option
@click.option("--old", type=common.VERSION, help="The earlier version. By default, the one before --new.")
@click.option("--new", type=common.VERSION, help="The later version. By default, the latest.")
@common.threshold_option
@common.format_option
@common.place_options
def diff(fund: str, on: date, old: int | None, new: int | None, threshold_pct: float, output_format: str) -> None:
    """Compare two versions of a NAV."""
    from pipeline.nav.comparison import Comparison
    from pipeline.reports import text
    from pipeline.stages.restatement import restatement

    with common.reading() as transaction:
        found = restatement(transaction, fund, on, old, new)
    comparison = Comparison(found.old_nav, found.new_nav, Decimal(str(threshold_pct)))
    is_for_people = output_format == "table"
    reason = f" ({found.new.reason})" if found.new.reason else ""
    click.echo(f"{fund} {on}: version {found.old.version} → {found.new.version}{reason}", err=not is_for_people)
    click.echo(f"Changed inputs: {'; '.join(found.changed_inputs) or 'none'}", err=not is_for_people)
    click.echo(text.comparison_table(comparison).render(output_format))
    click.echo(text.materiality_line(comparison.threshold_pct, comparison.any_material), err=not is_for_people)


@main.command()
@common.fund_option
@common.date_option
@common.to_option
@common.version_option
@common.place_options
def verify(fund: str, on: date, to: date | None, version: int | None) -> None:
    """Recompute published versions from their archived inputs, with no network and no book."""
    from pipeline.nav.comparison import Comparison
    from pipeline.reports import text
    from pipeline.stages.recompute import recompute
    from pipeline.warehouse import versions
    from pipeline.warehouse.database import open_warehouse
    from pipeline.warehouse.publication import figures_digest

    last, all_agree = common.check_range(on, to), True
    with open_warehouse(common.settings()) as warehouse, warehouse.transaction() as transaction:
        for published in versions.require(transaction, fund, on, last, version):
            stored, again = versions.nav_of(transaction, published), recompute(warehouse, published)
            name = f"{fund} {published.date} version {published.version}"
            if figures_digest(again) == figures_digest(stored) and again.nav == published.nav:
                click.echo(f"{name}: the same figures, NAV {again.nav}")
            else:
                all_agree = False
                log.error("%s, published by release %s, comes out differently", name, published.release)
                click.echo(text.comparison_table(Comparison(stored, again)).render())
    if not all_agree:
        raise SystemExit(1)


@main.group()
def rulebook() -> None:
    """Read the rulebooks."""


@rulebook.command("show")
@click.argument("name", metavar="RULEBOOK")
@click.option("--date", "on", type=common.DATE, help="By default, today.")
@common.place_options
def show_rulebook(name: str, on: date | None) -> None:
    """The rules in force on a date, with the assumptions marked."""
    from pipeline.book.files import BookFolder
    from pipeline.book.reader import BookReader
    from pipeline.reports.rules import rules_in_force

    click.echo(rules_in_force(BookReader(BookFolder(common.settings().book)).rulebook(name), on or clock.today()))


@rulebook.command("list")
@common.place_options
def list_rulebooks() -> None:
    """The shipped rulebooks and the book's own."""
    from pipeline.book.files import BookFolder
    from pipeline.book.reader import BookReader

    reader = BookReader(BookFolder(common.settings().book))
    rows = [
        (name, file, reader.rulebook(name).in_force(clock.today()).title)
        for name, file in reader.rulebook_files().items()
    ]
    click.echo(Table(("rulebook", "file", "title"), rows).render())
