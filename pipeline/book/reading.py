"""What the reader of a table is told beforehand, and what it says afterwards of how it read the file."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from pipeline.book.vocabulary import word
from pipeline.records.market import RUB


class Dialect(NamedTuple):
    """How a file differs from our own format: by a fund's settings, by its name, or as a known export."""

    columns: Mapping[str, str] = {}  # our column, by the file's heading
    last_resorts: Mapping[str, str] = {}  # likewise, for a row that leaves the column's usual cells empty
    words: Mapping[str, str] = {}  # our word, by the file's
    ignored: Collection[str] = ()  # headings, titles of tables and names of files that are known not to matter
    currency: str = RUB  # the fund's, which a sum is in unless it says otherwise
    day: date | None = None  # that the file's name gives
    kinds_elsewhere: Collection[str] = ()  # of holding, which the fund's other tables give
    takes_all_sheets: bool = False
    is_export: bool = False  # whose other columns are known, so that none is a doubt

    def ignores(self, text: str) -> bool:
        return word(text) in map(word, self.ignored)


PLAIN = Dialect()


@dataclass
class Reading:
    """`fairnav check` shows it."""

    file_name: str
    headers: list[str] = field(default_factory=list)  # each one's place, and which heading became which column
    columns_in_money: set[str] = field(default_factory=set)  # whose every heading names a currency
    row_count: int = 0
    skipped: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))  # row numbers, by the reason
