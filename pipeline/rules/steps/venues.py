"""A security's recent trading on one exchange, whether MOEX or another that the book describes."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple, Protocol

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.market.results import Activity
from pipeline.maths.rounding import ZERO
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Explained
from pipeline.records.market import MOEX, RUB, DayResult
from pipeline.records.tables.prices import VenueRow
from pipeline.records.wording import translatable
from pipeline.rules.context import PricingContext
from pipeline.rules.services.trading import BidOffer

FIELD_LABELS = {
    "trades": translatable("trades"),
    "turnover": translatable("turnover"),
    "volume": facts.VOLUME.label,
    "low": facts.LOWEST_TRADE.label,
    "high": facts.HIGHEST_TRADE.label,
    "closing_price": facts.CLOSING_PRICE.label,
    "average_price": facts.AVERAGE_PRICE.label,
    "market_price_2": facts.P2.label,
    "face": translatable("face"),
    "accrued": translatable("accrued interest"),
    "average_yield_pct": translatable("yield"),
    "duration_days": translatable("duration"),
    "put_date": translatable("put"),
    "call_date": translatable("call"),
}


class Venue(Protocol):
    """The last trading day's figures are at hand. The quote and earlier days are read only if a test gets that far."""

    name: str
    day: date
    currency: str
    price: Decimal | None
    price_currency: str  # a share's P2 is in roubles even where its board, and so its quotes, are not
    volume: Decimal

    def quote(self) -> Explained[BidOffer]: ...

    def last_trading_days(self, count: int) -> Activity: ...

    def since(self, first: date) -> Activity: ...


class MoexVenue:
    """Activity sums over all order-book boards, so it survives a change of board."""

    def __init__(self, context: PricingContext, security: Security, result: DayResult, at_p2: bool) -> None:
        self._context = context
        self._security = security
        self._results = context.trading.market_of(security)
        self.name = MOEX
        self.day = context.trading.last_day_of(security)
        self.currency = result.currency
        self.price = result.market_price_2 if at_p2 else result.closing_price
        self.price_currency = RUB if at_p2 and not security.is_bond else result.currency
        self.volume = sum((row.volume or ZERO for row in self._activity([self.day]).rows), ZERO)

    def quote(self) -> Explained[BidOffer]:
        return self._context.trading.closing_quote(self._security)

    def last_trading_days(self, count: int) -> Activity:
        return self._activity(self._context.trading.window(self._security, count))

    def since(self, first: date) -> Activity:
        market = self._context.market
        market.prepare(self._security.results, market.trading_days.between(first, self.day))
        return self._activity(self._results.trading_days.between(first, self.day))

    def _activity(self, days: Sequence[date]) -> Activity:
        return self._results.activity(days, self._security.secid, self._security.history)


class BookVenue:
    """From a security's rows of one exchange in exchanges.csv, oldest first."""

    def __init__(self, context: PricingContext, rows: Sequence[VenueRow]) -> None:
        last = rows[-1]
        self._rows = rows
        self._open_days = context.trading.open_days_of(last.exchange)
        self.name = last.exchange
        self.day = self._open_days[-1]
        self.currency = self.price_currency = last.currency
        self.price = last.close if last.date == self.day else None
        self.volume = last.turnover if last.volume is None else last.volume

    def quote(self) -> Explained[BidOffer]:
        evidence, last = Evidence(), self._rows[-1]
        evidence.add(facts.QUOTES_FROM, last.origin)
        evidence.add(facts.BID, last.bid)
        evidence.add(facts.OFFER, last.offer)
        return Explained(BidOffer(last.bid, last.offer), evidence)

    def last_trading_days(self, count: int) -> Activity:
        return self.since(self._open_days[-count:][0])

    def since(self, first: date) -> Activity:
        return Activity([row for row in self._rows if row.date >= first], left_out=None)


class Turnover(NamedTuple):
    """`left_out` is why a row is not counted: it failed a check, or its currency has no rate."""

    rub: Decimal
    left_out: Unavailable | None


def turnover_of(context: PricingContext, activity: Activity) -> Turnover:
    total_rub, left_out = ZERO, activity.left_out
    for row in activity.rows:
        if row.turnover:
            try:
                total_rub += rates.convert(context.market, row.turnover, row.currency, RUB, context.on)
            except Unavailable as error:
                left_out = error
    return Turnover(total_rub, left_out)


def evidence_of(context: PricingContext, security: Security, result: DayResult) -> Evidence:
    """Which row of the exchange's results a step reads."""
    evidence = Evidence()
    evidence.add(facts.TRADING_DAY, context.trading.last_day_of(security))
    evidence.add(facts.BOARD, result.board)
    evidence.add(facts.SESSION, result.session)
    add_whole_day_fields(result, evidence)
    if result.average_yield_pct and result.duration_days:
        evidence.add(facts.EXCHANGE_YIELD_PCT, result.average_yield_pct)
        evidence.add(facts.EXCHANGE_DURATION_DAYS, result.duration_days)
    return evidence


def add_whole_day_fields(result: DayResult, evidence: Evidence) -> None:
    if result.from_whole_day:
        evidence.add(facts.FROM_WHOLE_DAY, ", ".join(FIELD_LABELS[name] for name in result.from_whole_day.split()))
