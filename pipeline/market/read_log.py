"""Notes what valuation reads on a date, so that a NAV can name its inputs.

Funds under one rulebook are priced together. What is read about a security while that security itself is being
priced is an input only of the funds that hold it. Everything else is an input of them all.
"""

from collections.abc import Collection, Container
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from pipeline.records.book import Book
from pipeline.records.book_reading import BookScope, Window
from pipeline.records.market import CARDS, SCHEDULES, Dataset

# The datasets whose key is a security's code.
BY_SECURITY = (CARDS, SCHEDULES)

DatasetKey = tuple[Dataset[Any], str]


class MarketReading(NamedTuple):
    batch_ids: dict[DatasetKey, int]
    lacked: list[DatasetKey]  # asked for, and done without


class _Everything:
    def __contains__(self, subject: object) -> bool:
        return True


class _OnBehalfOf:
    """It is entered for every step of every holding, for which a generator would be too slow."""

    def __init__(self, log: "ReadLog", ids: Container[str]) -> None:
        self._log, self._ids = log, ids

    def __enter__(self) -> None:
        self._outer, self._log.own_ids = self._log.own_ids, self._ids

    def __exit__(self, *error: object) -> None:
        self._log.own_ids = self._outer


class ReadLog:
    def __init__(self) -> None:
        self.working_days: dict[date, bool] = {}
        # Whether some key was read both before and after its source was asked again.
        self.has_mixed_batches = False
        # The ids of the security that is being priced.
        self.own_ids: Container[str] = ()
        self._batch_ids: dict[DatasetKey, int] = {}
        self._lacked: set[DatasetKey] = set()
        self._about_no_security: set[DatasetKey] = set()
        self._windows: dict[str, Window] = {}
        self._shared_subjects: set[str] = set()

    def on_behalf_of(self, ids: Container[str]) -> AbstractContextManager[None]:
        """With no ids, for what is worked out once and then serves every security."""
        return _OnBehalfOf(self, ids)

    def on_behalf_of_any(self) -> AbstractContextManager[None]:
        """For looking up a held code, when its other ids are not yet known."""
        return self.on_behalf_of(_Everything())

    def share(self, subjects: Collection[str]) -> None:
        """Make all that is read about these subjects an input of every fund."""
        self._shared_subjects.update(subjects)

    def watch(self, book: Book) -> Book:
        """The same book, whose look-ups are noted here."""
        tables: dict[str, Any] = {
            name: table.watched(partial(self.note_rows, name)) for name, table in book.dated_tables().items()
        }
        return replace(book, **tables)

    def note_rows(self, table: str, subjects: Collection[str], first: date, last: date) -> None:
        window = self._windows.get(table)
        if window is None:
            self._windows[table] = Window(first, last)
        elif first < window.first or last > window.last:
            self._windows[table] = Window(min(first, window.first), max(last, window.last))
        for subject in subjects:
            if subject not in self.own_ids:
                self._shared_subjects.add(subject)

    def note_batch(self, dataset: Dataset[Any], key: str, batch_id: int | None) -> None:
        """`batch_id` is None if there was none to be had."""
        if dataset not in BY_SECURITY:
            self._about_no_security.add((dataset, key))
        elif key not in self.own_ids:
            self._shared_subjects.add(key)
        if batch_id is None:
            self._lacked.add((dataset, key))
        elif self._batch_ids.setdefault((dataset, key), batch_id) != batch_id:
            self._batch_ids[dataset, key] = batch_id
            self.has_mixed_batches = True

    def book_scope(self, held_ids: Collection[str]) -> BookScope:
        return BookScope(frozenset(self._shared_subjects.union(held_ids)), dict(self._windows))

    def market_reading(self, subjects: Collection[str]) -> MarketReading:
        own = [(dataset, subject) for dataset in BY_SECURITY for subject in subjects]
        batch_ids = {
            read: self._batch_ids[read] for read in (*self._about_no_security, *own) if read in self._batch_ids
        }
        lacked = [read for read in self._lacked if read[0] not in BY_SECURITY or read[1] in subjects]
        return MarketReading(batch_ids, [read for read in lacked if read not in self._batch_ids])
