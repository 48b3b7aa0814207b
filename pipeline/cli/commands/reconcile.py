"""`fairnav reconcile`: set the depositary's statement against a published NAV."""

from contextlib import suppress
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from pipeline.cli import context, options
from pipeline.errors import FairnavError
from pipeline.progress import log
from pipeline.reports.tables import Table

if TYPE_CHECKING:
    from pipeline.book.reading import Dialect
    from pipeline.nav.breaks import Break
    from pipeline.records.nav import Nav
    from pipeline.warehouse.versions import Version


class BreakRow(NamedTuple):
    """A row of the printed table. The fields are its columns."""

    kind: str
    id: str
    ours: Decimal | None
    theirs: Decimal | None
    difference: Decimal
    pct_of_nav: Decimal | None
    material: bool
    cause: str


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@options.fund_option
@options.date_option
@options.version_option
@options.threshold_option
@options.format_option
@options.place_options
def reconcile(file: Path, fund: str, on: date, version: int | None, threshold_pct: float, output_format: str) -> None:
    """Compare the depositary's statement with our NAV. Exits with 1 on any break, or if ours is stale or failed."""
    from pipeline.book.depositary import read_statement
    from pipeline.nav import reconciliation
    from pipeline.reports.text import materiality_line
    from pipeline.warehouse import approvals, versions

    their_statement = read_statement(file, on, _dialect_of(fund))
    threshold = Decimal(str(threshold_pct))
    with context.published_with_standing(fund, on, on) as (transaction, standing):
        published = versions.one(transaction, fund, on, version)
        nav = versions.nav_of(transaction, published)
        result = reconciliation.reconcile(nav, their_statement)
        if transaction.is_read_only():
            log.warning("The warehouse is read-only, so this reconciliation is not recorded for sign-off")
        else:
            approvals.note_reconciliation(transaction, published.id, file.name, file.read_bytes(), result.agrees)
    rows = [_break_row(mismatch, nav, threshold) for mismatch in (*result.lines, *result.totals)]

    # CSV and JSON are read by programs: they get a table even if it is empty, and the verdict goes to standard error.
    is_for_people = output_format == "table"
    if rows or not is_for_people:
        click.echo(Table(BreakRow._fields, rows).render(output_format))
    name = f"{fund} {on} version {published.version}"
    sentences = []
    for total in result.unexplained:
        sentences.append(f"Not compared: {total.origin}, «{total.id}» {total.value}, which is no sum that we know.")
    if result.not_stated:
        sentences.append(f"Not compared, since {file.name} does not state it: {'; '.join(result.not_stated)}.")
    if rows:
        sentences.append(materiality_line(threshold, any(row.material for row in rows)))
    doubt = _doubt(published) or standing.why_not_vouched_for
    if doubt:
        sentences.append(f"{name} cannot be signed off: {doubt}.")
    elif result.agrees:
        sentences.append(f"{name} agrees with {file.name} to the kopeck: NAV {nav.nav}")
    click.echo("\n".join(sentences), err=not is_for_people)
    if doubt or not result.agrees:
        raise SystemExit(1)


def _dialect_of(fund: str) -> "Dialect":
    """The fund's own headings and words, if its book is to be had."""
    from pipeline.book.files import BookFolder
    from pipeline.book.reader import BookReader
    from pipeline.book.reading import PLAIN

    with suppress(FairnavError):
        return BookReader(BookFolder(context.settings().require_book())).fund(fund).dialect
    return PLAIN


def _doubt(version: "Version") -> str | None:
    if version.last_run_failed:
        return "the last run of the date failed"
    if version.is_stale:
        return "it is stale"
    return None if version.is_current else "it is not the current version"


def _break_row(mismatch: "Break", nav: "Nav", threshold_pct: Decimal) -> BreakRow:
    """A break in units or in the unit price is measured against our own figure for it, and any other against NAV."""
    from pipeline.nav.comparison import is_material, share_pct

    base = {"units": nav.units, "unit_price": nav.unit_price}.get(mismatch.kind, nav.nav)
    return BreakRow(
        kind=mismatch.kind,
        id=mismatch.id,
        ours=mismatch.ours,
        theirs=mismatch.theirs,
        difference=mismatch.difference,
        pct_of_nav=share_pct(mismatch.difference, base),
        material=is_material(mismatch.difference, base, threshold_pct),
        cause=mismatch.cause,
    )
