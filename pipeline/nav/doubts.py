"""Stops a fund that a doubtful rating or price could touch, and no other."""

from collections.abc import Iterator
from datetime import date

from pipeline.instruments.security import Security
from pipeline.records.book import Book, Fund, Statement
from pipeline.records.nav import Failure
from pipeline.records.tables.dated import Doubt


def failures_of_doubts(
    book: Book, fund: Fund, statement: Statement, securities: list[Security], on: date
) -> Iterator[Failure]:
    ids = {code for security in securities for code in security.all_ids}
    parties = fund.parties(statement)
    if book.doubts.rows:  # guarantors are looked up only then, so that they are no input of every NAV
        parties |= {row.guarantor for row in book.guarantors.known(ids, on)}
    bond_ids = {code for security in securities if security.is_bond for code in security.ids}
    for doubt in book.doubts.known(ids | parties, on):
        if (doubt.id in bond_ids or not doubt.is_for_bonds_only) and not _is_superseded(doubt, book, on):
            yield Failure(doubt.id, doubt.problem, "Mend the row, or take it out.")


def _is_superseded(doubt: Doubt, book: Book, on: date) -> bool:
    if doubt.table == "ratings":
        return any(row.date > doubt.date and row.agency == doubt.series for row in book.ratings.known([doubt.id], on))
    return any(row.date > doubt.date and row.source == doubt.series for row in book.prices.known([doubt.id], on))
