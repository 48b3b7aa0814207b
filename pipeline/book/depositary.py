"""Reads the depositary's statement: form 0420502, or a table like those of the book."""

import re
from datetime import date
from pathlib import Path
from typing import Any

from pipeline.book import cells, vocabulary
from pipeline.book.files import read_file
from pipeline.book.form.reader import read_form
from pipeline.book.reading import PLAIN, Dialect
from pipeline.book.tables import read_table
from pipeline.errors import BookError
from pipeline.records.cells import CellError
from pipeline.records.form import Form
from pipeline.records.names import latin
from pipeline.records.tables.statements import ReportedRow, Total

# These match a row's words with no spaces or punctuation.
TOTAL_WORD = "(?:итого?|всего|(?:grand)?totals?)"
QUALIFIERS = "(?:по)?(?:фонд[ау]|пифа?|fund)?(?:итого|всего)?(?:в?руб(?:лях|лей)?|rub|шт(?:ук)?)?"
COUNT_OF = "(?:количество|колво)?(?:выданных)?(?:инвестиционных)?"
NAMES_OF_TOTALS = {
    Total.NAV: f"{TOTAL_WORD}?(?:сча|(?:стоимость)?чисты[хе]актив(?:ов|ы)(?:сча)?|nav|netassets?(?:value)?)",
    Total.UNITS: f"{TOTAL_WORD}?(?:{COUNT_OF}паев(?:вобращении|вреестре)?|units)",
    Total.UNIT_PRICE: f"{TOTAL_WORD}?(?:(?:расчетная)?стоимость(?:одного|1)?(?:инвестиционного)?пая|рсп|unitprice)",
    Total.ASSETS: f"{TOTAL_WORD}(?:стоимость|сумма|по)?(?:актив(?:ов|ы|ам)|assets)",
    Total.LIABILITIES: f"{TOTAL_WORD}(?:величина|сумма|по)?(?:обязательств(?:а|ам)?|liabilities)",
}


def _total_named(words: str) -> str | None:
    word = vocabulary.word(words)
    for total, pattern in NAMES_OF_TOTALS.items():
        if re.fullmatch(pattern + QUALIFIERS, word):
            return total
    return vocabulary.choices(Total).get(word)


def _adjust(values: dict[str, Any]) -> None:
    name = values["id"] or ""
    if "kind" not in values and (total := _total_named(name)):
        values["kind"] = total
    if values.get("kind") in tuple(Total):
        values["id"] = None
    elif cells.ISIN_SHAPE.fullmatch(latin(name.replace(" ", ""))):
        try:
            values["id"] = cells.code(name)
        except CellError as error:
            raise CellError(str(error), "id") from None


def read_statement(path: Path, on: date, dialect: Dialect = PLAIN) -> list[ReportedRow] | Form:
    content = read_file(path, str(path))
    form = read_form(content, path.name)
    if form is None:
        return _read_rows(content, path.name, on, dialect)
    if form.date != on:
        raise BookError(f"{path.name}: the form is of {form.date}, not of {on}")
    return form


def _read_rows(content: bytes, name: str, on: date, dialect: Dialect) -> list[ReportedRow]:
    """The rows of the date in the file's order, its totals and subtotals among them."""
    totals = []

    def keep_total(place: str, words: str, figures: dict[str, Any]) -> None:
        kind = _total_named(words) or Total.OTHER
        figure = figures.get("value")
        if kind == Total.UNITS and figures.get("quantity") is not None:
            figure = figures["quantity"]
        if figure is not None:
            totals.append(ReportedRow(origin=place, id=words, value=figure, date=figures.get("date"), kind=kind))

    rows = read_table(content, name, ReportedRow, _adjust, keep_total, dialect)
    own, is_of_the_date = [], True
    for row in sorted((*rows, *totals), key=_row_number):
        # In a file of several dates, a total with no date of its own goes with the row above it.
        if row.date is not None or row not in totals:
            is_of_the_date = row.date in (None, on)
        if is_of_the_date:
            own.append(row)
    if not own:
        raise BookError(f"{name}: it has no rows for {on}")
    return own


def _row_number(row: ReportedRow) -> int:
    return int(row.origin.rpartition(" ")[2])
