"""The one reader of every table: finds the header, reads each row into its type, and lists all problems at once."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, fields
from datetime import date
from decimal import Decimal
from difflib import get_close_matches
from enum import StrEnum
from functools import cache
from operator import attrgetter
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

from pipeline.book import cells, grid, vocabulary
from pipeline.errors import BookError
from pipeline.records.cells import BookRow, CellError
from pipeline.records.ratings import Grade

RowType = TypeVar("RowType", bound=BookRow)
Parser = Callable[[Any], Any]
# Changes a row's values, by column, where one cell's meaning depends on another.
Adjustment = Callable[[dict[str, Any]], None]
# Is given a row that begins «Итого» or the like: its place, its words, and its figures and date by column.
OnTotal = Callable[[str, str, dict[str, Any]], None]

MAX_PROBLEMS = 200
PRICE_COLUMNS = ("price", "bid", "offer", "close", "average")
NOTHING = {"-", "–", "—"}
_PARSERS: dict[object, Parser] = {
    "code": cells.code,
    "party": cells.party,
    "currency": cells.currency,
    "month": cells.month,
    "stated kind": lambda cell: cells.choice(cell, vocabulary.stated_kinds()),
    "reported kind": lambda cell: cells.choice(cell, vocabulary.reported_kinds()),
    date: cells.day,
    bool: cells.switch,
    str: cells.text,
    Grade: cells.grade,
}


class Column(NamedTuple):
    name: str
    kind: Any  # a type, or the mark of one of the kinds in records/cells.py
    in_header: bool  # the header must have it
    filled: bool  # no row may leave it empty
    blank_is_none: bool = False  # even where a file without the column takes another default

    @property
    def is_numeric(self) -> bool:
        return self.kind in (Decimal, int, "positive", "not negative")

    def parser(self, commas: cells.CommaUse) -> Parser:
        if self.is_numeric:
            return lambda cell: self._number(cell, commas)
        if isinstance(self.kind, type) and issubclass(self.kind, StrEnum):
            return lambda cell: cells.choice(cell, vocabulary.choices(self.kind))
        return _PARSERS[self.kind]

    def _number(self, cell: Any, commas: cells.CommaUse) -> Decimal | int:
        value = cells.number(cell, commas, takes_percent=self.name.endswith("_pct") or self.name in PRICE_COLUMNS)
        if self.kind is not Decimal and (value < 0 or (self.kind == "positive" and not value)):
            raise CellError(f"{value} is {'negative' if value else 'not above 0'}")
        if self.kind is int and value != int(value):
            raise CellError(f"{value} is not a whole number")
        return int(value) if self.kind is int else value


def columns_of(row_type: type) -> list[Column]:
    return _columns_of(row_type)


@cache
def _columns_of(row_type: type) -> list[Column]:
    hints, columns = get_type_hints(row_type, include_extras=True), []
    for field in fields(row_type):
        if field.name != "origin":
            hint = hints[field.name]
            options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
            kind = get_args(options[0])[1] if get_origin(options[0]) is Annotated else options[0]
            required = field.default is MISSING
            columns.append(
                Column(
                    field.name,
                    kind,
                    required,
                    required and NoneType not in options,
                    NoneType in options and field.default is not None,
                )
            )
    return columns


def read_table(
    content: bytes,
    name: str,
    row_type: type[RowType],
    adjust: Adjustment | None = None,
    on_total: OnTotal | None = None,
) -> list[RowType]:
    columns = columns_of(row_type)
    layout, (header_line, header), places = _find_header(grid.layouts(content, name), columns, name)
    body = [(line, list(map(cells.clean, row))) for line, row in layout.rows if line > header_line and row != header]
    numeric = [places[column.name] for column in columns if column.is_numeric and column.name in places]
    commas = cells.CommaUse.of((row[at] for _, row in body for at in numeric if at < len(row)), layout.delimiter)
    readers = [
        (column, places.get(column.name), cache(column.parser(commas)))
        for column in columns
        if column.in_header or column.name in places
    ]
    figure_readers = [(column, at, parse) for column, at, parse in readers if column.is_numeric or column.kind is date]
    # In text, a cell past the header means a split one, and the row's later cells are all out of place.
    width = len(header) if layout.sheet is None else None

    totals = {
        cell
        for cell in {cell for _, row in body for cell in row}
        if isinstance(cell, str) and vocabulary.TOTALS.fullmatch(cell)
    }
    rows: list[RowType] = []
    problems: list[str] = []
    for line, row in body:
        is_total = not totals.isdisjoint(row) and _is_totals(row)
        if row.count(None) == len(row) or (is_total and not on_total):
            continue
        place = f"{name}, row {line}"
        if is_total and on_total:
            words = next(cell for cell in row if cell in totals)
            figures = [None if cell in totals else cell for cell in row]
            values, errors = _read_cells(figures, figure_readers, width)
            on_total(place, words, values)
        else:
            values, errors = _read_cells(row, readers, width)
        if not (errors or is_total):
            try:
                if adjust:
                    adjust(values)
                rows.append(row_type(origin=place, **values))
            except CellError as error:
                errors.append(error)
        if errors:
            problems += [f"{place}{f', column {error.column}' if error.column else ''}: {error}" for error in errors]
            if len(problems) >= MAX_PROBLEMS:
                raise BookError(*problems, f"{name}: too many problems to list them all")
    if problems := problems + _repeats(rows, row_type.unique):
        raise BookError(*problems)
    return rows


def _read_cells(
    row: Sequence[Any], readers: Sequence[tuple[Column, int | None, Parser]], width: int | None
) -> tuple[dict[str, Any], list[CellError]]:
    if width is not None and len(row) > width and any(cell is not None for cell in row[width:]):
        return {}, [
            CellError(f"it has {len(row)} cells under a header of {width}. Put a number with a decimal comma in quotes")
        ]
    values: dict[str, Any] = {}
    errors = []
    for column, at, parse in readers:
        cell = row[at] if at is not None and at < len(row) else None
        if cell is None or cell in NOTHING:
            if column.filled:
                errors.append(CellError("is empty", column.name))
            elif column.in_header or column.blank_is_none:
                values[column.name] = None
            continue
        try:
            values[column.name] = parse(cell)
        except CellError as error:
            errors.append(CellError(str(error), column.name))
    return values, errors


def _is_totals(row: Sequence[Any]) -> bool:
    """A line that says «Итого» and holds nothing else but figures and, at most, a currency."""
    words = [cell for cell in row if isinstance(cell, str) and re.search(r"[^\W\d]{2}", cells.UNIT.sub("", cell))]
    return all(vocabulary.TOTALS.fullmatch(word) or len(word) == 3 for word in words)


def _repeats(rows: Sequence[BookRow], unique: Sequence[str]) -> list[str]:
    seen: dict[object, BookRow] = {}
    if not unique:
        return []
    identity = attrgetter(*unique)
    return [
        f"{row.origin}, column {'id' if 'id' in unique else unique[0]}: repeats {first.origin.rpartition(', ')[2]} "
        f"({', '.join(str(value) for name in unique if (value := getattr(row, name)) is not None)}). "
        f"{row.repeat_remedy}"
        for row in rows
        if (first := seen.setdefault(identity(row), row)) is not row
    ][:MAX_PROBLEMS]


def _find_header(
    layouts: Iterable[grid.Layout], columns: Sequence[Column], name: str
) -> tuple[grid.Layout, grid.NumberedRow, Mapping[str, int]]:
    required = {column.name for column in columns if column.in_header}
    headings = {heading for column in columns for heading in vocabulary.headings(column.name)}
    found, nearest = [], set[str]()
    for layout in layouts:
        for line, row in layout.top:
            if not any(spelling in headings for cell in row for spelling in _spellings(cell)):
                continue
            places = _places(row, columns)
            if required <= places.keys():
                found.append((layout, (line, row), places))
                break
            nearest = max(nearest, required & places.keys(), key=len)
        if found and layout.sheet is None and len(found[0][1][1]) > 1:
            break  # this is the text's delimiter
    if not found:
        missing = ", ".join(column.name for column in columns if column.name in required - nearest)
        raise BookError(
            f"{name}: no row at the top is a header with the columns {', '.join(sorted(required))}; missing: {missing}"
        )
    if len(sheets := [header[0].sheet for header in found if header[0].sheet]) > 1:
        raise BookError(f"{name}: the sheets {', '.join(sheets)} each hold such a table. Keep one")
    layout, (line, header), places = found[-1]
    _refuse_doubtful_headings(f"{name}, row {line}", header, columns, places)
    return layout, (line, header), {column: at[0] for column, at in places.items()}


def _spellings(cell: Any) -> list[str]:
    """A heading as it stands, and without the unit after it: «Сумма, руб.», «Цена (%)»."""
    shown = "" if cell is None else cells.text(cell)
    return [vocabulary.word(shown), vocabulary.word(re.split(r"[,(]\s*(?:%|₽|руб|шт|rub|pcs)", shown.lower())[0])]


def _places(row: Sequence[Any], columns: Sequence[Column]) -> dict[str, list[int]]:
    """Where each column stands. Our own name comes before any synonym, and no cell serves two columns."""
    spellings, places = [_spellings(cell) for cell in row], dict[str, list[int]]()
    for rank in range(max(len(vocabulary.headings(column.name)) for column in columns)):
        for column in columns:
            headings, taken = (
                vocabulary.headings(column.name),
                {at for positions in places.values() for at in positions},
            )
            if column.name not in places and rank < len(headings):
                matches = [at for at, each in enumerate(spellings) if headings[rank] in each and at not in taken]
                places.update({column.name: matches} if matches else {})
    return places


def _refuse_doubtful_headings(
    place: str, header: Sequence[Any], columns: Sequence[Column], places: Mapping[str, list[int]]
) -> None:
    """Extra columns are ignored, so a misspelt optional one would lose its values in silence."""
    problems = [f"{place}, column {name}: the header has it twice" for name, at in places.items() if len(at) > 1]
    absent = {
        heading: column.name
        for column in columns
        if column.name not in places
        for heading in vocabulary.headings(column.name)
    }
    used = {at for positions in places.values() for at in positions}
    for at, cell in enumerate(header):
        if at not in used and (close := get_close_matches(_spellings(cell)[0], absent, n=1, cutoff=0.85)):
            problems.append(
                f"{place}, column {cell}: is it '{absent[close[0]]}'? Spell it so, or give it a different name"
            )
    if problems:
        raise BookError(*problems)
