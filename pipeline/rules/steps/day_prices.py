"""Steps that take one of the day's own exchange prices."""

from decimal import Decimal

from pipeline.instruments.security import Security
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Message
from pipeline.records.market import RUB, DayResult
from pipeline.rules.answers import Answer, Declined, Price, Priced
from pipeline.rules.context import PricingContext
from pipeline.rules.services.trading import mid_price
from pipeline.rules.step import Step, ValuationType
from pipeline.rules.steps.adequacy import if_adequate
from pipeline.rules.steps.venues import evidence_of

NO_RESULTS = Message("no_results", "MOEX has no results of the security for the day.")
NOT_MAIN_MARKET = Message("not_main_market", "The book names another main market for the security.")
UNTRADED = Message("untraded", "The security is not traded on an exchange, and the rules then allow no such price.")
IMPAIRED = Message("impaired", "The bond is impaired.")


class DayPrice(Step):
    """A step that reads the security's row of the day's results, on its main Russian exchange."""

    type: ValuationType

    def price(self, security: Security, context: PricingContext) -> Answer:
        if (result := self.result_of(security, context)) is None:
            return Declined(
                NOT_MAIN_MARKET if security.listed and not security.is_mainly_on_moex else NO_RESULTS, Evidence()
            )
        answer = self.from_result(security, result, context, evidence_of(context, security, result))
        if not isinstance(answer, Priced):
            return answer
        day = context.trading.last_day_of(security)
        return answer._replace(price=context.securities.brought_forward(security, answer.price, day, answer.evidence))

    def result_of(self, security: Security, context: PricingContext) -> DayResult | None:
        return context.trading.main_result(security)

    def from_result(self, security: Security, result: DayResult, context: PricingContext, evidence: Evidence) -> Answer:
        raise NotImplementedError

    def at(self, quoted: Decimal, security: Security, result: DayResult, context: PricingContext) -> Price:
        return context.securities.price_from_quote(security, self.type, quoted, result.currency)


class MarketPrice2(DayPrice):
    """Type 2.A: a bond's P2 from a market that is not active, if it is adequate."""

    method = "market_price_2"
    adequacy: bool = True
    skips_impaired: bool = True

    def result_of(self, security: Security, context: PricingContext) -> DayResult | None:
        """Only MOEX has a P2, and at level 2 it need not be the main market."""
        return context.trading.result(security)

    def from_result(self, security: Security, result: DayResult, context: PricingContext, evidence: Evidence) -> Answer:
        if result.market_price_2 is None:
            return Declined(Message("no_p2", "The day has no P2."), evidence)
        evidence.add(facts.CANDIDATE_PRICE, result.market_price_2, about=self.type)
        if self.skips_impaired and context.credit.distress_of(security):
            return Declined(IMPAIRED, evidence)
        # A share's P2 is in roubles on every board.
        price = context.securities.price_from_quote(security, self.type, result.market_price_2, RUB)
        if self.adequacy:
            return if_adequate(context, security, price, evidence)
        return Priced(price, Message("has_p2", "The day has a P2."), evidence)


class ClosingPrice(DayPrice):
    """The closing price, on a day with trades: the exchange sets one on days without them too."""

    method = "closing_price"

    def from_result(self, security: Security, result: DayResult, context: PricingContext, evidence: Evidence) -> Answer:
        evidence.add(facts.CLOSING_PRICE, result.closing_price)
        evidence.add(facts.VOLUME, result.volume)
        if not (result.closing_price and result.volume):
            return Declined(Message("no_traded_close", "The day has no closing price backed by trades."), evidence)
        price = self.at(result.closing_price, security, result, context)
        return Priced(price, Message("traded_close", "The closing price is backed by trades."), evidence)


class AveragePrice(DayPrice):
    """The weighted average price between bid and offer; the bid if it is below them; the mid if it is above."""

    method = "average_price"

    def from_result(self, security: Security, result: DayResult, context: PricingContext, evidence: Evidence) -> Answer:
        evidence.add(facts.AVERAGE_PRICE, result.average_price)
        if result.average_price is None:
            return Declined(Message("no_average", "The day has no weighted average price."), evidence)
        bid, offer = evidence.use(context.trading.main_quote(security))
        if bid is None or offer is None:
            return Declined(Message("one_sided", "The bid or the offer is missing."), evidence)
        if result.average_price < bid:
            quoted = bid
            reason = Message("average_below_bid", "The weighted average price is below the bid, so the bid is used.")
        elif result.average_price > offer:
            quoted = mid_price(bid, offer)
            reason = Message(
                "average_above_offer", "The weighted average price is above the offer, so the mid is used."
            )
        else:
            quoted = result.average_price
            reason = Message("average_within_quotes", "The weighted average price lies between the bid and the offer.")
        return Priced(self.at(quoted, security, result, context), reason, evidence)


class BidInRange(DayPrice):
    """The closing bid, if it lies between the day's lowest and highest trades."""

    method = "bid_in_range"

    def from_result(self, security: Security, result: DayResult, context: PricingContext, evidence: Evidence) -> Answer:
        if result.low is None or result.high is None:
            return Declined(Message("no_trades", "The day has no trades."), evidence)
        evidence.add(facts.LOWEST_TRADE, result.low)
        evidence.add(facts.HIGHEST_TRADE, result.high)
        bid = evidence.use(context.trading.main_quote(security)).bid
        if bid is None or not result.low <= bid <= result.high:
            return Declined(Message("no_bid_in_range", "There is no bid within the day's range of trades."), evidence)
        reason = Message("bid_in_range", "The bid lies within the day's range of trades.")
        return Priced(self.at(bid, security, result, context), reason, evidence)
