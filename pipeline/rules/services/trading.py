"""How a security traded: its market's trading days, its day results, and its closing bid and offer."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.errors import NotCaptured, Unavailable
from pipeline.instruments.security import Security
from pipeline.market.calendars import Calendar
from pipeline.market.closing_quotes import captured_boards, usual_close
from pipeline.market.results import Results
from pipeline.market.share_history import HALT
from pipeline.market.view import Market
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Explained, Message
from pipeline.records.market import DayResult
from pipeline.records.tables.prices import QuoteRow, VenueRow
from pipeline.records.tables.securities import MainMarket

# A supplied quote this many times off the day's price must be in the share's other currency.
OTHER_CURRENCY_RATIO = 5

WITHOUT_QUOTES = Message(
    "without_quotes", "No closing quotes are held for the day; the operator chose to go without them."
)
BOARD_NOT_CAPTURED = Message(
    "board_not_captured", "No quotes were captured on the security's board. It did not trade, and counts as unquoted."
)
TRADED_UNQUOTED = Message(
    "traded_unquoted", "The security traded, yet the captured order book shows neither a bid nor an offer."
)
EARLY_QUOTES = Message("early_quotes", "The quotes were captured before the usual close of that date.")


class BidOffer(NamedTuple):
    bid: Decimal | None = None
    offer: Decimal | None = None


class LastTrade(NamedTuple):
    day: date
    price: Decimal
    currency: str


def mid_price(bid: Decimal, offer: Decimal) -> Decimal:
    """Unrounded: a share may cost a hundredth of a kopeck."""
    return (bid + offer) / 2


class Trading:
    """`without_quotes` is the operator's leave to take quotes that we lack for quotes that the market lacked."""

    def __init__(self, market: Market, on: date, without_quotes: bool) -> None:
        self._market = market
        self._on = on
        self._without_quotes = without_quotes
        self._windows: dict[tuple[Results | Calendar, int], list[date]] = {}
        self._captured_boards: dict[Results, set[str]] = {}
        self._open_days: dict[str, list[date]] = {}

    @cached_property
    def last_day(self) -> date:
        """The exchange's last trading day on or before the date."""
        return self._market.trading_days.on_or_before(self._on)

    def last_day_of(self, security: Security) -> date:
        """The last trading day of the security's own market, which may have been shut while the other traded."""
        return self.window(security, 1)[-1]

    def window(self, security: Security, count: int) -> list[date]:
        """The last `count` trading days of the security's market, the date included, oldest first."""
        calendar = self.market_of(security) if security.listed else self._market.trading_days
        if (calendar, count) not in self._windows:
            self._windows[calendar, count] = calendar.last_days(self._on, count)
        return self._windows[calendar, count]

    def market_of(self, security: Security) -> Results:
        return self._market.bonds if security.is_bond else self._market.shares

    def result(self, security: Security, day: date | None = None, currency: str | None = None) -> DayResult | None:
        """The security's main board on a trading day, by default the last; of one currency, if that is given."""
        if not security.listed:
            return None
        day = day or self.last_day_of(security)
        return self.market_of(security).main_board(day, security.secid, currency, security.history)

    def is_on_another_exchange(self, security: Security) -> bool:
        """Whether its main market is a Russian exchange other than MOEX, whose results the book supplies."""
        if security.stated_market or security.listed:
            return security.main_market is MainMarket.RUSSIAN_EXCHANGE
        return not security.foreign and bool(self._market.book.exchanges.known(security.ids, self._on))

    def is_traded(self, security: Security) -> bool:
        return security.listed or self.is_on_another_exchange(security)

    def venue_row(self, security: Security, day: date | None = None) -> VenueRow | None:
        """Of the other exchange with the largest turnover on a day; by default, since MOEX's last trading day."""
        rows = self._market.book.exchanges.known(security.ids, day or self._on, since=day or self.last_day)
        return max(rows, key=lambda row: (row.date, row.turnover, row.exchange), default=None)

    def main_result(self, security: Security, day: date | None = None, currency: str | None = None) -> DayResult | None:
        """As `result`, on whichever Russian exchange is its main market. Over the counter there is none."""
        if security.is_mainly_on_moex:
            return self.result(security, day, currency)
        row = self.venue_row(security, day) if self.is_on_another_exchange(security) else None
        if row is None or currency not in (None, row.currency):
            return None
        volume = row.turnover if row.volume is None else row.volume
        prices = row.low, row.high, row.close, row.average
        return DayResult(
            security.secid, row.exchange, "main", row.currency, row.trades, row.turnover, volume, *prices, None
        )

    def last_trade(self, security: Security, day: date) -> LastTrade | None:
        """On its main Russian exchange, on a day or within a halt's length before it."""
        if security.is_mainly_on_moex:
            days: Iterable[date] = self.market_of(security).days_back(day, since=day - HALT)
        else:
            days = reversed([row.date for row in self._market.book.exchanges.known(security.ids, day, day - HALT)])
        for earlier in days:
            result = self.main_result(security, earlier)
            if result and result.volume and (price := result.closing_price or result.average_price):
                return LastTrade(earlier, price, result.currency)
        return None

    def main_quote(self, security: Security) -> Explained[BidOffer]:
        """As `closing_quote`, on its main market."""
        if security.is_mainly_on_moex:
            return self.closing_quote(security)
        evidence, day = Evidence(), self.last_day
        rows: Sequence[QuoteRow | VenueRow] = self._market.book.quotes.known(security.ids, day, since=day)
        if self.is_on_another_exchange(security) and (venue_row := self.venue_row(security)):
            rows = [venue_row]
        if not rows:
            return Explained(BidOffer(), evidence)
        evidence.add(facts.QUOTES_FROM, rows[-1].origin)
        evidence.add(facts.BID, rows[-1].bid)
        evidence.add(facts.OFFER, rows[-1].offer)
        return Explained(BidOffer(rows[-1].bid, rows[-1].offer), evidence)

    def open_days_of(self, exchange: str) -> list[date]:
        """Another exchange's trading days are those on which the book shows any security there."""
        if exchange not in self._open_days:
            rows = self._market.book.exchanges.rows_until(self._on)
            self._open_days[exchange] = sorted({row.date for row in rows if row.exchange == exchange})
        return self._open_days[exchange]

    def closing_quote(self, security: Security) -> Explained[BidOffer]:
        """From the book, else as captured. A security that had no quote gives empty sides."""
        evidence, day = Evidence(), self.last_day_of(security)
        if supplied := self._market.book.quotes.known(security.ids, day, since=day):
            evidence.add(facts.QUOTES_FROM, supplied[-1].origin)
            if not security.is_bond:
                _require_board_currency(supplied[-1], self.result(security))
            quote = BidOffer(supplied[-1].bid, supplied[-1].offer)
        elif result := self.result(security):
            quote = self._captured_quote(security, result, day, evidence)
        else:
            quote = BidOffer()
        evidence.add(facts.BID, quote.bid)
        evidence.add(facts.OFFER, quote.offer)
        return Explained(quote, evidence)

    def may_be_quoted(self, security: Security) -> bool:
        """A quick look, which does not ask why a quote is missing."""
        day = self.last_day_of(security)
        if not security.listed or self._market.book.quotes.known(security.ids, day, since=day):
            return True
        quotes = self._market.batch(security.quotes, day)
        return any(quote.has_a_side for secid in security.ids for quote in quotes.about(secid))

    def _captured_quote(self, security: Security, result: DayResult, day: date, evidence: Evidence) -> BidOffer:
        try:
            rows = self._market.rows_about(security.quotes, day, result.secid, result.board)
        except NotCaptured:
            self._go_without(f"There are no closing quotes for {day}: none were captured", evidence)
            return BidOffer()
        quote = next((row for row in rows if row.board == result.board), None)
        if not (quote and quote.has_a_side):
            if not self._was_captured(security, result.board, day):
                evidence.add(facts.BOARD_NOT_CAPTURED, result.board)
                if result.trades:
                    cause = f"The closing quotes of the board {result.board} were not captured on {day}"
                    self._go_without(cause, evidence)
                else:
                    evidence.warn(BOARD_NOT_CAPTURED)
                return BidOffer()
            if result.trades:
                evidence.warn(TRADED_UNQUOTED)
        if quote is None:
            return BidOffer()
        evidence.add(facts.QUOTED_AT, quote.quoted_at)
        if quote.quoted_at < usual_close(day):
            evidence.warn(EARLY_QUOTES)
        return BidOffer(quote.bid, quote.offer)

    def _was_captured(self, security: Security, board: str, day: date) -> bool:
        own_market = self.market_of(security)
        if own_market not in self._captured_boards:
            quotes, results = self._market.batch(security.quotes, day), self._market.batch(security.results, day)
            self._captured_boards[own_market] = captured_boards(quotes, results)
        return board in self._captured_boards[own_market]

    def _go_without(self, cause: str, evidence: Evidence) -> None:
        if not self._without_quotes:
            raise NotCaptured(
                f"{cause}, and quotes.csv has no row for it",
                "Run `fairnav capture` on the day, or supply them in quotes.csv (empty sides mean no quote), "
                "or run with --without-quotes to treat the market as unquoted.",
            ) from None
        evidence.warn(WITHOUT_QUOTES)


def _require_board_currency(quote: QuoteRow, result: DayResult | None) -> None:
    """quotes.csv names no currency, and a share may trade in two. A quote in the other one is out by the rate."""
    price = result and (result.average_price or result.closing_price)
    sides = [side for side in (quote.bid, quote.offer) if side]
    if result and price and sides and all(max(side / price, price / side) > OTHER_CURRENCY_RATIO for side in sides):
        raise Unavailable(
            f"{quote.origin}: the quote is far from the day's price of {price} {result.currency} on {result.board}",
            f"Give it in {result.currency}, the currency of the board that traded most.",
        )
