"""The day results of one of the exchange's markets, bonds or shares, with that market's own trading days."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.errors import NotCaptured, Unavailable
from pipeline.market.calendars import Calendar
from pipeline.market.closing_quotes import quoted_places
from pipeline.market.completeness import blank_column
from pipeline.market.reader import BatchReader, how_to_confirm
from pipeline.market.share_history import HALT, NO_HISTORY, ShareHistory
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import ONE
from pipeline.records import market as data
from pipeline.records.evidence import Message
from pipeline.records.market import Batch, Dataset, DayResult
from pipeline.records.tables.prices import VenueRow

QUOTES = {data.BOND_RESULTS: data.BOND_QUOTES, data.SHARE_RESULTS: data.SHARE_QUOTES}
MARKET_WAS_SHUT = Message(
    "market_was_shut", "The security's market was shut while the exchange was open, so its last trading day is used."
)
MAY_BE_HALF_PUBLISHED = Message(
    "may_be_half_published",
    "The exchange's results lack the security and many others. They may be only half published.",
)


class Activity(NamedTuple):
    """A security's rows of some days on all boards. `left_out` is why one that failed a check is not among them."""

    rows: Sequence[DayResult | VenueRow]
    left_out: Unavailable | None


class Results:
    def __init__(self, market: BatchReader, dataset: Dataset[DayResult]) -> None:
        self._market = market
        self._dataset = dataset
        self._has_no_snapshot = False
        # For each security whose rows of the last day are known to be whole, the batch that this is known of.
        self._whole_in: dict[str, Batch[DayResult]] = {}
        self._lacks_quoted: dict[Batch[DayResult], bool] = {}
        self._blank_columns: dict[tuple[Batch[DayResult], str], str | None] = {}
        self.trading_days = Calendar(self._is_trading_day)

    def _is_trading_day(self, day: date) -> bool:
        """Shares were shut for days in March 2022 while bonds traded. Such a day's batch has no rows."""
        return day in self._market.trading_days and bool(self._batch(day, data.ANY_SUBJECT).rows)

    def _batch(self, day: date, secid: str) -> Batch[DayResult]:
        return self._market.batch(self._dataset, day, about=secid)

    @cached_property
    def last_day(self) -> date:
        return self.trading_days.on_or_before(self._market.on)

    def last_days(self, on: date, count: int) -> list[date]:
        self._market.prepare(self._dataset, self._market.trading_days.last_days(on, count))
        return self.trading_days.last_days(on, count)

    def days_back(self, day: date, since: date) -> Iterator[date]:
        """The market's trading days, latest first. None is fetched before it is reached."""
        while (day := self.trading_days.on_or_before(day)) >= since:
            yield day
            day -= DAY

    def require_published(self, secid: str) -> None:
        self._rows(self.last_day, secid)

    def is_listed(self, day: date, secid: str) -> bool:
        return bool(self._rows(day, secid))

    def all_boards(self, day: date, secid: str) -> Sequence[DayResult]:
        return self._rows(day, secid)

    def ticker_on(self, day: date, history: ShareHistory) -> str | None:
        """Which of a share's tickers the day's results have."""
        listed = {secid: rows for secid in history.tickers_on(day) if (rows := self.unchecked_rows(day, secid))}
        return max(listed, key=lambda secid: (sum(row.trades for row in listed[secid]), secid), default=None)

    def unchecked_rows(self, day: date, secid: str) -> Sequence[DayResult]:
        """As they stand, even if they may be late or wrong."""
        return self._batch(day, secid).about(secid)

    def main_board(
        self, day: date, secid: str, currency: str | None = None, history: ShareHistory = NO_HISTORY
    ) -> DayResult | None:
        """The row of the board with the largest turnover that day, or else of one that has a price."""
        rows = [row for row in self._rows_by_any_ticker(day, secid, history) if currency in (None, row.currency)]
        if not rows:
            return None
        main = rows[0] if len(rows) == 1 else _most_traded(rows)
        if main.closing_price or main.average_price or main.market_price_2:
            self._market.check_against_day_before(self._dataset, day, main.secid)
        if error := self._failed_check(day, main, history):
            raise error
        return main

    def activity(self, days: Sequence[date], secid: str, history: ShareHistory = NO_HISTORY) -> Activity:
        rows, left_out = [], None
        for day in days:
            for row in self._rows_by_any_ticker(day, secid, history):
                if error := self._failed_check(day, row, history):
                    left_out = error
                else:
                    rows.append(row)
        return Activity(rows, left_out)

    def _rows_by_any_ticker(self, day: date, secid: str, history: ShareHistory) -> Sequence[DayResult]:
        return self._rows(day, (len(history.tickers) > 1 and self.ticker_on(day, history)) or secid)

    def _failed_check(self, day: date, row: DayResult, history: ShareHistory) -> Unavailable | None:
        error = self._market.failed_check(self._dataset, day, row.secid, row.board)
        return None if error and self._jumped_by_a_split(day, row, history) else error

    def _jumped_by_a_split(self, day: date, row: DayResult, history: ShareHistory) -> bool:
        """Whether all that is wrong with a row is a jump from the day beside it, which a split on record explains."""
        check = self._batch(day, row.secid).failed_check(row.secid, row.board) or ""
        if not check.startswith(data.SAME_ORDER_AS):
            return False
        is_after = check.endswith("before")
        for split in history.splits:
            is_beside = split.day <= day <= split.day + HALT if is_after else day < split.day <= day + HALT
            if is_beside and _are_of_one_order(_prices_of(row)):
                earlier = self._nearest_prices(self.trading_days.before(split.day), row, history)
                factor = split.factor if is_after else ONE
                if earlier and _are_of_one_order([*earlier, *(price * factor for price in _prices_of(row))]):
                    return True
        return False

    def _nearest_prices(self, day: date, like: DayResult, history: ShareHistory) -> list[Decimal]:
        """Of the same board, on a day or the last one before it that has any."""
        for earlier in self.days_back(day, since=day - HALT):
            for row in self._rows_by_any_ticker(earlier, like.secid, history):
                if row.board == like.board and _prices_of(row):
                    return _prices_of(row)
        return []

    def warnings(self, on: date, secid: str) -> list[Message]:
        """What a person should know of the results behind a security's value on a date."""
        day, found = self.trading_days.on_or_before(on), []
        if day < self._market.trading_days.on_or_before(on):
            found.append(MARKET_WAS_SHUT)
        batch = self._batch(day, secid)
        if batch.has_shrunk and secid in batch.missing and not self._market.is_confirmed([secid], day):
            found.append(MAY_BE_HALF_PUBLISHED)
        return found

    def _rows(self, day: date, secid: str) -> Sequence[DayResult]:
        """A missing row or figure sends a holding to a lower step, so one that is only late must not pass for none."""
        market, batch = self._market, self._batch(day, secid)
        if day != self.last_day or self._whole_in.get(secid) is batch:
            return batch.about(secid)
        if self._what_is_late(secid) or (batch.has_shrunk and secid in batch.missing):
            if market.is_confirmed([secid, *(row.board for row in batch.about(secid))], day):
                return batch.about(secid)
            batch = market.ask_again(self._dataset, day)
            if late := self._what_is_late(secid):
                raise Unavailable(
                    f"{self._dataset.describe(str(day))} are only half published, and lack {late}",
                    f"Run again once they are whole. {how_to_confirm(secid, day)}",
                )
        self._whole_in[secid] = batch
        return batch.about(secid)

    def _what_is_late(self, secid: str) -> str | None:
        batch = self._batch(self.last_day, secid)
        rows, snapshot = batch.about(secid), self._snapshot()
        is_quoted_without_row = snapshot and any(
            all(row.board != quote.board for row in rows) for quote in snapshot.about(secid)
        )
        if snapshot and is_quoted_without_row and self._lacks_a_quoted_security(batch, snapshot):
            return secid
        if secid in batch.missing and self._market.may_still_be_publishing(self.last_day):
            return secid
        for row in rows:
            if (batch, row.board) not in self._blank_columns:
                self._blank_columns[batch, row.board] = blank_column(batch, row.board)
            if figure := self._blank_columns[batch, row.board]:
                return f"every {figure} on {row.board}"
        return None

    def _lacks_a_quoted_security(self, results: Batch[DayResult], snapshot: Batch[data.Quote]) -> bool:
        """A security with an empty order book may rightly have no row, so it alone is no sign."""
        if results not in self._lacks_quoted:
            self._lacks_quoted[results] = not quoted_places(snapshot) <= set(results.columns("secid", "board"))
        return self._lacks_quoted[results]

    def _snapshot(self) -> Batch[data.Quote] | None:
        """The evening's, if it was captured."""
        if not self._has_no_snapshot:
            try:
                return self._market.batch(QUOTES[self._dataset], self.last_day)
            except NotCaptured:
                self._has_no_snapshot = True
        return None


def _prices_of(row: DayResult) -> list[Decimal]:
    """P2 is in roubles on every board."""
    p2 = row.market_price_2 if row.currency == data.RUB else None
    return [price for price in (row.low, row.high, row.closing_price, row.average_price, p2) if price]


def _are_of_one_order(prices: Sequence[Decimal]) -> bool:
    return max(prices) <= data.WILD_RATIO * min(prices)


def _most_traded(rows: Sequence[DayResult]) -> DayResult:
    one_currency = len({row.currency for row in rows}) == 1

    def prominence(row: DayResult) -> tuple[Decimal, bool, bool, str]:
        # Turnovers in different currencies do not compare, but the numbers of securities traded do.
        size = row.turnover if one_currency else row.volume
        return abs(size), row.market_price_2 is not None, row.currency == data.RUB, row.board

    return max(rows, key=prominence)
