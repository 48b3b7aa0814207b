"""Walks down a sheet from its header, and tells the table's rows from all else that stands there."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

from pipeline.book import cells, sections, surroundings, vocabulary
from pipeline.book.cells import cell_at
from pipeline.book.columns import columns_of
from pipeline.book.finding import TITLE_WITHIN_ROWS, Finder, Start, first_title
from pipeline.book.grid import NumberedRow
from pipeline.book.header import Header
from pipeline.book.headings import OTHER_FIGURE, foreign_currency_in, heading, says_thousands
from pipeline.book.reading import Dialect, Reading
from pipeline.book.rows import RowReader, Values
from pipeline.errors import BookError
from pipeline.maths.rounding import ZERO
from pipeline.records.cells import BookRow, CellError
from pipeline.records.tables.statements import HoldingRow

OTHER_TABLE_ROWS = 1000  # that are looked at


class Line(NamedTuple):
    """A row of the table, read as far as it could be."""

    place: str
    number: int
    values: Values
    errors: list[CellError]
    header: Header
    cells: Sequence[Any]
    total: str | None = None  # its words, if it begins «Итого» or the like

    def problems(self) -> list[str]:
        return [f"{self.place}{f', column {error.column}' if error.column else ''}: {error}" for error in self.errors]


class SheetScan:
    def __init__(
        self, start: Start, name: str, row_type: type[BookRow], dialect: Dialect, finder: Finder, reading: Reading
    ) -> None:
        self._start, self._name, self._row_type = start, name, row_type
        self._dialect, self._finder, self._reading = dialect, finder, reading
        self._rows = [(line, list(map(cells.clean, row))) for line, row in start.layout.rows()]
        self._above = [(line, row) for line, row in self._rows if line < start.line]
        self._title = start.title
        self._given: Values = {}
        self.other_tables = list(surroundings.other_tables(self._above))
        self._figures = [column.name for column in columns_of(row_type) if column.is_numeric]

    def lines(self) -> Iterator[Line]:
        if not self._row_type.lists_holdings or self._start.header.has("kind"):
            yield from self._lines()
            return
        lines = list(self._lines())
        for _, group in groupby(lines, key=lambda line: (line.values.get("kind"), bool(line.total))):
            sums = [line for line in group if not line.total and HoldingRow.is_about_money(line.values)]
            for at in sections.sums_of_neighbours([line.values.get("amount") or ZERO for line in sums]):
                cause = "equals the rows beside it, so it may be their total. Add a column 'kind', or take it out"
                sums[at].errors.append(CellError(cause, "amount"))
        yield from lines

    def _lines(self) -> Iterator[Line]:
        body = [(line, row) for line, row in self._rows if line > self._start.line]
        reader = self._begin(self._start.line, self._start.header, body)
        self._read_titles(reader.header)
        words = {cell for _, row in body for cell in row if isinstance(cell, str)}
        totals = {cell for cell in words if vocabulary.TOTALS.fullmatch(cell)}
        header_row = list(map(cells.clean, reader.header.row))
        is_first, is_after_gap, is_elsewhere = True, False, False
        for at, (number, row) in enumerate(body):
            if row.count(None) == len(row) or (row == header_row and not is_elsewhere):
                is_after_gap = True
                continue
            line = self._read(reader, number, row, totals)
            may_be_no_row = line.errors or is_elsewhere or not self._has_figure_or_date(line)
            if is_first and surroundings.is_column_numbers(row):
                self._skip("column numbers", number)
            elif line.total and not is_elsewhere:
                is_after_gap = True
                yield line
            elif not may_be_no_row:
                is_first = is_after_gap = False
                yield line
            elif self._is_title(line, body[at + 1 : at + 1 + TITLE_WITHIN_ROWS]):
                self._enter_section(line)
                is_after_gap = True
            elif header := self._next_header(row, body[at - 1][1], body[at + 1 : at + 1 + TITLE_WITHIN_ROWS]):
                reader, header_row = self._begin(number, header, body[at + 1 :]), row
                is_first, is_elsewhere = True, False
            elif surroundings.is_signature(row, line.values.get("id")) and not self._has_figure(line):
                self._skip("a signature", number)
            elif (is_after_gap or is_elsewhere) and (
                other := self._other_table(line, body[at : at + OTHER_TABLE_ROWS])
            ):
                self.other_tables.append(other)
                self._skip("another table", number)
                is_elsewhere = True
            elif is_elsewhere and (line.errors or line.total or self._finder.is_of_another_matter(self._title)):
                self._skip("another table", number)
            else:
                if is_elsewhere:
                    line.errors.append(CellError("it could be a row of this table, or of the other one above it"))
                is_first = is_after_gap = False
                yield line

    def _skip(self, reason: str, number: int) -> None:
        self._reading.skipped[reason].append(number)

    def _begin(self, number: int, header: Header, body: Sequence[NumberedRow]) -> RowReader:
        layout, rows = self._start.layout, [row for _, row in body]
        if doubts := [f"{self._name}, row {number}, column {doubt}" for doubt in header.doubts()]:
            raise BookError(*doubts)
        sheet = f"sheet {layout.sheet}, " if layout.sheet else ""
        self._reading.headers.append(f"{sheet}{f'row {number}' if number else 'keys'}: {header.described()}")
        for name, sources in header.sources.items():
            if all(source.heading.currency and not source.heading.is_percent for source in sources):
                self._reading.columns_in_money.add(name)
        if self._row_type.lists_holdings and not header.has("kind"):
            self._given["kind"] = surroundings.kind_of_section(self._title)
        elif self._row_type.lists_holdings:
            self._given.pop("kind", None)
        numeric = [source.at for name in self._figures for source in header.sources.get(name, ())]
        commas = cells.CommaUse.of((cell_at(row, at) for row in rows for at in numeric), layout.delimiter)
        return RowReader(header, self._row_type, self._dialect, commas, None if layout.sheet else len(header.row))

    def _read_titles(self, header: Header) -> None:
        """Above the header may stand the unit of the figures, and the date that the rows leave out."""
        first_table = min((table.line for table in self.other_tables), default=self._start.line)
        rows = [row for line, row in self._above if not first_table <= line < self._start.line - TITLE_WITHIN_ROWS]
        titles = [" ".join(map(cells.text, surroundings.filled(row))) for row in rows]
        for title in titles:
            self._refuse_a_unit(title, header, self._name)
        if self._above:
            self._reading.skipped["above the header"] += [line for line, row in self._above if any(row)]
        if header.has("date"):
            return
        named = self._dialect.day
        if not self._row_type.is_statement:
            self._given |= {"date": named} if named else {}
            return
        titles += [source.heading.text for sources in header.sources.values() for source in sources]
        # The depositary's statement needs no date, so there a passing mention is not taken for one.
        days = surroundings.dates_in(titles, as_of_only=not self._row_type.lists_holdings)
        if named and days and named not in days:
            raise BookError(f"{self._name}: it is named for {named}, but its title says {days[0]}")
        if named or len(days) == 1:
            self._given["date"] = named or days[0]
        elif self._row_type.lists_holdings:
            doubt = f"its titles give {len(days)} dates" if days else "neither its name nor a title gives one"
            raise BookError(f"{self._name}, row {self._start.line}: missing: date. It has no such column, and {doubt}")

    def _refuse_a_unit(self, title: str, header: Header, place: str) -> None:
        headings = [source.heading for name in self._figures for source in header.sources.get(name, ())]
        if headings and says_thousands(title) and all(each.scale == 1 and not each.currency for each in headings):
            raise BookError(f"{place}: «{title}» gives a unit, but not for which columns. Put it in their headings")
        if self._row_type.lists_holdings and header.has("amount") and not header.has("currency"):
            currency = foreign_currency_in(title, self._dialect.currency)
            is_of_the_sums = surroundings.NAMES_A_UNIT.search(title) or title == self._title
            if currency and is_of_the_sums and not any(each.currency for each in headings):
                raise BookError(f"{place}: «{title}» speaks of {currency}. Give each row's in a column 'currency'")

    def _read(self, reader: RowReader, number: int, row: list[Any], totals: set[str]) -> Line:
        place = f"{self._name}, row {number}"
        if not totals.isdisjoint(row) and surroundings.is_totals(row):
            values, errors = reader.read([None if cell in totals else cell for cell in row], self._given)
            errors = [error for error in errors if not error.column or error.column in (*self._figures, "date")]
            return Line(place, number, values, errors, reader.header, row, next(cell for cell in row if cell in totals))
        values, errors = reader.read(row, self._given)
        is_by_sections = self._row_type.lists_holdings and not reader.header.has("kind")
        if is_by_sections and values.get("quantity") is None and sections.SUMMARY.fullmatch(values.get("id", "")):
            return Line(place, number, values, [], reader.header, row, values["id"])
        if self._row_type.is_statement and not errors:
            errors = sections.settle_kind(values, self._given.get("kind"), reader.header, row, self._title)
        return Line(place, number, values, errors, reader.header, row)

    def _has_figure(self, line: Line) -> bool:
        return any(line.values.get(name) is not None for name in self._figures)

    def _has_figure_or_date(self, line: Line) -> bool:
        """Without one, a statement's row may have been read only because a section gave its kind."""
        return not self._row_type.is_statement or self._has_figure(line)

    def _is_title(self, line: Line, below: Sequence[NumberedRow]) -> bool:
        """Words alone in the column of ids may be a holding that has lost its figures."""
        if not (title := surroundings.title_of(line.cells)):
            return False
        if all(cell_at(line.cells, source.at) is None for source in line.header.sources.get("id", ())):
            return True
        next_row = next((row for _, row in below if any(row)), [])
        is_known = surroundings.kind_of_section(title) or surroundings.SECTION.match(title)
        return bool(is_known) or surroundings.is_header_like(next_row)

    def _enter_section(self, line: Line) -> None:
        self._title = surroundings.title_of(line.cells) or ""
        self._refuse_a_unit(self._title, line.header, line.place)
        figures = [source.at for name in self._figures for source in line.header.sources.get(name, ())]
        if any(cell_at(line.cells, at) for at in figures) and (
            heading(self._title).currency or OTHER_FIGURE.search(self._title)
        ):
            raise BookError(f"{line.place}: «{self._title}» looks like a part of the heading. Put it in the row above")
        self._skip("a title or a section", line.number)
        if self._row_type.lists_holdings and ("kind" in self._given or surroundings.kind_of_section(self._title)):
            self._given["kind"] = surroundings.kind_of_section(self._title)
        if "date" in self._given:
            days: list[date] = surroundings.dates_in([self._title], as_of_only=True)
            self._given["date"] = days[-1] if days else self._given["date"]

    def _next_header(self, row: Sequence[Any], above: Sequence[Any], below: Sequence[NumberedRow]) -> Header | None:
        if not surroundings.is_header_like(row) or self._finder.is_of_another_matter(self._title):
            return None
        header = self._finder.header_in(row, self._title, first_title(below), above)
        return (
            header
            if header and (header.has("date") or "date" in self._given or not self._row_type.lists_holdings)
            else None
        )

    def _other_table(self, line: Line, rows: Sequence[NumberedRow]) -> surroundings.OtherTable | None:
        """The one that this row is the header of. A row of ours with a word for its figure is none."""
        is_ours = line.header.has("kind") and line.values.get("kind") not in (None, self._given.get("kind"))
        if (is_ours and len(line.errors) == 1) or not surroundings.is_header_like(line.cells):
            return None
        return next(surroundings.other_tables(rows, self._title), None)
