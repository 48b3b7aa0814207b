"""Reads the depositary's statement, through the same reader as the book's tables."""

from datetime import date
from pathlib import Path
from typing import Any

from pipeline.book import cells, vocabulary
from pipeline.book.files import read_file
from pipeline.book.tables import read_table
from pipeline.errors import BookError
from pipeline.records.cells import CellError
from pipeline.records.names import latin
from pipeline.records.tables.statements import ReportedRow, Total


def _adjust(values: dict[str, Any]) -> None:
    name = values["id"] or ""
    named = vocabulary.choices(Total).get(vocabulary.word(name))
    if named and "kind" not in values:
        values["kind"] = named
    if values.get("kind") in tuple(Total):
        values["id"] = None
    elif cells.ISIN_SHAPE.fullmatch(latin(name.replace(" ", ""))):
        try:
            values["id"] = cells.code(name)
        except CellError as error:
            raise CellError(str(error), "id") from None


def read_statement(path: Path, on: date) -> list[ReportedRow]:
    rows = read_table(read_file(path, str(path)), path.name, ReportedRow, _adjust)
    if not (own := [row for row in rows if row.date in (None, on)]):
        raise BookError(f"{path.name}: it has no rows for {on}")
    return own
