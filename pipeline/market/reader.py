"""Reads batches for one valuation date, holds back what failed a check, and notes each one as an input of the NAV."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Any, Protocol

from pipeline.errors import Unavailable
from pipeline.market.calendars import Calendar, trading_calendar, working_calendar
from pipeline.market.read_log import BY_SECURITY, DatasetKey, ReadLog
from pipeline.records import market as data
from pipeline.records.book import Book
from pipeline.records.market import Batch, Dataset, Row
from pipeline.records.tables.judgements import Judgement

REFRESH_REMEDY = "Run again with --refresh once the source has corrected it"


class Feed(Protocol):
    """Where batches come from: the warehouse backed by the sources, or the inputs of a published version."""

    def batch(
        self, dataset: Dataset[Row], key: str, on: date, enough: Callable[[Sequence[Row]], bool] | None = None
    ) -> Batch[Row]:
        """The batch to use when valuing `on`, or Unavailable. One that is not `enough` is asked for again first."""

    def prepare(self, dataset: Dataset[Any], keys: Iterable[str], on: date) -> None:
        """Get many batches ready in one go. Any that fails does so when it is asked for."""

    def ask_again(self, dataset: Dataset[Row], key: str, on: date) -> Batch[Row]:
        """What the source has now, if it can be asked and answers; otherwise the batch that is already in use."""

    def whole(self, dataset: Dataset[Row], key: str, on: date) -> Batch[Row]:
        """The whole day in the place of a partial one, or Unavailable."""

    def may_still_be_publishing(self, day: date) -> bool:
        """Whether what the exchange's history lacks for this day may simply be late."""


class BatchReader:
    def __init__(self, feed: Feed, book: Book, on: date, working: Calendar | None = None) -> None:
        self.on = on
        self.reads = ReadLog()
        self.book = self.reads.watch(book)
        # Only the fee reserve asks this one. The years that it covers are noted with the fund that has it.
        self.unwatched_working_days = working or working_calendar(book.calendar)
        self.working_days = Calendar(self._is_working_day)
        self._feed = feed
        self._batches: dict[tuple[Dataset[Any], object], Batch[Any]] = {}
        # The subjects for which a day is known to have been held against the day before. None stands for all.
        self._checked_about: dict[tuple[Dataset[Any], date], frozenset[str] | None] = {}
        # Of those that have been read, by dataset and key.
        self.batches_with_failed_checks: dict[DatasetKey, Batch[Any]] = {}

    def _is_working_day(self, day: date) -> bool:
        self.reads.working_days[day] = day in self.unwatched_working_days
        return self.reads.working_days[day]

    def batch(
        self,
        dataset: Dataset[Row],
        key: object,
        enough: Callable[[Sequence[Row]], bool] | None = None,
        about: str | None = None,
    ) -> Batch[Row]:
        """It is whole, unless the caller will read it only `about` one subject. Then a partial day may serve."""
        batch = None if enough else self._batches.get((dataset, key))
        if batch and (batch.only_about is None or batch.tells_of(about)):
            if dataset in BY_SECURITY:  # it may now be read for another security
                self.reads.note_batch(dataset, str(key), batch.id)
            return batch
        try:
            batch = self._feed.batch(dataset, str(key), self.on, enough)
            if not batch.tells_of(about):
                batch = self._feed.whole(dataset, str(key), self.on)
            return self._admit(dataset, key, batch)
        except Unavailable:
            self.reads.note_batch(dataset, str(key), None)
            raise

    def ask_again(self, dataset: Dataset[Row], day: date) -> Batch[Row]:
        """For a stored batch that lacks something which it should have. The source is asked once in a run."""
        return self._admit(dataset, day, self._feed.ask_again(dataset, str(day), self.on))

    def check_against_day_before(self, dataset: Dataset[Any], day: date, subject: str) -> None:
        """A look-back may end on a day whose day before is partial or not stored. Storing that repeats the checks.

        The day before is no input of the NAV, and may be lacking.
        """
        checked = self._checked_about.get((dataset, day), frozenset())
        if checked is None or data.is_among(subject, checked):
            return
        self._checked_about[dataset, day] = None
        with suppress(Unavailable):
            key = str(self.trading_days.before(day))
            if not (before := self._feed.batch(dataset, key, self.on)).tells_of(subject):
                before = self._feed.whole(dataset, key, self.on)
            self._checked_about[dataset, day] = before.only_about
        self._admit(dataset, day, self._feed.batch(dataset, str(day), self.on))

    def _admit(self, dataset: Dataset[Row], key: object, batch: Batch[Row]) -> Batch[Row]:
        """A batch that a check refused as a whole is used only if the manager has confirmed it."""
        if batch.refused_by and not self.is_confirmed(dataset.confirmed_as, day := date.fromisoformat(str(key))):
            batch = self._feed.ask_again(dataset, str(key), self.on)
            if batch.refused_by:
                raise Unavailable(
                    f"{dataset.describe(str(key))} failed the check '{batch.refused_by}'",
                    f"Run again once the source has corrected it. {how_to_confirm(dataset.confirmed_as[0], day)}",
                )
        self._batches[dataset, key] = batch
        if batch.failed_checks:
            self.batches_with_failed_checks[dataset, str(key)] = batch
        else:  # it may replace one that had some
            self.batches_with_failed_checks.pop((dataset, str(key)), None)
        self.reads.note_batch(dataset, str(key), batch.id)
        return batch

    def prepare(self, dataset: Dataset[Any], keys: Iterable[object]) -> None:
        self._feed.prepare(dataset, map(str, keys), self.on)

    def may_still_be_publishing(self, day: date) -> bool:
        return self._feed.may_still_be_publishing(day)

    def rows_about(self, dataset: Dataset[Row], day: date, subject: str, board: str | None = None) -> Sequence[Row]:
        """A security's, index's or currency's rows of a day. With `board`, a bad row of another board is overlooked."""
        if error := self.failed_check(dataset, day, subject, board):
            raise error
        return self.batch(dataset, day, about=subject).about(subject)

    def failed_check(self, dataset: Dataset[Any], day: date, subject: str, board: str | None) -> Unavailable | None:
        check = self.batch(dataset, day, about=subject).failed_check(subject, board)
        if check is None or self.is_confirmed([subject], day):
            return None
        return Unavailable(
            f"{dataset.describe(str(day))}: {subject} failed the check '{check}'" + (f" on {board}" if board else ""),
            f"{REFRESH_REMEDY}. {how_to_confirm(subject, day)}",
        )

    def is_confirmed(self, names: Collection[str], day: date) -> bool:
        return any(row.kind is Judgement.DATA_CONFIRMED for row in self.book.judgements.known(names, day, day))

    @cached_property
    def trading_days(self) -> Calendar:
        """The days on which the exchange held a main session, in any of its markets."""
        rules = self.batch(data.CALENDAR, data.WHOLE).rows
        return trading_calendar(rules, self.working_days, self.book.calendar, self._session_was_held)

    def _session_was_held(self, day: date) -> bool:
        return self.batch(data.SESSIONS_HELD, day).rows[0].trades


def how_to_confirm(subject: str, day: date) -> str:
    return f"If it is right, add a data_confirmed row for {subject} on {day} to judgements.csv."
