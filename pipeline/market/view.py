"""One valuation date's window on market data: each market's results, the curve and the indices."""

from datetime import date
from decimal import Decimal
from functools import lru_cache

from pipeline.errors import Unavailable
from pipeline.market.calendars import Calendar
from pipeline.market.curve import Curve
from pipeline.market.reader import BatchReader, Feed
from pipeline.market.results import Results
from pipeline.records import market as data
from pipeline.records.book import Book
from pipeline.records.market import IndexValue

# A day's curve is in the window of the next 20 dates, and remembers the rates that it has given.
_curve_of = lru_cache(maxsize=100)(Curve)


class Market(BatchReader):
    def __init__(self, feed: Feed, book: Book, on: date, working: Calendar | None = None) -> None:
        super().__init__(feed, book, on, working)
        self.bonds = Results(self, data.BOND_RESULTS)
        self.shares = Results(self, data.SHARE_RESULTS)
        self._curves: dict[date, Curve] = {}

    def curve(self, day: date) -> Curve:
        """The curve of the last trading day on or before `day`."""
        if day not in self._curves:
            self._curves[day] = _curve_of(self.batch(data.CURVE, self.trading_days.on_or_before(day)).rows[0])
        return self._curves[day]

    def require_index_published(self, day: date, ticker: str) -> None:
        missing = self.batch(data.INDICES, day, about=ticker).missing
        may_be_late = ticker in missing and self.may_still_be_publishing(day)
        if may_be_late and ticker not in self.ask_again(data.INDICES, day).by_subject:
            raise Unavailable(f"MOEX has not yet published the index {ticker} for {day}", "Run again later.")

    def find_index(self, day: date, ticker: str) -> IndexValue | None:
        """None if the exchange did not compute the index that day."""
        self.require_index_published(day, ticker)
        rows = self.rows_about(data.INDICES, day, ticker)
        return rows[0] if rows else None

    def index_figure(self, day: date, ticker: str, figure: str) -> Decimal:
        """An index's `close`, `yield_pct` or `duration_days` on a trading day."""
        value: Decimal | None = getattr(self.find_index(day, ticker), figure, None)
        if value is None:
            self.ask_again(data.INDICES, day)  # the stored day may have been only half published
            value = getattr(self.find_index(day, ticker), figure, None)
        if value is None:
            raise Unavailable(
                f"MOEX has no {figure.split('_')[0]} of the index {ticker} for {day}",
                "Run again once it is published. If the index has stopped, name another in a rulebook edition.",
            )
        return value
