"""Prices worked out elsewhere: by the NSD, Bloomberg, an appraiser, another fund, or our own price centre."""

from datetime import date
from decimal import Decimal
from typing import Literal

from pydantic import Field

from pipeline.errors import NotCaptured, Unavailable
from pipeline.instruments.security import Security
from pipeline.maths.dates import add_months
from pipeline.maths.rounding import NO_MONEY
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Message
from pipeline.records.market import CENTRE_PRICES
from pipeline.records.tables.prices import NsdMethod, PriceRow, PriceSource
from pipeline.rules.answers import Answer, Declined, Priced, outside_price_remedy
from pipeline.rules.context import PricingContext
from pipeline.rules.step import ROUBLE_BONDS, Step, ValuationType
from pipeline.rules.steps.adequacy import if_adequate
from pipeline.rules.steps.day_prices import IMPAIRED, UNTRADED
from pipeline.rules.steps.distress import declined_if_in_distress

ALL_METHODS = (NsdMethod.MARKET, NsdMethod.DCF, NsdMethod.INDEX)
METHOD_BLANK = Message(
    "method_blank", "The NSD price is not used: the rules accept only some methods, and its own is blank."
)
METHOD_NOT_STATED = Message(
    "method_not_stated",
    "The rules accept only some of the NSD's methods, and prices.csv has no column to say which this is.",
)
METHOD_NOT_ACCEPTED = Message("method_not_accepted", "The rules do not accept the method behind the price.")


class OutsidePrice(Step):
    """The latest price of one source, if it is recent enough and meets the rulebook's conditions."""

    method = "outside_price"
    type: ValuationType
    source: PriceSource
    not_before: Literal["valuation_date", "last_trading_day", "max_age", "any_date"]
    max_age_months: int = Field(default=0, ge=0, le=1200)
    min_score: Decimal | None = None
    nsd_methods: tuple[NsdMethod, ...] = ALL_METHODS
    skips_impaired: bool = False
    traded_only: bool = False
    adequacy: bool = False
    needs_p2_within_days: int = Field(default=0, ge=0, le=250)

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence, remedy = Evidence(), outside_price_remedy(self.source)
        if self.traded_only and not (security.foreign or context.trading.is_traded(security)):
            return Declined(UNTRADED, evidence)
        rows = [row for row in context.book.prices.known(security.ids, context.on) if row.source is self.source]
        if not rows:
            return Declined(Message("no_outside_price", "The book has no price from this source."), evidence, remedy)
        row = rows[-1]
        evidence.add(facts.CANDIDATE_PRICE, row.price, about=self.source)
        evidence.add(facts.PRICE_DATE, row.date)
        evidence.add(facts.PRICE_FROM, row.origin)
        if row.date < self._oldest_allowed(security, context):
            return Declined(Message("price_too_old", "The price is too old."), evidence, remedy)
        if objection := self._objection(row, security, context, evidence):
            return Declined(objection, evidence, "" if objection is IMPAIRED else remedy)
        if security.foreign and not security.is_bond and row.currency is None:
            raise Unavailable(
                f"{row.origin}: the price of a foreign security has no currency", "Fill in the currency column."
            )
        if row.date < context.on:
            evidence.rests_on.append(row.date)
        price = context.securities.price_from_quote(security, self.type, row.price, row.currency)
        price = context.securities.brought_forward(security, price, row.date, evidence)
        if not row.price:
            worthless = price._replace(accrued=NO_MONEY) if price.accrued else price
            return Priced(worthless, Message("appraised_at_nothing", "The security is appraised at nothing."), evidence)
        if self.adequacy and security.is_bond:
            return if_adequate(context, security, price, evidence, self.needs_p2_within_days)
        return Priced(price, Message("outside_price", "The book has a current price from this source."), evidence)

    def _oldest_allowed(self, security: Security, context: PricingContext) -> date:
        if self.not_before == "last_trading_day":
            return context.trading.last_day_of(security)
        if self.not_before == "max_age":
            return add_months(context.on, -self.max_age_months)
        return context.on if self.not_before == "valuation_date" else date.min

    def _objection(
        self, row: PriceRow, security: Security, context: PricingContext, evidence: Evidence
    ) -> Message | None:
        """Which of the rulebook's conditions a current price fails, if any."""
        if self.min_score is not None:
            evidence.add(facts.SCORE, row.score)
            if (row.score or 0) < self.min_score:
                return Message("score_too_low", "The price's score is too low.")
        if row.source is PriceSource.NSD and security.is_bond and set(self.nsd_methods) != set(ALL_METHODS):
            if row.method is None:
                evidence.warn(METHOD_BLANK)
                return METHOD_NOT_ACCEPTED
            if row.method is NsdMethod.NOT_STATED:
                evidence.warn(METHOD_NOT_STATED)
            elif row.method not in self.nsd_methods:
                evidence.add(facts.NSD_METHOD, row.method)
                return METHOD_NOT_ACCEPTED
        if self.skips_impaired and security.is_bond and context.credit.distress_of(security):
            return IMPAIRED
        return None


class PriceCentre(Step):
    """Our replica of the NSD's method, as a model of the fund's own. It is never the NSD's price."""

    method = "price_centre"
    applies_to = ROUBLE_BONDS
    clause: str = "the fund's own model, after the NSD methodology for rouble bonds"
    type: ValuationType = "2.M"
    methods: tuple[Literal[1, 2, 3], ...] = (1, 2)
    adequacy: bool = False

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence, last_day = Evidence(), context.trading.last_day
        try:
            rows = context.market.rows_about(CENTRE_PRICES, last_day, security.secid)
        except NotCaptured as error:
            raise Unavailable(error.cause, f"Run `fairnav price-centre --date {last_day}`.") from None
        if not rows or (row := rows[0]).price is None:
            evidence.add(facts.CENTRE_REFUSAL, rows[0].refusal if rows else None)
            return Declined(Message("no_centre_price", "Our price centre gives the bond no price."), evidence)
        evidence.add(facts.CANDIDATE_PRICE, row.price, about=self.method)
        evidence.add(facts.CENTRE_METHOD, row.method)
        evidence.add(facts.CENTRE_CORRIDOR, f"{row.low} {row.high}")
        if row.method not in self.methods:
            return Declined(METHOD_NOT_ACCEPTED, evidence)
        # Only the first method is a market price. The others read a curve that healthy bonds have made.
        if row.method != 1 and (declined := declined_if_in_distress(security, context, evidence)):
            return declined
        price = context.securities.price_from_quote(security, self.type, row.price)
        if self.adequacy:
            return if_adequate(context, security, price, evidence)
        return Priced(price, Message("centre_price", "Our replica of the NSD's method gives a price."), evidence)
