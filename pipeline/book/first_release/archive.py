"""The archived book of a version that release 0.1.0 published."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pipeline.book.files import ArchivedBook
from pipeline.book.first_release import tables, words
from pipeline.errors import BookError
from pipeline.records.cells import BookRow
from pipeline.records.market import RUB
from pipeline.records.tables.dated import Doubt

FIRST_RELEASE = "0.1.0"


class FirstReleaseBook(ArchivedBook):
    """Where both releases read a file alike, today's rows are given, so that they equal those of the live book.

    A doubt about a price in money is for bonds only, and so is no difference while `keeps_doubts` is set.
    """

    def __init__(self, contents: Mapping[str, bytes], keeps_doubts: bool = True) -> None:
        super().__init__(contents)
        self._keeps_doubts = keeps_doubts
        self.has_kept_doubts = False
        self.read_otherwise: list[str] = []  # the files that a run would now refuse, or take other rows from

    def rows(self, name: str, row_type: type[BookRow], read: Callable[[], list[Any]]) -> list[Any]:
        try:
            then = tables.read_table(self.read(name), name, row_type)
        except BookError:
            return read()
        try:
            now = read()
            if self._are_alike(then, now, row_type):
                return now
        except BookError:
            pass
        self.read_otherwise.append(name)
        return then

    def _are_alike(self, then: Sequence[BookRow], now: Sequence[BookRow], row_type: type[BookRow]) -> bool:
        doubts = [row for row in now if isinstance(row, Doubt)]
        if not all(self._keeps_doubts and doubt.is_for_bonds_only for doubt in doubts):
            return False
        self.has_kept_doubts |= bool(doubts)
        names = [column.name for column in words.columns(row_type)]
        return _values(then, names) == _values([row for row in now if not isinstance(row, Doubt)], names)


def _values(rows: Sequence[BookRow], names: Sequence[str]) -> list[list[object]]:
    """A heading such as «Сумма, руб.» now gives a row the currency that went without saying."""
    return [[getattr(row, name) or RUB if name == "currency" else getattr(row, name) for name in names] for row in rows]
