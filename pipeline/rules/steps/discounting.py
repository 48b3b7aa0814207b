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
from pipeline.records.market import RUB
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.prices import PriceSource
from pipeline.records.tables.statements import Nature
from pipeline.rules.answers import Answer, Declined, NeedsPresentValues, Price, Priced, outside_price_remedy
from pipeline.rules.context import PricingContext
from pipeline.rules.services.credit import Borrower
from pipeline.rules.services.trading import BidOffer
from pipeline.rules.step import BONDS, ROUBLE_BONDS, Step, ValuationType
from pipeline.rules.steps.bad_debts import Debt, written_down
from pipeline.rules.steps.day_prices import UNTRADED
from pipeline.rules.steps.distress import declined_if_in_distress
from pipeline.rules.steps.look_back import last_price

DISCOUNTED = Message("discounted", "The payments are discounted.")
OBSERVABLE = Message("discounted_observable", "The payments are discounted at observable inputs.")
UNOBSERVABLE = Message("discounted_unobservable", "The payments are discounted, and an input is not observable.")
NOT_IN_ROUBLES = Message("not_in_roubles", "The rouble curve cannot discount a bond in another currency.")
APPRAISAL_FIRST = Message(
    "appraisal_first", "An input of the model is not observable, so an outside estimate comes first."
)
MATURED_ESTIMATED = Message("matured_estimated", "The bond has matured, and an outside estimate of it is used.")
ESTIMATE_BEFORE_MATURITY = Message("estimate_before_maturity", "The estimate was made before the bond matured.")
SPREAD_IN_DISTRESS = Message(
    "spread_in_distress", "The bond is impaired or in default. Does the manager's spread allow for that?"
)
RECENT_LEVEL_2 = Message(
    "recent_level_2", "The bond has had a level 1 or 2 price too recently for level 3, and has none today."
)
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


def _unless_expert_spread(security: Security, context: PricingContext, evidence: Evidence) -> Declined | None:
    """A bond in distress is discounted at the manager's own spread, or not at all."""
    declined = declined_if_in_distress(security, context, evidence)
    if declined and context.credit.expert_spread(Borrower.of(security)):
        evidence.warn(SPREAD_IN_DISTRESS)
        return None
    return declined


class Matured(Step):
    """From its maturity date a bond is worth the principal still due, unless one of the steps `if_impaired` prices it.

    A bond that is impaired or in default needs such a price.
    """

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
        if sign := context.credit.distress_of(security):
            evidence.add(facts.DISTRESS, sign)
        due = bond.face
        if received := context.book.judgement(security.ids, context.on, Judgement.PRINCIPAL_RECEIVED):
            evidence.add(facts.PRINCIPAL_RECEIVED, received.value)
            due -= received.value or ZERO
            if due < 0:
                cause = f"{received.origin}: more is received than the {bond.face} that was due"
                raise Unavailable(cause, "Correct the row.")
        outside = context.others.value(security, self.if_impaired) if self.if_impaired and due else None
        if outside and (estimate := outside.price_if_any()):
            evidence.include(outside.attempts[-1].evidence)
            evidence.rests_on += outside.attempts[-1].evidence.rests_on
            estimated_on = evidence.get(facts.PRICE_DATE) or context.on
            if estimated_on < security.maturity:
                evidence.warn(ESTIMATE_BEFORE_MATURITY)
            if received:
                # An estimate from before a payment includes it, and none can exceed what is still due.
                included = bond.face - due if estimated_on < received.date else ZERO
                clean = min(max(estimate.clean - included, ZERO), due)
                estimate = estimate._replace(clean=clean, quoted=round_to(clean * HUNDRED / bond.face, 4))
            return Priced(estimate, MATURED_ESTIMATED, evidence)
        debt = Debt(security.secid, Nature.REDEMPTION, security=security, unpaid_since=security.maturity)
        try:
            judged = written_down(debt, due, security.currency, context, evidence) if due else None
        except Unavailable as error:
            state = "is impaired or in default" if sign else f"is still unpaid. {error.cause}"
            raise Unavailable(
                f"The bond has matured, and {state}", f"Give an appraisal in prices.csv. Or: {error.remedy}"
            ) from None
        if judged:
            clean = due * (evidence.get(facts.CLAIM_VALUE_PCT) or ZERO) / HUNDRED
            quoted = round_to(clean * HUNDRED / bond.face, 4)
            return judged._replace(price=judged.price._replace(clean=clean, quoted=quoted, face=bond.face))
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


class GroupDcf(Step):
    """Formula (2): PV at the curve rate of the weighted term plus the credit spread.

    The result is of `type` if the spread and every forecast are observable, and of `unobservable_type` otherwise.
    In that case a price by the steps in `bonds.before_level_3_model` comes first.
    """

    method = "group_dcf"
    applies_to = ROUBLE_BONDS
    type: ValuationType
    unobservable_type: ValuationType
    within_quotes: bool = False
    traded_only: bool = False

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence = Evidence()
        if security.currency != RUB:
            return Declined(NOT_IN_ROUBLES, evidence)
        if self.traded_only and not context.trading.is_traded(security):
            return Declined(UNTRADED, evidence, outside_price_remedy(PriceSource.APPRAISER), was_stopped=True)
        if declined := _unless_expert_spread(security, context, evidence):
            return declined
        projection = evidence.use(context.projections.of(security))
        spread = evidence.use(context.credit.spread(Borrower.of(security)))
        curve_pct = context.curve.rate_pct(projection.term_years)
        rate_pct = curve_pct + spread.bp / HUNDRED
        evidence.add(facts.CURVE_RATE_PCT, curve_pct)
        evidence.add(facts.DISCOUNT_RATE_PCT, rate_pct)
        is_observable = spread.is_observable and projection.is_observable
        if not is_observable and (outranking := context.parameters.bonds.before_level_3_model):
            evidence.assume(context.parameters.assumed_at("bonds.before_level_3_model"))
            if context.others.value(security, outranking).price_if_any():
                return Declined(APPRAISAL_FIRST, evidence)
        quote = evidence.use(context.trading.main_quote(security)) if self.within_quotes else BidOffer()
        valuation_type, reason = (self.type, OBSERVABLE) if is_observable else (self.unobservable_type, UNOBSERVABLE)

        def conclude(present_values: Sequence[Decimal]) -> Priced:
            (present_value,) = present_values
            evidence.add(facts.PRESENT_VALUE, present_value)
            price = context.securities.price_from_dirty(security, valuation_type, present_value)
            return held_within(quote, Priced(price, reason, evidence), security, context)

        return NeedsPresentValues(projection.payments, [rate_pct], conclude)


class OwnRateDcf(Step):
    """Model 3: each payment at the rate of its own date, rounded to a basis point; the price to 2 places.

    It applies only once the steps in `basis` have given no price for `after_days` trading days.
    """

    type: ValuationType
    restructuring_factor: Decimal = Field(ge=0, le=1)
    needs_russia_risk: bool = False
    basis: tuple[str, ...] = ()
    after_days: int = Field(default=0, ge=0, le=60)

    def refers_to(self) -> Sequence[str]:
        return self.basis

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
        if declined := _unless_expert_spread(security, context, evidence):
            return declined
        # A price from before the bond fell into distress is no reason to wait.
        if self.basis and facts.DISTRESS not in evidence:
            earlier_days = context.market.trading_days.last_days(context.on - DAY, self.after_days)
            if earlier := last_price(security, context, self.basis, earlier_days, evidence):
                earlier.add_to(evidence)
                remedy = "Give a current outside price in prices.csv, or its analogues in analogues.csv."
                return Declined(RECENT_LEVEL_2, evidence, remedy, was_stopped=True)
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
        restructured = context.book.judgement(security.all_ids, context.on, Judgement.RESTRUCTURED)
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

    def price(self, security: Security, context: PricingContext) -> Answer:
        if security.currency != RUB:
            return Declined(NOT_IN_ROUBLES, Evidence())
        return super().price(security, context)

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
    adds_credit_spread: bool = False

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
        credit_pct = ZERO
        if self.adds_credit_spread or context.credit.distress_of(security):
            credit_pct = evidence.use(context.credit.spread(Borrower.of(security))).bp / HUNDRED
        yields_pct = np.interp(
            [float(self.term_years or term) for term in terms_years],
            [float(point.term_years) for point in curve],
            [float(point.rate_pct) for point in curve],
        )
        return Explained([round_float(yield_pct, 10) + cds_pct + credit_pct for yield_pct in yields_pct], evidence)
