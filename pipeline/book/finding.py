"""Finds where a table begins in a file: on which sheet or at which delimiter, and under which row."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pipeline.book import cells, grid, surroundings, vocabulary
from pipeline.book.columns import columns_of
from pipeline.book.header import Header
from pipeline.book.headings import heading
from pipeline.book.reading import Dialect
from pipeline.errors import BookError
from pipeline.records.cells import BookRow

TITLE_WITHIN_ROWS = 3


class Start(NamedTuple):
    layout: grid.Layout
    line: int
    header: Header
    title: str  # just above the header, or else the sheet's name


class Finder:
    """A header has every required column. Failing any such, one that leaves the date or the kind to titles will do."""

    def __init__(self, row_type: type[BookRow], dialect: Dialect) -> None:
        self._row_type, self._dialect = row_type, dialect
        self._columns = columns_of(row_type)
        self._required = {column.name for column in self._columns if column.in_header}
        self._known = {spelling for column in self._columns for spelling in vocabulary.headings(column.name)}
        self._known |= set(map(vocabulary.word, dialect.columns))
        self._nearest: set[str] = set()
        self._is_lenient = False

    def header_in(self, row: Sequence[Any], title: str, next_title: str | None, above: Sequence[Any]) -> Header | None:
        if not any(isinstance(cell, str) and not self._known.isdisjoint(heading(cell).names) for cell in row):
            return None
        header = Header(row, self._columns, self._dialect, above)
        missing = self._required - header.sources.keys()
        self._nearest = max(self._nearest, self._required - missing, key=len)
        if self._is_lenient and self._dialect.day and not self._row_type.lists_holdings:
            missing -= {"date"}
        has_enough = header.has("quantity", "amount") or (header.has("kind") and header.has("id"))
        if self._is_lenient and self._row_type.lists_holdings and has_enough:
            has_section = surroundings.kind_of_section(title) or surroundings.kind_of_section(next_title)
            missing -= {"date", "kind"} if has_section and header.has("id") else {"date"}
        return None if missing else header

    def is_of_another_matter(self, title: str) -> bool:
        """A table of trades has the columns of a table of holdings."""
        is_movements = self._row_type.lists_holdings and surroundings.MOVEMENTS.search(title)
        return bool(is_movements) or (bool(title) and self._dialect.ignores(title))

    def starts(self, layouts: Sequence[grid.Layout], name: str) -> list[Start]:
        """One for each sheet that is read."""
        for self._is_lenient, takes_any_title in ((False, False), (True, False), (False, True)):
            if found := self._in_layouts(layouts, takes_any_title):
                break
        else:
            missing = ", ".join(each.name for each in self._columns if each.name in self._required - self._nearest)
            wanted = ", ".join(sorted(self._required))
            raise BookError(f"{name}: no row at the top is a header with the columns {wanted}; missing: {missing}")
        sheets = [start.layout.sheet for start in found if start.layout.sheet]
        is_one_to_a_kind = self._is_lenient and not any(start.header.has("kind") for start in found)
        if len(sheets) > 1 and not (self._dialect.takes_all_sheets or is_one_to_a_kind):
            raise BookError(f"{name}: the sheets {', '.join(sheets)} each hold such a table. Keep one")
        return found if sheets else found[-1:]

    def _in_layouts(self, layouts: Iterable[grid.Layout], takes_any_title: bool) -> list[Start]:
        found = []
        for layout in layouts:
            if start := self._first_in(layout, takes_any_title):
                found.append(start)
                if layout.sheet is None and len(start.header.row) > 1:
                    break  # this is the text's delimiter
        return found

    def _first_in(self, layout: grid.Layout, takes_any_title: bool) -> Start | None:
        title, title_line = layout.sheet or "", 0
        top = layout.top()
        for at, (line, row) in enumerate(top):
            near_title = title if not title_line or line - title_line <= TITLE_WITHIN_ROWS else ""
            below = top[at + 1 : at + 1 + TITLE_WITHIN_ROWS] if self._is_lenient else []
            header = self.header_in(row, near_title, first_title(below), top[at - 1][1] if at else [])
            if header and (takes_any_title or not self.is_of_another_matter(near_title)):
                return Start(layout, line, header, near_title)
            if words := surroundings.title_of(list(map(cells.clean, row))):
                title, title_line = words, line
        return None


def first_title(rows: Iterable[grid.NumberedRow]) -> str | None:
    """The section with which the rows under a header begin, if they do."""
    for _, row in rows:
        cleaned = list(map(cells.clean, row))
        if surroundings.filled(cleaned) and not surroundings.is_column_numbers(cleaned):
            return surroundings.title_of(cleaned)
    return None
