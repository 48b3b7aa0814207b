"""A stored batch's rows, kept as PostgreSQL's text and parsed only when asked for.

A day has thousands of securities, and a fund holds a tenth of them. As text, a row also takes a sixth of the memory.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from functools import cache, cached_property, lru_cache
from operator import call, itemgetter
from typing import Any, get_args, get_type_hints

from pipeline.records.market import Batch, Row

NULL = "\\N"
ESCAPED = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}
# A security's few rows of results are read again and again. Its many trades are read once, and would fill the memory.
MOST_ROWS_REMEMBERED = 10


def _text(cell: str) -> str:
    return re.sub(r"\\(.)", lambda match: ESCAPED.get(match[1], match[1]), cell) if "\\" in cell else cell


def _cell_parser(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Boards, dates and prices repeat, so the latest are remembered."""
    return lru_cache(maxsize=10_000)(lambda cell: None if cell == NULL else parse(cell))


CELL_PARSERS: Mapping[type, Callable[[str], Any]] = {
    str: _cell_parser(_text),
    int: _cell_parser(int),
    bool: _cell_parser(lambda cell: cell == "t"),
    Decimal: _cell_parser(Decimal),
    date: _cell_parser(date.fromisoformat),
    time: _cell_parser(time.fromisoformat),
}


@cache
def _parsers_of(row_type: type) -> dict[str, Callable[[str], Any]]:
    """By field. One of the type `Decimal | None` is parsed as a `Decimal`."""
    return {name: CELL_PARSERS[(get_args(hint) or [hint])[0]] for name, hint in get_type_hints(row_type).items()}


class StoredRows(Sequence[Row]):
    """`lines` are in the text format of COPY, with a cell for each field of the row type."""

    def __init__(self, row_type: type[Row], lines: Sequence[str]) -> None:
        self.lines = lines
        self._make = row_type._make  # type: ignore[attr-defined]
        self._parsers = _parsers_of(row_type)

    def parse(self, lines: Sequence[str]) -> list[Row]:
        parsers = self._parsers.values()
        return [self._make(map(call, parsers, line.split("\t"))) for line in lines]

    def columns(self, names: Sequence[str]) -> list[tuple[Any, ...]]:
        places = [list(self._parsers).index(name) for name in names]
        cells = [line.split("\t", max(places) + 1) for line in self.lines]
        columns = [map(self._parsers[name], map(itemgetter(at), cells)) for name, at in zip(names, places, strict=True)]
        return list(zip(*columns, strict=True))

    @cached_property
    def _all(self) -> list[Row]:
        return self.parse(self.lines)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, at: Any) -> Any:
        return self._all[at]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._all)


class _RowsBySubject(Mapping[str, Sequence[Row]]):
    def __init__(self, rows: StoredRows[Row]) -> None:
        self._rows = rows
        self.parsed: dict[str, Sequence[Row]] = {}
        lines = defaultdict(list)
        for line in rows.lines:
            lines[line[: line.index("\t")]].append(line)
        self._lines = dict(lines)

    def __getitem__(self, subject: str) -> Sequence[Row]:
        if subject in self.parsed:
            return self.parsed[subject]
        rows = self._rows.parse(self._lines[subject])
        if len(rows) <= MOST_ROWS_REMEMBERED:
            self.parsed[subject] = rows
        return rows

    def __contains__(self, subject: object) -> bool:
        return subject in self._lines

    def __iter__(self) -> Iterator[str]:
        return iter(self._lines)

    def __len__(self) -> int:
        return len(self._lines)


@dataclass(frozen=True, eq=False)
class StoredBatch(Batch[Row]):
    rows: StoredRows[Row]

    @cached_property
    def by_subject(self) -> _RowsBySubject[Row]:
        return _RowsBySubject(self.rows)

    def about(self, subject: str) -> Sequence[Row]:
        return self.by_subject.parsed.get(subject) or self.by_subject.get(subject, ())

    def columns(self, *names: str) -> list[tuple[Any, ...]]:
        return self.rows.columns(names)
