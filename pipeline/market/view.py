"""One valuation date's window on market data. It notes every batch that it reads, so a NAV can name its inputs."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, Protocol

from pipeline.errors import Unavailable
from pipeline.market.calendars import Calendar, trading_calendar, working_calendar
from pipeline.market.curve import Curve
from pipeline.records import market as data
from pipeline.records.book import Book
from pipeline.records.market import Batch, Dataset, DayResult, IndexValue, Row
from pipeline.records.shared_tables import Judgement

REFRESH_REMEDY = "Run again with --refresh once the source has corrected it"


class Feed(Protocol):
    """Where batches come from: the warehouse backed by the sources, or the inputs of a published version."""

    def batch(
        self, dataset: Dataset[Row], key: str, on: date, enough: Callable[[Sequence[Row]], bool] | None = None
    ) -> Batch[Row]:
        """The batch to use when valuing `on`, or Unavailable. One that is not `enough` is asked for again first."""

    def prepare(self, dataset: Dataset[Any], keys: Iterable[str], on: date) -> None:
        """Get many batches ready in one go. Any that fails does so when it is asked for."""


class Market:
    def __init__(self, feed: Feed, book: Book, on: date, working: Calendar | None = None) -> None:
        self.on = on
        self.book = book
        self.working_days = working or working_calendar(book.calendar)
        self.batches_read: set[int] = set()
        self._feed = feed
        self._batches: dict[tuple[Dataset[Any], object], Batch[Any]] = {}
        self._curves: dict[date, Curve] = {}

    def batch(
        self, dataset: Dataset[Row], key: object, enough: Callable[[Sequence[Row]], bool] | None = None
    ) -> Batch[Row]:
        batch = None if enough else self._batches.get((dataset, key))
        if batch is None:
            batch = self._batches[dataset, key] = self._feed.batch(dataset, str(key), self.on, enough)
            self.batches_read.add(batch.id)
        return batch

    def prepare(self, dataset: Dataset[Any], keys: Iterable[object]) -> None:
        self._feed.prepare(dataset, map(str, keys), self.on)

    def rows_about(self, dataset: Dataset[Row], day: date, subject: str) -> Sequence[Row]:
        """A security's, index's or currency's rows of a day. A row that failed a check blocks its subject alone."""
        batch = self.batch(dataset, day)
        if (defect := batch.defects.get(subject)) and not self._confirmed(subject, day):
            raise Unavailable(
                f"{dataset.describe(str(day))}: {subject} failed the check '{defect}'",
                f"{REFRESH_REMEDY}. If the figure is right, add a data_confirmed row for {subject} on {day} "
                "to judgements.csv.",
            )
        return batch.by_subject.get(subject, ())

    def _confirmed(self, subject: str, day: date) -> bool:
        return any(row.kind is Judgement.DATA_CONFIRMED for row in self.book.judgements.known([subject], day, day))

    @cached_property
    def trading_days(self) -> Calendar:
        return trading_calendar(self.batch(data.CALENDAR, data.WHOLE).rows, self.working_days, self.book.calendar)

    def curve(self, day: date) -> Curve:
        """The curve of the last trading day on or before `day`."""
        if day not in self._curves:
            self._curves[day] = Curve(self.batch(data.CURVE, self.trading_days.on_or_before(day)).rows[0])
        return self._curves[day]

    def main_result(self, dataset: Dataset[DayResult], day: date, secid: str) -> DayResult | None:
        """The row of the board with the largest turnover that day, or else of one that has a price."""
        rows = self.rows_about(dataset, day, secid)
        if len(rows) <= 1:
            return rows[0] if rows else None
        one_currency = len({row.currency for row in rows}) == 1

        def prominence(row: DayResult) -> tuple[Decimal, bool, bool, str]:
            # Turnovers in different currencies do not compare, but the numbers of securities traded do.
            size = row.turnover if one_currency else row.volume
            return size, row.market_price_2 is not None, row.currency == data.RUB, row.board

        return max(rows, key=prominence)

    def find_index(self, day: date, ticker: str) -> IndexValue | None:
        rows = self.rows_about(data.INDICES, day, ticker)
        return rows[0] if rows else None

    def index_figure(self, day: date, ticker: str, figure: str) -> Decimal:
        """An index's `close`, `yield_pct` or `duration_days` on a trading day."""
        value: Decimal | None = getattr(self.find_index(day, ticker), figure, None)
        if value is None:
            raise Unavailable(
                f"MOEX has no {figure.split('_')[0]} of the index {ticker} for {day}",
                f"{REFRESH_REMEDY}. If the index has stopped, name another in a rulebook edition.",
            )
        return value
