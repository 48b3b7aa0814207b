"""The one reader of every table: reads each row into its type, and lists all problems at once."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from operator import attrgetter
from typing import Any, TypeVar

from pipeline.book import cells, grid, surroundings
from pipeline.book.columns import columns_of
from pipeline.book.finding import Finder
from pipeline.book.reading import PLAIN, Dialect, Reading
from pipeline.book.scanning import Line, SheetScan
from pipeline.errors import BookError
from pipeline.maths.rounding import ZERO
from pipeline.records.cells import BookRow, CellError

__all__ = ["Adjustment", "RowType", "columns_of", "read_lines", "read_table", "repeats"]

RowType = TypeVar("RowType", bound=BookRow)
# Changes a row's values, by column, where one cell's meaning depends on another.
Adjustment = Callable[[dict[str, Any]], None]
# Is given a row that begins «Итого» or the like: its place, its words, and its figures and date by column.
OnTotal = Callable[[str, str, dict[str, Any]], None]

MAX_PROBLEMS = 200


def read_table(
    content: bytes,
    name: str,
    row_type: type[RowType],
    adjust: Adjustment | None = None,
    on_total: OnTotal | None = None,
    dialect: Dialect = PLAIN,
    reading: Reading | None = None,
) -> list[RowType]:
    """`reading` is filled in with how the file was read."""
    reading = reading or Reading(name)
    rows: list[RowType] = []
    problems: list[str] = []
    for line in read_lines(grid.layouts(content, name), name, row_type, dialect, reading):
        if line.total and not on_total:
            reading.skipped["a total"].append(line.number)
            continue
        if line.total and on_total:
            on_total(line.place, line.total, line.values)
        elif not line.errors:
            try:
                if adjust:
                    adjust(line.values)
                rows.append(row_type(origin=line.place, **line.values))
            except CellError as error:
                line.errors.append(error)
        if line.errors:
            problems += line.problems()
            if len(problems) >= MAX_PROBLEMS:
                raise BookError(*problems, f"{name}: too many problems to list them all")
    if problems := problems + repeats(rows, row_type.unique):
        raise BookError(*problems)
    reading.row_count = len(rows)
    return rows


def read_lines(
    layouts: Sequence[grid.Layout], name: str, row_type: type[BookRow], dialect: Dialect, reading: Reading
) -> Iterator[Line]:
    finder = Finder(row_type, dialect)
    starts = finder.starts(layouts, name)
    others = []
    figures_read: set[Decimal | None] = {ZERO}
    sums_by_kind: dict[str, Decimal] = defaultdict(Decimal)
    for start in starts:
        place = f"{name}, sheet {start.layout.sheet}" if len(starts) > 1 else name
        scan = SheetScan(start, place, row_type, dialect, finder, reading)
        for line in scan.lines():
            if row_type.lists_holdings:
                figures_read |= {line.values.get("amount"), line.values.get("quantity")}
                sums_by_kind[line.values.get("kind", "")] += ZERO if line.total else line.values.get("amount") or ZERO
            yield line
        others += [(place, table) for table in scan.other_tables]
    for layout in layouts:
        if layout.sheet and all(layout is not start.layout for start in starts):
            reading.headers.append(f"sheet {layout.sheet}: not read")
            rows = [(line, list(map(cells.clean, row))) for line, row in layout.top()]
            others += [
                (f"{name}, sheet {layout.sheet}", table) for table in surroundings.other_tables(rows, layout.sheet)
            ]
    # Another table is harmless if it only repeats or adds up what was read, or the fund has its own table of the kind.
    figures_read.update(sums_by_kind.values())
    for place, table in others if row_type.lists_holdings else ():
        says_more = any(figures.isdisjoint(figures_read) for figures in table.figures)
        is_given_elsewhere = not set(table.kinds).isdisjoint(dialect.kinds_elsewhere)
        if table.kinds and says_more and not (is_given_elsewhere or dialect.ignores(table.title)):
            raise BookError(
                f"{place}, row {table.line}: the table «{table.title}» is not read, and seems to list holdings "
                f"({table.kinds[0]}). Give them in the fund's tables, or ignore it under [files] in fund.toml"
            )


def repeats(rows: Sequence[BookRow], unique: Sequence[str]) -> list[str]:
    seen: dict[object, BookRow] = {}
    if not unique:
        return []
    identity = attrgetter(*unique)
    return [
        f"{row.origin}, column {'id' if 'id' in unique else unique[0]}: repeats {_place_beside(first, row)} "
        f"({', '.join(str(value) for name in unique if (value := getattr(row, name)) is not None)}). "
        f"{row.repeat_remedy}"
        for row in rows
        if (first := seen.setdefault(identity(row), row)) is not row
    ][:MAX_PROBLEMS]


def _place_beside(first: BookRow, second: BookRow) -> str:
    file_name, _, row = first.origin.rpartition(", ")
    return row if second.origin.startswith(f"{file_name}, ") else first.origin
