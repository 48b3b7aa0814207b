"""Bonds valued from their own payments."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.dates import DAY, term_years
from pipeline.maths.discounting import exact_pv
from pipeline.maths.rounding import HUNDRED, ZERO, round_float, round_money, round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Explained, Message
from pipeline.records.tables.judgements import Judgement
from pipeline.rules.answers import Answer, Declined, NeedsPresentValues, Price, Priced
from pipeline.rules.context import PricingContext
from pipeline.rules.services.credit import Borrower
from pipeline.rules.services.trading import BidOffer
from pipeline.rules.step import BONDS, ROUBLE_BONDS, Step, ValuationType

DISCOUNTED = Message("discounted", "The payments are discounted.")
OBSERVABLE = Message("discounted_observable", "The payments are discounted at observable inputs.")
UNOBSERVABLE = Message("discounted_unobservable", "The payments are discounted, and an input is not observable.")
MODEL_ABOVE_OFFER = Message("model_above_offer", "The model price is above the offer, so the offer is used.")
MODEL_BELOW_BID = Message("model_below_bid", "The model price is below the bid, so the bid is used.")


def held_within(quote: BidOffer, modelled: Priced, security: Security, context: PricingContext) -> Priced:
    """A bond's model price, or the offer if it is above that, or the bid if it is below."""

    def at(quoted: Decimal) -> Price:
        return context.securities.price_from_quote(security, str(modelled.price.type), quoted)

    if quote.offer and modelled.price.clean > at(quote.offer).clean:
        return Priced(at(quote.offer), MODEL_ABOVE_OFFER, modelled.evidence)
    if quote.bid and modelled.price.clean < at(quote.bid).clean:
        return Priced(at(quote.bid), MODEL_BELOW_BID, modelled.evidence)
    return modelled


class Matured(Step):
    """From its maturity date a bond is worth the principal still due. An impaired one needs the steps `if_impaired`."""

    method = "matured"
    applies_to = BONDS
    type: ValuationType
    if_impaired: tuple[str, ...]

    def refers_to(self) -> Sequence[str]:
        return self.if_impaired

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence, bond = Evidence(), context.securities.bond(security)
        if security.maturity is None or not bond.has_matured:
            return Declined(Message("not_matured", "The bond has not matured."), evidence)
        evidence.add(facts.MATURITY, security.maturity)
        if context.credit.is_impaired(security.all_ids):
            return self._outside_estimate(security, context, evidence)
        due = bond.face
        if received := context.book.judgement(security.ids, context.on, Judgement.PRINCIPAL_RECEIVED):
            evidence.add(facts.PRINCIPAL_RECEIVED, received.value)
            due -= received.value or ZERO
            if due < 0:
                cause = f"{received.origin}: more is received than the {bond.face} that was due"
                raise Unavailable(cause, "Correct the row.")
        if security.maturity < context.market.working_days.before(context.on) - DAY:
            evidence.warn(
                Message("held_past_maturity", "The bond is still held days after its maturity. Is it impaired?")
            )
        price = Price(
            self.type, due, security.currency, round_to(due * HUNDRED / bond.face, 4), bond.accrued, bond.face
        )
        return Priced(
            price, Message("matured", "The bond has matured, and is worth the principal still due."), evidence
        )

    def _outside_estimate(self, security: Security, context: PricingContext, evidence: Evidence) -> Priced:
        outside = context.others.value(security, self.if_impaired)
        if not (price := outside.price_if_any()):
            raise Unavailable("The bond has matured and is impaired", "Give an appraisal in prices.csv.")
        evidence.include(outside.attempts[-1].evidence)
        reason = Message("matured_impaired", "The bond has matured and is impaired, so an outside estimate is used.")
        return Priced(price, reason, evidence)


class GroupDcf(Step):
    """Formula (2): PV at the curve rate of the weighted term plus the credit spread.

    The result is of `type` if the spread and every forecast are observable, and of `unobservable_type` otherwise.
    """

    method = "group_dcf"
    applies_to = ROUBLE_BONDS
    type: ValuationType
    unobservable_type: ValuationType
    within_quotes: bool = False

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence = Evidence()
        projection = evidence.use(context.projections.of(security))
        spread = evidence.use(context.credit.spread(Borrower.of(security)))
        curve_pct = context.curve.rate_pct(projection.term_years)
        rate_pct = curve_pct + spread.bp / HUNDRED
        evidence.add(facts.CURVE_RATE_PCT, curve_pct)
        evidence.add(facts.DISCOUNT_RATE_PCT, rate_pct)
        quote = evidence.use(context.trading.closing_quote(security)) if self.within_quotes else BidOffer()
        is_observable = spread.is_observable and projection.is_observable
        valuation_type, reason = (self.type, OBSERVABLE) if is_observable else (self.unobservable_type, UNOBSERVABLE)

        def conclude(present_values: Sequence[Decimal]) -> Priced:
            (present_value,) = present_values
            evidence.add(facts.PRESENT_VALUE, present_value)
            price = context.securities.price_from_dirty(security, valuation_type, present_value)
            return held_within(quote, Priced(price, reason, evidence), security, context)

        return NeedsPresentValues(projection.payments, [rate_pct], conclude)


class OwnRateDcf(Step):
    """Model 3: each payment at the rate of its own date, rounded to a basis point; the price to 2 places."""

    type: ValuationType
    restructuring_factor: Decimal = Field(ge=0, le=1)
    needs_russia_risk: bool = False

    def rates_pct(
        self, security: Security, terms_years: Sequence[Decimal], context: PricingContext
    ) -> Explained[list[Decimal]]:
        """The unrounded discount rate for each term."""
        raise NotImplementedError

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence = Evidence()
        has_russia_risk = not security.foreign if security.russia_risk is None else security.russia_risk
        if self.needs_russia_risk and not has_russia_risk:
            reason = Message("no_russia_risk", "The borrower's country of risk is not known to be Russia.")
            return Declined(reason, evidence, "If it is, set russia_risk in securities.csv.")
        payments = evidence.use(context.projections.of(security)).payments
        unrounded_pct = evidence.use(self.rates_pct(security, [term_years(days) for days in payments.days], context))
        rates_pct = [round_to(rate_pct, 2) for rate_pct in unrounded_pct]
        evidence.add(facts.DISCOUNT_RATES, " ".join(map(str, rates_pct)))
        value = exact_pv(payments, rates_pct)
        if self._has_not_paid_since_restructuring(security, context):
            evidence.add(facts.RESTRUCTURING_FACTOR, self.restructuring_factor)
            value *= self.restructuring_factor
        evidence.add(facts.PRESENT_VALUE, round_money(value))
        return Priced(
            context.securities.price_from_dirty(security, self.type, round_money(value)), DISCOUNTED, evidence
        )

    def _has_not_paid_since_restructuring(self, security: Security, context: PricingContext) -> bool:
        restructured = context.book.judgement(security.ids, context.on, Judgement.RESTRUCTURED)
        if restructured is None:
            return False
        return not any(
            restructured.date < coupon.end <= context.on for coupon in context.securities.bond(security).coupons
        )


class CurveDcf(OwnRateDcf):
    """Each payment at the curve rate of its own term, plus the credit spread and a premium."""

    method = "curve_dcf"
    applies_to = ROUBLE_BONDS
    premium_bp: Decimal = ZERO

    def rates_pct(
        self, security: Security, terms_years: Sequence[Decimal], context: PricingContext
    ) -> Explained[list[Decimal]]:
        evidence = Evidence()
        spread_bp = evidence.use(context.credit.spread(Borrower.of(security))).bp + self.premium_bp
        if self.premium_bp:
            evidence.add(facts.PREMIUM_BP, self.premium_bp)
        return Explained([context.curve.rate_pct(term) + spread_bp / HUNDRED for term in terms_years], evidence)


class TreasuryDcf(OwnRateDcf):
    """Dollar payments at the US Treasury yield plus the CDS spread. With `term_years` 0, each takes its own term."""

    method = "treasury_dcf"
    applies_to = BONDS
    cds: str
    term_years: Decimal = Field(ge=0)

    def price(self, security: Security, context: PricingContext) -> Answer:
        if security.currency != "USD":
            return Declined(Message("not_in_dollars", "The bond is not in dollars."), Evidence())
        return super().price(security, context)

    def rates_pct(
        self, security: Security, terms_years: Sequence[Decimal], context: PricingContext
    ) -> Explained[list[Decimal]]:
        evidence, last_day = Evidence(), context.trading.last_day
        if not (cds_rows := context.book.indicators.known([self.cds], context.on, since=last_day)):
            raise Unavailable(f"The rate {self.cds} is not known for {last_day}", "Add it to indicators.csv.")
        cds_pct, curve = cds_rows[-1].rate_pct, rates.treasury_curve(context.market, context.on)
        evidence.add(facts.CDS_SPREAD_PCT, cds_pct)
        evidence.add(facts.TREASURY_DATE, curve[0].day)
        yields_pct = np.interp(
            [float(self.term_years or term) for term in terms_years],
            [float(point.term_years) for point in curve],
            [float(point.rate_pct) for point in curve],
        )
        return Explained([round_float(yield_pct, 10) + cds_pct for yield_pct in yields_pct], evidence)
