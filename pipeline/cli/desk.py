"""The operator's desk: checking the book, the day's report, and reconciliation with the depositary."""

from datetime import date
from decimal import Decimal
from pathlib import Path

import click

from pipeline.cli import common
from pipeline.cli.common import main
from pipeline.errors import UsageError
from pipeline.progress import log
from pipeline.reports.tables import Table, printable


@main.command()
@common.place_options
def check() -> None:
    """List every problem in the book's files, without valuing."""
    from pipeline.book.check import all_problems
    from pipeline.book.files import BookFolder
    from pipeline.book.reader import BookReader

    book = common.settings().require_book()
    problems = all_problems(BookReader(BookFolder(book)))
    click.echo("\n".join(map(printable, problems)) or f"No problems in {book}")
    if problems:
        log.error("%d %s in %s", len(problems), "problem" if len(problems) == 1 else "problems", book)
        raise SystemExit(1)


@main.command()
@common.fund_option
@common.date_option
@common.version_option
@click.option("--format", "kind", type=click.Choice(["html", "xlsx"]), help="By default, that of --output, or html.")
@click.option("--language", "--lang", type=click.Choice(["en", "ru"]), default="en", show_default=True)
@click.option(
    "--output", "-o", type=click.Path(path_type=Path), help="A file or a folder. By default, FUND-DATE.html here."
)
@common.place_options
def report(fund: str, on: date, version: int | None, kind: str | None, language: str, output: Path | None) -> None:
    """Write the day's report: one self-contained page, or a workbook for the depositary."""
    from pipeline.reports import files
    from pipeline.reports.content import Report
    from pipeline.warehouse import versions

    ending = output.suffix.lower().removeprefix(".") if output else ""
    if kind and ending in files.KINDS and ending != kind:
        raise UsageError(f"--format {kind} does not fit the name {output}")
    kind = kind or (ending if ending in files.KINDS else "html")
    with common.reading() as transaction:
        content = Report.load(transaction, versions.one(transaction, fund, on, version))
    if output is None or output.is_dir():
        output = (output or Path()) / f"{content.version.fund}-{on}.{kind}"
    common.write_file(output, files.render(content, language, kind))
    click.echo(output)


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@common.fund_option
@common.date_option
@common.version_option
@common.threshold_option
@common.format_option
@common.place_options
def reconcile(file: Path, fund: str, on: date, version: int | None, threshold_pct: float, output_format: str) -> None:
    """Compare the depositary's statement with our NAV. Exits with 1 on any break."""
    from pipeline.book.depositary import read_statement
    from pipeline.nav import reconciliation
    from pipeline.nav.comparison import is_material, share_pct
    from pipeline.reports.text import materiality_line
    from pipeline.warehouse import versions

    theirs, threshold = read_statement(file, on), Decimal(str(threshold_pct))
    with common.reading() as transaction:
        published = versions.one(transaction, fund, on, version)
        nav = versions.nav_of(transaction, published)
    found = reconciliation.reconcile(nav, theirs)
    bases = {"units": nav.units, "unit_price": nav.unit_price}
    rows = [
        (
            *each[:4],
            each.difference,
            share_pct(each.difference, base),
            is_material(each.difference, base, threshold),
            each.cause,
        )
        for each in (*found.lines, *found.totals)
        for base in [bases.get(each.kind, nav.nav)]
    ]
    is_for_people = output_format == "table"
    if rows or not is_for_people:
        click.echo(
            Table(("kind", "id", "ours", "theirs", "difference", "pct_of_nav", "material", "cause"), rows).render(
                output_format
            )
        )
    agreed = f"{fund} {on} version {published.version} agrees with {file.name} to the kopeck: NAV {nav.nav}"
    click.echo(
        agreed if found.agrees else materiality_line(threshold, any(row[6] for row in rows)), err=not is_for_people
    )
    if not found.agrees:
        raise SystemExit(1)
