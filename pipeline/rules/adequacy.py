"""The adequacy test (проверка на адекватность).

PV(curve + max spread) ≤ price with accrued interest ≤ PV(curve + min spread)
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

from pydantic import Field

from pipeline.errors import CannotModel, Unavailable
from pipeline.instruments.security import Security
from pipeline.maths.dates import add_months
from pipeline.maths.rounding import HUNDRED
from pipeline.records import facts
from pipeline.records.book import Strict
from pipeline.records.market import RUB
from pipeline.records.trail import Attempt
from pipeline.rules import credit
from pipeline.rules.projection import curve_rate_pct, horizon, projection
from pipeline.rules.step import Discount, Outcome, Passed, Price, Priced

if TYPE_CHECKING:
    from pipeline.rules.day import Day


class AdequacyRules(Strict):
    clause: str = ""
    waived_under_months: int = Field(default=0, ge=0, le=1200)
    waived_if_impaired: bool = False


def check_adequacy(
    day: Day, security: Security, price: Price, notes: Attempt, needs_p2_within_days: int = 0
) -> Outcome:
    """In a group with no range the price passes, provided that the bond had a P2 within the given trading days."""
    rules, borrower = day.rules.adequacy, credit.Borrower.of(security)
    if not security.is_bond or security.currency != RUB:
        return Priced(price, "Only rouble bonds are tested for adequacy.")
    if security.is_federal:
        return Priced(price, "Federal bonds are not tested for adequacy.")
    if rules.waived_if_impaired and day.is_impaired(borrower.all_ids):
        return Priced(price, "The bond is impaired, so its price is not tested for adequacy.")
    if horizon(day, security, notes).day < add_months(day.on, rules.waived_under_months):
        return Priced(price, "The horizon is too near for the adequacy test to apply.")

    allowed = day.spreads.range_bp(credit.rating_group(day, borrower, notes))
    if allowed is None:
        return _without_range(day, security, price, notes, needs_p2_within_days)
    premium_bp = credit.subordination_premium_bp(day, borrower, notes)
    try:
        projected = projection(day, security, notes)
    except CannotModel as error:
        # To move on would drop a market price that may well be adequate.
        raise Unavailable(f"The price cannot be tested for adequacy. {error.cause}", error.remedy) from None
    curve_pct = curve_rate_pct(day, projected, notes)
    notes.note("minimum spread, bp", allowed.min_bp)
    notes.note("maximum spread, bp", allowed.max_bp)

    def conclude(values: Sequence[Decimal]) -> Priced | Passed:
        lowest, highest = values
        notes.note(facts.TESTED, price.dirty)
        notes.note(facts.LOWEST_ADEQUATE, lowest)
        notes.note(facts.HIGHEST_ADEQUATE, highest)
        if lowest <= price.dirty <= highest:
            return Priced(price, "The price passes the adequacy test.")
        return Passed("The price fails the adequacy test.")

    rates_pct = [curve_pct + (spread_bp + premium_bp) / HUNDRED for spread_bp in (allowed.max_bp, allowed.min_bp)]
    return Discount(projected.flows.payments, rates_pct, conclude)


def _without_range(day: Day, security: Security, price: Price, notes: Attempt, window_days: int) -> Priced | Passed:
    if not window_days:
        return Priced(price, "The rating group has no range, so the price is not tested for adequacy.")
    for trading_day in reversed(day.trading_window(security, window_days)):
        if (result := day.result(security, trading_day)) and result.market_price_2:
            notes.note("last day with a P2", trading_day)
            return Priced(price, "The rating group has no range, and the bond has had a recent P2.")
    notes.note("trading days searched", window_days)
    return Passed("The rating group has no range, and the bond has had no recent P2.")
