"""Bonds valued from their own payments."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.dates import DAY, term_years
from pipeline.maths.discounting import exact_pv
from pipeline.maths.rounding import HUNDRED, ZERO, round_float, round_money, round_to
from pipeline.records import facts
from pipeline.records.tables.judgements import Judgement
from pipeline.records.trail import Attempt
from pipeline.rules import credit
from pipeline.rules.projection import curve_rate_pct, projection
from pipeline.rules.quotes import BidOffer, closing_quote, held_within
from pipeline.rules.step import BONDS, ROUBLE_BONDS, Discount, Outcome, Passed, Price, Priced, Step, ValuationType

if TYPE_CHECKING:
    from pipeline.rules.day import Day

DISCOUNTED = "The payments are discounted."


class Matured(Step):
    """From its maturity date a bond is worth the principal still due. An impaired one needs the step `if_impaired`."""

    method = "matured"
    applies_to = BONDS
    type: ValuationType
    if_impaired: tuple[str, ...]

    def refers_to(self) -> Sequence[str]:
        return self.if_impaired

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        bond = day.bond(subject)
        if subject.maturity is None or not bond.has_matured:
            return Passed("The bond has not matured.")
        notes.note("maturity", subject.maturity)
        if day.is_impaired(subject.all_ids):
            outside = day.value(subject, self.if_impaired)
            if not (price := outside.found()):
                raise Unavailable("The bond has matured and is impaired", "Give an appraisal in prices.csv.")
            notes.absorb(outside.attempts[-1])
            return Priced(price, "The bond has matured and is impaired, so an outside estimate is used.")
        received = day.book.judgement(subject.ids, day.on, Judgement.PRINCIPAL_RECEIVED)
        due = bond.face - (received.value or ZERO if received else ZERO)
        if received:
            notes.note("principal received", received.value)
            if due < 0:
                raise Unavailable(
                    f"{received.origin}: more is received than the {bond.face} that was due", "Correct the row."
                )
        if subject.maturity < day.market.working_days.before(day.on) - DAY:
            notes.warn("The bond is still held days after its maturity. Is it impaired?")
        price = Price(self.type, due, subject.currency, round_to(due * HUNDRED / bond.face, 4), bond.accrued, bond.face)
        return Priced(price, "The bond has matured, and is worth the principal still due.")


class GroupDcf(Step):
    """Formula (2): PV at the curve rate of the weighted term plus the credit spread.

    The result is of `type` if the spread and every forecast are observable, and of `unobservable_type` otherwise.
    """

    method = "group_dcf"
    applies_to = ROUBLE_BONDS
    type: ValuationType
    unobservable_type: ValuationType
    within_quotes: bool = False

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        projected = projection(day, subject, notes)
        spread = credit.credit_spread(day, credit.Borrower.of(subject), notes)
        rate_pct = curve_rate_pct(day, projected, notes) + spread.bp / HUNDRED
        notes.note(facts.DISCOUNT_RATE, rate_pct)
        quote = closing_quote(day, subject, notes) if self.within_quotes else BidOffer()

        def conclude(values: Sequence[Decimal]) -> Priced:
            notes.note("present value", values[0])
            if spread.is_observable and projected.is_observable:
                valuation_type, reason = self.type, "The payments are discounted at observable inputs."
            else:
                valuation_type, reason = (
                    self.unobservable_type,
                    "The payments are discounted, and an input is not observable.",
                )
            return held_within(day, subject, day.price_from_dirty(subject, valuation_type, values[0]), quote, reason)

        return Discount(projected.flows.payments, [rate_pct], conclude)


class OwnRateDcf(Step):
    """Model 3: each payment at the rate of its own date, rounded to a basis point; the price to 2 places."""

    type: ValuationType
    restructuring_factor: Decimal = Field(ge=0, le=1)
    needs_russia_risk: bool = False

    def rates_pct(self, security: Security, terms_years: Sequence[Decimal], day: Day, notes: Attempt) -> list[Decimal]:
        raise NotImplementedError

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        has_russia_risk = not subject.foreign if subject.russia_risk is None else subject.russia_risk
        if self.needs_russia_risk and not has_russia_risk:
            return Passed(
                "The borrower's country of risk is not known to be Russia.",
                "If it is, set russia_risk in securities.csv.",
            )
        payments = projection(day, subject, notes).flows.payments
        unrounded = self.rates_pct(subject, [term_years(days) for days in payments.days], day, notes)
        rates_pct = [round_to(rate, 2) for rate in unrounded]
        notes.note("discount rates, %", " ".join(map(str, rates_pct)))
        value = exact_pv(payments, rates_pct)
        restructured = day.book.judgement(subject.ids, day.on, Judgement.RESTRUCTURED)
        if restructured and not any(restructured.date < coupon.end <= day.on for coupon in day.bond(subject).coupons):
            notes.note("restructuring factor", self.restructuring_factor)
            value *= self.restructuring_factor
        notes.note("present value", round_money(value))
        return Priced(day.price_from_dirty(subject, self.type, round_money(value)), DISCOUNTED)


class CurveDcf(OwnRateDcf):
    """Each payment at the curve rate of its own term, plus the credit spread and a premium."""

    method = "curve_dcf"
    applies_to = ROUBLE_BONDS
    premium_bp: Decimal = ZERO

    def rates_pct(self, security: Security, terms_years: Sequence[Decimal], day: Day, notes: Attempt) -> list[Decimal]:
        spread_bp = credit.credit_spread(day, credit.Borrower.of(security), notes).bp
        if self.premium_bp:
            notes.note("premium, bp", self.premium_bp)
        return [
            day.market.curve(day.on).rate_pct(term) + (spread_bp + self.premium_bp) / HUNDRED for term in terms_years
        ]


class TreasuryDcf(OwnRateDcf):
    """Dollar payments at the US Treasury yield plus the CDS spread. With `term_years` 0, each takes its own term."""

    method = "treasury_dcf"
    applies_to = BONDS
    cds: str
    term_years: Decimal = Field(ge=0)

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        return (
            super().price(subject, day, notes) if subject.currency == "USD" else Passed("The bond is not in dollars.")
        )

    def rates_pct(self, security: Security, terms_years: Sequence[Decimal], day: Day, notes: Attempt) -> list[Decimal]:
        if not (cds := day.book.indicators.known([self.cds], day.on, since=day.data_day)):
            raise Unavailable(f"The rate {self.cds} is not known for {day.data_day}", "Add it to indicators.csv.")
        curve = rates.treasury_curve(day.market, day.on)
        notes.note("CDS spread, %", cds[-1].rate_pct)
        notes.note("Treasury yields of", curve[0].day)
        yields_pct = np.interp(
            [float(self.term_years or term) for term in terms_years],
            [float(point.term_years) for point in curve],
            [float(point.rate_pct) for point in curve],
        )
        return [round_float(each, 10) + cds[-1].rate_pct for each in yields_pct]
