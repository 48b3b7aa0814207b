"""Level 1 of Algorithms 1 and 2: a price from an active market, held against its bid and offer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.market.results import Activity
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import HUNDRED, ZERO, round_money, round_to
from pipeline.records import facts
from pipeline.records.market import MOEX, RUB, DayResult
from pipeline.records.tables.prices import VenueRow
from pipeline.records.trail import Attempt
from pipeline.rules.adequacy import check_adequacy
from pipeline.rules.quotes import BidOffer, closing_quote, mid_price
from pipeline.rules.step import Outcome, Passed, Price, Priced, Step

if TYPE_CHECKING:
    from pipeline.rules.day import Day

FIELD_LABELS = {
    "trades": "trades",
    "turnover": "turnover",
    "volume": "volume",
    "low": "lowest trade",
    "high": "highest trade",
    "closing_price": facts.CLOSING_PRICE,
    "average_price": facts.AVERAGE_PRICE,
    "market_price_2": facts.P2,
    "face": "face",
    "accrued": "accrued interest",
    "average_yield_pct": "yield",
    "duration_days": "duration",
    "put_date": "put",
    "call_date": "call",
}


class Venue(NamedTuple):
    """A security's last trading day on one exchange. The rest is read only if the test gets that far."""

    name: str
    day: date
    currency: str
    price: Decimal | None
    volume: Decimal
    quote: Callable[[Attempt], BidOffer]
    last_trading_days: Callable[[int], Activity]
    since: Callable[[date], Activity]
    # A share's P2 is in roubles even where its board, and so its quotes, are in another currency.
    price_currency: str | None = None


class ActivePrice(NamedTuple):
    price: Decimal
    bid: Decimal
    offer: Decimal


def note_result(day: Day, security: Security, result: DayResult, notes: Attempt) -> None:
    notes.note("trading day", day.data_day_of(security))
    notes.note("board", result.board)
    notes.note("session", result.session)
    note_whole_day_fields(result, notes)
    if result.average_yield_pct and result.duration_days:
        notes.note(facts.EXCHANGE_YIELD, result.average_yield_pct)
        notes.note(facts.EXCHANGE_DURATION, result.duration_days)


def note_whole_day_fields(result: DayResult, notes: Attempt) -> None:
    if result.from_whole_day:
        notes.note("taken from the whole day", ", ".join(FIELD_LABELS[name] for name in result.from_whole_day.split()))


def moex_venue(day: Day, security: Security, result: DayResult, price: Decimal | None) -> Venue:
    results, data_day = day.results_of(security), day.data_day_of(security)

    def since(first: date) -> Activity:
        day.market.prepare(security.results, day.market.trading_days.between(first, data_day))
        return results.activity(results.trading_days.between(first, data_day), security.secid)

    # Activity sums over all order-book boards, so it survives a change of board.
    return Venue(
        MOEX,
        data_day,
        result.currency,
        price,
        sum((row.volume or ZERO for row in results.activity([data_day], security.secid).rows), ZERO),
        lambda notes: closing_quote(day, security, notes),
        lambda count: results.activity(day.trading_window(security, count), security.secid),
        since,
    )


class Turnover(NamedTuple):
    """`left_out` is why a row is not counted: it failed a check, or its currency has no rate."""

    rub: Decimal
    left_out: Unavailable | None


def turnover_of(day: Day, activity: Activity) -> Turnover:
    total_rub, left_out = ZERO, activity.left_out
    for row in activity.rows:
        try:
            total_rub += rates.convert(day.market, row.turnover, row.currency, RUB, day.on) if row.turnover else ZERO
        except Unavailable as error:
            left_out = error
    return Turnover(total_rub, left_out)


class ActivityTest(Step):
    max_spread_pct: Decimal = Field(ge=0)
    needs_volume: bool = False
    window_days: int = Field(default=1, gt=0, le=250)
    min_trades: int = 0
    min_turnover_rub: Decimal = ZERO

    def results_window_days(self) -> int:
        return self.window_days

    def active_price(self, day: Day, venue: Venue, notes: Attempt) -> ActivePrice | Passed:
        if venue.price is None:
            return Passed("The market is not active: the day has no such price.")
        if self.needs_volume and not venue.volume:
            return Passed("The market is not active: nothing was traded on the day.")
        if self.min_trades or self.min_turnover_rub:
            activity = venue.last_trading_days(self.window_days)
            trades, (turnover, left_out) = sum(row.trades for row in activity.rows), turnover_of(day, activity)
            notes.note(f"trades in the last trading days [{self.window_days}]", trades)
            notes.note(f"turnover in the last trading days, RUB [{self.window_days}]", round_money(turnover))
            if trades < self.min_trades or turnover < self.min_turnover_rub:
                if left_out:  # with that row the market may have been active
                    raise left_out
                return Passed("The market is not active: too few trades or too little turnover.")
        bid, offer = venue.quote(notes)
        if bid is None or offer is None:
            return Passed("The market is not active: the bid or the offer is missing.")
        notes.note("bid-offer spread, %", round_to((offer - bid) * HUNDRED / bid, 4))
        if (offer - bid) * HUNDRED > self.max_spread_pct * bid:
            return Passed("The market is not active: the bid and the offer are too far apart.")
        return ActivePrice(venue.price, bid, offer)

    def level_1_price(self, day: Day, security: Security, venue: Venue, active: ActivePrice, notes: Attempt) -> Price:
        """1.A: the price, between bid and offer. 1.B: the bid, above the price. 1.C: the mid, below the price."""
        currency, comparable = venue.currency, active.price
        if venue.price_currency not in (None, currency):
            comparable = rates.convert(day.market, active.price, RUB, currency, venue.day)
            notes.note(f"P2 in the board's currency [{currency}]", round_to(comparable, 6))
        if comparable < active.bid:
            valuation_type, quoted = "1.B", active.bid
        elif comparable > active.offer:
            valuation_type, quoted = "1.C", mid_price(active.bid, active.offer)
        else:
            valuation_type, quoted, currency = "1.A", active.price, venue.price_currency or currency
        notes.note(f"{facts.CANDIDATE} [{valuation_type}]", quoted)
        price = day.quoted_price(security, valuation_type, quoted, currency)
        if (
            valuation_type == "1.C"
            and security.is_bond
            and any(venue.day < each.day <= day.on for each in day.bond(security).repayments)
        ):
            return price._replace(clean=round_to(price.clean, 4))  # a mid carried over a repayment (Lider 1.2)
        return price


REASONS = {
    "1.A": "The market is active, and the price lies between the bid and the offer.",
    "1.B": "The market is active, and the price is below the bid, so the bid is used.",
    "1.C": "The market is active, and the price is above the offer, so the mid is used.",
}


class ActiveMarket(ActivityTest):
    """Algorithm 1, types 1.A to 1.C, on the exchange's P2 (рыночная цена 2). A bond's bid or mid must be adequate."""

    method = "active_market"
    adequacy: bool = True

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        if (result := day.result(subject)) is None:
            return Passed("MOEX has no results of the security for the day.")
        note_result(day, subject, result, notes)
        notes.note(facts.P2, result.market_price_2)
        venue = moex_venue(day, subject, result, result.market_price_2)
        if not subject.is_bond:
            venue = venue._replace(price_currency=RUB)
        active = self.active_price(day, venue, notes)
        if isinstance(active, Passed):
            return active
        price = self.level_1_price(day, subject, venue, active, notes)
        if self.adequacy and subject.is_bond and price.type != "1.A":
            notes.note("choice", REASONS[str(price.type)])
            return check_adequacy(day, subject, price, notes)
        return Priced(price, REASONS[str(price.type)])


class MainExchange(ActivityTest):
    """Algorithm 2, types 1.A to 1.C, on the closing price of the active exchange with the largest recent volume."""

    method = "main_exchange"
    includes_moex: bool
    volume_days: int = Field(gt=0, le=366)
    max_idle_days: int = Field(ge=0, le=366)

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        active: list[tuple[Venue, ActivePrice, Attempt]] = []
        for venue in self._venues(day, subject):
            own_notes = Attempt(venue.name)
            own_notes.note("trading day", venue.day)
            own_notes.note(facts.CLOSING_PRICE, venue.price)
            found = self.active_price(day, venue, own_notes)
            if isinstance(found, Passed):
                notes.note(f"not active [{venue.name}]", found.reason)
                notes.warnings += own_notes.warnings
            else:
                active.append((venue, found, own_notes))
        if not active:
            return Passed(
                "No exchange is an active market for the security.", "Give other exchanges' results in exchanges.csv."
            )
        latest = max(venue.day for venue, _, _ in active)
        active = [each for each in active if each[0].day == latest]
        venue, found, own_notes = active[self._largest([each[0] for each in active], day, notes)]
        notes.note("main exchange", venue.name)
        notes.absorb(own_notes)
        if venue.name == MOEX and (result := day.result(subject)):
            note_whole_day_fields(result, notes)
        if venue.name != MOEX and venue.day < day.data_day:
            notes.warn("The exchange's latest results in the book are older than the last MOEX trading day.")
        price = self.level_1_price(day, subject, venue, found, notes)
        return Priced(price, REASONS[str(price.type)])

    def _largest(self, venues: Sequence[Venue], day: Day, notes: Attempt) -> int:
        if len(venues) == 1:
            return 0
        periods = [venue.since(day.on - (self.volume_days - 1) * DAY) for venue in venues]
        by_quantity = all(row.volume is not None for period in periods for row in period.rows)
        sizes = []
        for period in periods:
            turnover = Turnover(ZERO, period.left_out) if by_quantity else turnover_of(day, period)
            if turnover.left_out:
                raise turnover.left_out
            volume = sum((row.volume or ZERO for row in period.rows), ZERO)
            sizes.append(volume if by_quantity else round_money(turnover.rub))
        for venue, size in zip(venues, sizes, strict=True):
            notes.note(f"{'recent volume' if by_quantity else 'recent turnover, RUB'} [{venue.name}]", size)
        return sizes.index(max(sizes))

    def _venues(self, day: Day, security: Security) -> list[Venue]:
        venues = []
        if self.includes_moex and (result := day.result(security)):
            venues.append(moex_venue(day, security, result, result.closing_price))
        by_exchange = defaultdict(list)
        for row in day.book.exchanges.known(security.ids, day.on):
            by_exchange[row.exchange].append(row)
        for name in sorted(by_exchange):
            venue = _book_venue(day, by_exchange[name])
            if (day.on - venue.day).days <= self.max_idle_days:
                venues.append(venue)
        return venues


def _book_venue(day: Day, rows: Sequence[VenueRow]) -> Venue:
    """An exchange's trading days are those on which the book shows any security there."""
    last = rows[-1]
    open_days = day.remember(
        ("open days", last.exchange),
        lambda: sorted(
            {row.date for row in day.book.exchanges.rows if row.exchange == last.exchange and row.date <= day.on}
        ),
    )

    def quote(notes: Attempt) -> BidOffer:
        notes.note("quotes from", last.origin)
        notes.note(facts.BID, last.bid)
        notes.note(facts.OFFER, last.offer)
        return BidOffer(last.bid, last.offer)

    def since(first: date) -> Activity:
        return Activity([row for row in rows if row.date >= first], None)

    close = last.close if last.date == open_days[-1] else None
    traded = last.turnover if last.volume is None else last.volume
    return Venue(
        last.exchange, open_days[-1], last.currency, close, traded, quote, lambda n: since(open_days[-n:][0]), since
    )
