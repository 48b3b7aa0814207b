"""A table as release 0.1.0 read it: one heading to a column, and no look at any other cell."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from pipeline.book import cells, grid, surroundings, vocabulary
from pipeline.book.columns import Column
from pipeline.book.first_release import words
from pipeline.book.headings import REMARK
from pipeline.errors import BookError
from pipeline.records.cells import BookRow, CellError
from pipeline.records.tables.statements import SECURITY, HoldingRow, Total


def read_table(content: bytes, name: str, row_type: type[BookRow]) -> list[BookRow]:
    """That release accepted the file, so its checks are not made again."""
    columns = words.columns(row_type)
    layout, header_line, header, places = _find_header(grid.layouts(content, name), columns, name)
    body = [(line, list(map(cells.clean, row))) for line, row in layout.rows() if line > header_line and row != header]
    numeric = [at for column, at in places.items() if column.is_numeric]
    commas = cells.CommaUse.of((cells.cell_at(row, at) for _, row in body for at in numeric), layout.delimiter)
    parsers = [(column, at, cache(column.parser(commas))) for column, at in places.items()]
    rows = []
    for line, row in body:
        if row.count(None) == len(row) or _is_totals(row):
            continue
        values: dict[str, Any] = {}
        try:
            for column, at, parse in parsers:
                if (cell := cells.cell_at(row, at)) is not None:
                    values[column.name] = parse(cell)
                elif column.filled:
                    raise CellError(f"{column.name} is empty")
                elif column.in_header or column.blank_is_none:
                    values[column.name] = None
            if row_type is HoldingRow:
                _fit_to_kind(values)
            rows.append(row_type(origin=f"{name}, row {line}", **values))
        except CellError as error:
            raise BookError(f"{name}, row {line}: {error}") from None
    return rows


def _is_totals(row: Sequence[Any]) -> bool:
    says_so = any(isinstance(cell, str) and vocabulary.TOTALS.fullmatch(cell) for cell in row)
    return says_so and surroundings.is_totals(row)


def _fit_to_kind(values: dict[str, Any]) -> None:
    if values["kind"] == vocabulary.ANY_UNITS:  # whatever code the row has
        values["kind"] = Total.UNITS
    elif values["kind"] == SECURITY:
        values |= {"id": cells.code(values.get("id", "")), "currency": None, "due": None}


def _find_header(
    layouts: Sequence[grid.Layout], columns: Sequence[Column], name: str
) -> tuple[grid.Layout, int, list[Any], dict[Column, int]]:
    required = {column for column in columns if column.in_header}
    ranked = [(rank, column, each) for column in columns for rank, each in enumerate(words.headings(column.name))]
    headings = [(column, heading) for _, column, heading in sorted(ranked, key=lambda entry: entry[0])]
    found = (
        (layout, line, row, places)
        for layout in layouts
        for line, row in layout.top()
        if required <= (places := _places(row, headings)).keys()
    )
    if first := next(found, None):
        return first
    raise BookError(f"{name}: no row at the top is a header")


def _places(row: Sequence[Any], headings: Sequence[tuple[Column, str]]) -> dict[Column, int]:
    """`headings` come best first, and no cell serves two columns."""
    shown = {at: cells.text(cell).lower() for at, cell in enumerate(row) if cell is not None}
    free = {at: (vocabulary.word(text), vocabulary.word(REMARK.split(text)[0])) for at, text in shown.items()}
    places: dict[Column, int] = {}
    for column, heading in headings:
        if column not in places and (matches := [at for at, spellings in free.items() if heading in spellings]):
            places[column] = matches[0]
            del free[matches[0]]
    return places
