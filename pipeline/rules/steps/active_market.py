"""Level 1 of Algorithms 1 and 2: a price from an active market, held against its bid and offer."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from pydantic import Field

from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import HUNDRED, ZERO, round_money, round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Message
from pipeline.records.market import MOEX
from pipeline.rules.answers import Answer, Declined, Price, Priced
from pipeline.rules.context import PricingContext
from pipeline.rules.services.trading import mid_price
from pipeline.rules.step import Step
from pipeline.rules.steps.adequacy import if_adequate
from pipeline.rules.steps.day_prices import NO_RESULTS, NOT_MAIN_MARKET
from pipeline.rules.steps.venues import BookVenue, MoexVenue, Venue, add_whole_day_fields, evidence_of, turnover_of

NO_PRICE = Message("inactive_no_price", "The market is not active: the day has no such price.")
NO_VOLUME = Message("inactive_no_volume", "The market is not active: nothing was traded on the day.")
TOO_THIN = Message("inactive_thin", "The market is not active: too few trades or too little turnover.")
ONE_SIDED = Message("inactive_one_sided", "The market is not active: the bid or the offer is missing.")
TOO_WIDE = Message("inactive_wide", "The market is not active: the bid and the offer are too far apart.")
NO_ACTIVE_EXCHANGE = Message("no_active_exchange", "No exchange is an active market for the security.")
OLD_RESULTS = Message(
    "old_exchange_results", "The exchange's latest results in the book are older than the last MOEX trading day."
)
REASONS_BY_TYPE = {
    "1.A": Message("within_quotes", "The market is active, and the price lies between the bid and the offer."),
    "1.B": Message("below_bid", "The market is active, and the price is below the bid, so the bid is used."),
    "1.C": Message("above_offer", "The market is active, and the price is above the offer, so the mid is used."),
}


class ActivePrice(NamedTuple):
    venue: Venue
    price: Decimal
    bid: Decimal
    offer: Decimal


class ActivityTest(Step):
    """What the two level 1 steps share: whether a market is active, and which of its prices to take."""

    max_spread_pct: Decimal = Field(ge=0)
    needs_volume: bool = False
    window_days: int = Field(default=1, gt=0, le=250)
    min_trades: int = 0
    min_turnover_rub: Decimal = ZERO

    def results_window_days(self) -> int:
        return self.window_days

    def active_price(self, context: PricingContext, venue: Venue, evidence: Evidence) -> ActivePrice | Message:
        """The venue's price with its bid and offer, or why the market is not active."""
        if venue.price is None:
            return NO_PRICE
        if self.needs_volume and not venue.volume:
            return NO_VOLUME
        if (self.min_trades or self.min_turnover_rub) and not self._trades_enough(context, venue, evidence):
            return TOO_THIN
        bid, offer = evidence.use(venue.quote())
        if bid is None or offer is None:
            return ONE_SIDED
        evidence.add(facts.BID_OFFER_SPREAD_PCT, round_to((offer - bid) * HUNDRED / bid, 4))
        if (offer - bid) * HUNDRED > self.max_spread_pct * bid:
            return TOO_WIDE
        return ActivePrice(venue, venue.price, bid, offer)

    def _trades_enough(self, context: PricingContext, venue: Venue, evidence: Evidence) -> bool:
        activity = venue.last_trading_days(self.window_days)
        trades, turnover = sum(row.trades for row in activity.rows), turnover_of(context, activity)
        evidence.add(facts.RECENT_TRADES, trades, about=self.window_days)
        evidence.add(facts.RECENT_TURNOVER_RUB, round_money(turnover.rub), about=self.window_days)
        is_enough = trades >= self.min_trades and turnover.rub >= self.min_turnover_rub
        if turnover.left_out and not is_enough:  # with that row the market may have been active
            raise turnover.left_out
        return is_enough

    def level_1_price(
        self, context: PricingContext, security: Security, active: ActivePrice, evidence: Evidence
    ) -> Price:
        """1.A: the price, if between bid and offer. 1.B: the bid, if the price is below. 1.C: the mid, if above."""
        venue, comparable = active.venue, active.price
        if venue.price_currency != venue.currency:
            comparable = rates.convert(context.market, active.price, venue.price_currency, venue.currency, venue.day)
            evidence.add(facts.P2_IN_BOARD_CURRENCY, round_to(comparable, 6), about=venue.currency)
        if comparable < active.bid:
            valuation_type, quoted, currency = "1.B", active.bid, venue.currency
        elif comparable > active.offer:
            valuation_type, quoted, currency = "1.C", mid_price(active.bid, active.offer), venue.currency
        else:
            valuation_type, quoted, currency = "1.A", active.price, venue.price_currency
        evidence.add(facts.CANDIDATE_PRICE, quoted, about=valuation_type)
        price = context.securities.price_from_quote(security, valuation_type, quoted, currency)
        if (
            valuation_type == "1.C"
            and security.is_bond
            and context.securities.bond(security).was_repaid_since(venue.day)
        ):
            return price._replace(clean=round_to(price.clean, 4))  # a mid carried over a repayment (Lider 1.2)
        return context.securities.brought_forward(security, price, venue.day, evidence)


class ActiveMarket(ActivityTest):
    """Algorithm 1, types 1.A to 1.C, on the exchange's P2 (рыночная цена 2). A bond's bid or mid must be adequate."""

    method = "active_market"
    adequacy: bool = True

    def price(self, security: Security, context: PricingContext) -> Answer:
        if security.listed and not security.is_mainly_on_moex:
            return Declined(NOT_MAIN_MARKET, Evidence())
        if (result := context.trading.result(security)) is None:
            return Declined(NO_RESULTS, Evidence())
        evidence = evidence_of(context, security, result)
        evidence.add(facts.P2, result.market_price_2)
        active = self.active_price(context, MoexVenue(context, security, result, at_p2=True), evidence)
        if isinstance(active, Message):
            return Declined(active, evidence)
        price = self.level_1_price(context, security, active, evidence)
        reason = REASONS_BY_TYPE[str(price.type)]
        if self.adequacy and security.is_bond and price.type != "1.A":
            evidence.add(facts.CHOICE, reason)
            return if_adequate(context, security, price, evidence)
        return Priced(price, reason, evidence)


class MainExchange(ActivityTest):
    """Algorithm 2, types 1.A to 1.C, on the closing price of the active exchange with the largest recent volume."""

    method = "main_exchange"
    includes_moex: bool
    volume_days: int = Field(gt=0, le=366)
    max_idle_days: int = Field(ge=0, le=366)

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence = Evidence()
        if security.stated_market and security.stated_market.is_over_the_counter:
            return Declined(NOT_MAIN_MARKET, evidence)
        active: list[ActivePrice] = []
        evidence_by_venue: dict[Venue, Evidence] = {}
        for venue in self._venues(context, security):
            own_evidence = evidence_by_venue[venue] = Evidence()
            own_evidence.add(facts.TRADING_DAY, venue.day)
            own_evidence.add(facts.CLOSING_PRICE, venue.price)
            found = self.active_price(context, venue, own_evidence)
            if isinstance(found, Message):
                evidence.add(facts.NOT_ACTIVE, found, about=venue.name)
                for warning in own_evidence.warnings:
                    evidence.warn(warning)
            else:
                active.append(found)
        if not active:
            return Declined(NO_ACTIVE_EXCHANGE, evidence, "Give other exchanges' results in exchanges.csv.")

        latest = max(candidate.venue.day for candidate in active)
        main = self._largest([candidate for candidate in active if candidate.venue.day == latest], context, evidence)
        evidence.add(facts.MAIN_EXCHANGE, main.venue.name)
        evidence.include(evidence_by_venue[main.venue])
        if main.venue.name == MOEX and (result := context.trading.result(security)):
            add_whole_day_fields(result, evidence)
        if main.venue.name != MOEX and main.venue.day < context.trading.last_day:
            evidence.warn(OLD_RESULTS)
        price = self.level_1_price(context, security, main, evidence)
        return Priced(price, REASONS_BY_TYPE[str(price.type)], evidence)

    def _venues(self, context: PricingContext, security: Security) -> list[Venue]:
        venues: list[Venue] = []
        if self.includes_moex and security.is_mainly_on_moex and (result := context.trading.result(security)):
            venues.append(MoexVenue(context, security, result, at_p2=False))
        by_exchange = defaultdict(list)
        for row in context.book.exchanges.known(security.ids, context.on):
            by_exchange[row.exchange].append(row)
        for name in sorted(by_exchange):
            venue = BookVenue(context, by_exchange[name])
            if (context.on - venue.day).days <= self.max_idle_days:
                venues.append(venue)
        return venues

    def _largest(self, candidates: Sequence[ActivePrice], context: PricingContext, evidence: Evidence) -> ActivePrice:
        """By the number of securities traded or, where an exchange does not give that, by turnover."""
        if len(candidates) == 1:
            return candidates[0]
        periods = [candidate.venue.since(context.on - (self.volume_days - 1) * DAY) for candidate in candidates]
        by_quantity = all(row.volume is not None for period in periods for row in period.rows)
        sizes = []
        for candidate, period in zip(candidates, periods, strict=True):
            if by_quantity:
                size, left_out = sum((row.volume or ZERO for row in period.rows), ZERO), period.left_out
            else:
                turnover = turnover_of(context, period)
                size, left_out = round_money(turnover.rub), turnover.left_out
            if left_out:
                raise left_out
            evidence.add(
                facts.EXCHANGE_VOLUME if by_quantity else facts.EXCHANGE_TURNOVER_RUB, size, candidate.venue.name
            )
            sizes.append(size)
        return candidates[sizes.index(max(sizes))]
