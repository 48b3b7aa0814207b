"""The adequacy test (проверка на адекватность), which several steps put their price to.

PV(curve + max spread) ≤ price with accrued interest ≤ PV(curve + min spread)
"""

from collections.abc import Sequence
from decimal import Decimal

from pipeline.errors import CannotModel, Unavailable
from pipeline.instruments.security import Security
from pipeline.maths.dates import add_months
from pipeline.maths.rounding import HUNDRED, ZERO
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Message
from pipeline.records.market import RUB
from pipeline.rules.answers import Answer, Declined, NeedsPresentValues, Price, Priced
from pipeline.rules.context import PricingContext
from pipeline.rules.services.credit import Borrower

ADEQUATE = Message("adequate", "The price passes the adequacy test.")
INADEQUATE = Message("inadequate", "The price fails the adequacy test.")
NOT_A_ROUBLE_BOND = Message("untested_not_rouble_bond", "Only rouble bonds are tested for adequacy.")
FEDERAL = Message("untested_federal", "Federal bonds are not tested for adequacy.")
IMPAIRED = Message("untested_impaired", "The bond is impaired, so its price is not tested for adequacy.")
NEAR_HORIZON = Message("untested_near_horizon", "The horizon is too near for the adequacy test to apply.")
NO_RANGE = Message("untested_no_range", "The rating group has no range, so the price is not tested for adequacy.")
RECENT_P2 = Message("no_range_recent_p2", "The rating group has no range, and the bond has had a recent P2.")
NO_RECENT_P2 = Message("no_range_no_recent_p2", "The rating group has no range, and the bond has had no recent P2.")


def if_adequate(
    context: PricingContext, security: Security, price: Price, evidence: Evidence, needs_p2_within_days: int = 0
) -> Answer:
    """Finishes a step's answer: the price with the step's evidence and the test's, or the test's refusal."""
    if waiver := _waiver(context, security, evidence):
        return Priced(price, waiver, evidence)
    borrower = Borrower.of(security)
    allowed = context.spreads.range_bp(evidence.use(context.credit.rating_group(borrower)))
    if allowed is None:
        return _without_range(context, security, price, evidence, needs_p2_within_days)
    premium_bp = evidence.use(context.credit.subordination_premium(borrower)).bp if borrower.is_bank else ZERO
    try:
        projection = evidence.use(context.projections.of(security))
    except CannotModel as error:
        raise _untestable(error) from None
    curve_pct = context.curve.rate_pct(projection.term_years)
    evidence.add(facts.CURVE_RATE_PCT, curve_pct)
    evidence.add(facts.MIN_SPREAD_BP, allowed.min_bp)
    evidence.add(facts.MAX_SPREAD_BP, allowed.max_bp)

    def conclude(present_values: Sequence[Decimal]) -> Priced | Declined:
        lowest, highest = present_values
        evidence.add(facts.TESTED_PRICE, price.dirty)
        evidence.add(facts.LOWEST_ADEQUATE, lowest)
        evidence.add(facts.HIGHEST_ADEQUATE, highest)
        return Priced(price, ADEQUATE, evidence) if lowest <= price.dirty <= highest else Declined(INADEQUATE, evidence)

    rates_pct = [curve_pct + (spread_bp + premium_bp) / HUNDRED for spread_bp in (allowed.max_bp, allowed.min_bp)]
    return NeedsPresentValues(projection.payments, rates_pct, conclude)


def _untestable(error: CannotModel) -> Unavailable:
    """It stops the holding: to move on would drop a market price that may well be adequate."""
    return Unavailable(f"The price cannot be tested for adequacy. {error.cause}", error.remedy)


def _waiver(context: PricingContext, security: Security, evidence: Evidence) -> Message | None:
    """Why the price needs no test, if it does not."""
    rules = context.parameters.adequacy
    if not security.is_bond or security.currency != RUB:
        return NOT_A_ROUBLE_BOND
    if security.is_federal:
        return FEDERAL
    if rules.waived_if_impaired and (sign := context.credit.distress_of(security)):
        evidence.add(facts.DISTRESS, sign)
        return IMPAIRED
    try:
        horizon = evidence.use(context.projections.horizon(security))
    except CannotModel as error:
        raise _untestable(error) from None
    return NEAR_HORIZON if horizon.day < add_months(context.on, rules.waived_under_months) else None


def _without_range(
    context: PricingContext, security: Security, price: Price, evidence: Evidence, needs_p2_within_days: int
) -> Priced | Declined:
    """In a group with no range the price passes, provided that the bond had a P2 within the given trading days."""
    if not needs_p2_within_days:
        return Priced(price, NO_RANGE, evidence)
    for day in reversed(context.trading.window(security, needs_p2_within_days)):
        if (result := context.trading.result(security, day)) and result.market_price_2:
            evidence.add(facts.LAST_DAY_WITH_P2, day)
            return Priced(price, RECENT_P2, evidence)
    evidence.add(facts.TRADING_DAYS_SEARCHED, needs_p2_within_days)
    return Declined(NO_RECENT_P2, evidence)
