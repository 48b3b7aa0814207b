"""Turns a rating or a price that cannot be trusted into doubts about what it could concern."""

import datetime as dt
from collections.abc import Iterable, Iterator
from string import ascii_uppercase, digits
from typing import TypeVar

from stdnum import isin

from pipeline.book import cells
from pipeline.book.scanning import Line
from pipeline.records.tables.credit import RatingRow
from pipeline.records.tables.dated import Doubt
from pipeline.records.tables.prices import PriceRow

Row = TypeVar("Row", RatingRow, PriceRow)


def doubts_of(line: Line, subject: str, table: str, series: str | None) -> Iterator[Doubt]:
    """With no date the row could be the latest, so nothing supersedes it."""
    day, problem = line.values.get("date"), "; ".join(line.problems())
    for meant in _could_mean(subject):
        yield Doubt(
            origin=line.place, date=day or dt.date.min, id=meant, table=table, series=series if day else None,
            problem=problem,
        )  # fmt: skip


def _could_mean(subject: str) -> set[str]:
    """An ISIN with a wrong check digit could be any that is one slip away."""
    if not cells.is_isin(subject) or isin.calc_check_digit(subject[:-1]) == subject[-1]:
        return {subject}
    slips = {
        subject[:at] + other + subject[at + 1 :] for at in range(len(subject)) for other in digits + ascii_uppercase
    }
    slips |= {subject[:at] + subject[at + 1] + subject[at] + subject[at + 2 :] for at in range(len(subject) - 1)}
    return {code for code in slips if cells.is_isin(code) and isin.calc_check_digit(code[:-1]) == code[-1]}


def without_repeats(rows: Iterable[Row], table: str) -> tuple[list[Row], list[Doubt]]:
    """Exports overlap. A row that says the same as another is harmless, and one that says otherwise is a doubt."""
    kept: dict[tuple[dt.date, str, str], Row] = {}
    doubts = []
    for row in rows:
        series, figure = _said_by(row)
        first = kept.setdefault((row.date, row.id, series), row)
        if _said_by(first)[1] != figure:
            problem = f"{row.origin}, column id: repeats {first.origin} ({row.date}, {row.id}, {series}), and differs"
            doubts.append(
                Doubt(origin=row.origin, date=row.date, id=row.id, table=table, series=series, problem=problem)
            )
        elif isinstance(first, RatingRow) and isinstance(row, RatingRow):
            first.industry = first.industry or row.industry
    return list(kept.values()), doubts


def _said_by(row: RatingRow | PriceRow) -> tuple[str, object]:
    if isinstance(row, RatingRow):
        return row.agency, row.rating.letters
    return row.source, (row.price, row.currency, row.score, row.method)
