"""A bond's running coupon and accrued interest (НКД) on a date."""

from bisect import bisect_right
from datetime import date
from decimal import Decimal
from functools import cached_property

from pipeline.errors import BrokenSchedule, CannotModel, Unavailable
from pipeline.instruments import accrual
from pipeline.instruments.accrual import DayCount, interest
from pipeline.instruments.bond_face import MATURITY_SLACK, BondWithFace
from pipeline.instruments.schedule import SCHEDULE_REMEDY, Coupon
from pipeline.market import rates
from pipeline.maths.dates import DAY, DAYS_IN_YEAR
from pipeline.maths.rounding import HUNDRED, KOPECK, NO_MONEY, ZERO, round_money
from pipeline.records import facts
from pipeline.records.evidence import Message
from pipeline.records.market import DayResult
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.securities import CouponKind

# The exchange shows no accrued interest once settlement falls on or after the coupon's date.
SETTLEMENT_LAG = 4 * DAY

TRADES_FLAT = Message("trades_flat", "The bond trades without accrued interest, so none is added.")
COUPON_NOT_SET = Message("coupon_not_set", "The running coupon is not set, so it accrues at the last known rate.")
ACCRUED_CARRIED = Message(
    "accrued_carried",
    "The exchange's accrued interest is carried forward from the last trading day at its mean daily rate.",
)


class BondWithInterest(BondWithFace):
    @cached_property
    def running_coupon(self) -> Coupon | None:
        """The period that the date falls in. On a coupon date that is the new period."""
        at = bisect_right(self.coupons, self.on, key=lambda coupon: coupon.end)
        if at < len(self.coupons):
            return self._unless_set_in_arrears(self.coupons[at]) if self.coupons[at].start <= self.on else None
        if self.coupons and self.on > self.coupons[-1].end and not self._is_paid_up:
            raise BrokenSchedule(
                f"The schedule stops at {self.coupons[-1].end}, before the valuation date", SCHEDULE_REMEDY
            )
        return None

    @property
    def _is_paid_up(self) -> bool:
        return self.coupons[-1].end >= (self.security.maturity or date.max) - MATURITY_SLACK

    def _unless_set_in_arrears(self, coupon: Coupon) -> Coupon:
        """A floater's coupon that does not give the exchange's own accrual was set after the date."""
        if self.is_floating and coupon.is_set and not self.book_schedule and coupon.start < self.data_day:
            shown = self.result.accrued if self.result and self.result.currency == self.security.currency else None
            if shown is not None and abs(shown - self._accrual(coupon, self.data_day)) > KOPECK:
                return Coupon(coupon.start, coupon.end)
        return coupon

    @cached_property
    def day_count(self) -> DayCount:
        """As the latest coupon that is set shows it."""
        shown = [coupon for coupon in self.coupons if coupon.start <= self.on and coupon.amount and coupon.rate_pct]
        if not shown or self.is_indexed:
            return DayCount.ACTUAL_365
        return accrual.day_count_of(self.security, shown[-1], self.face)

    def interest(self, face: Decimal, rate_pct: Decimal, start: date, end: date) -> Decimal:
        return accrual.per_bond(accrual.unrounded_interest(face, rate_pct, start, end, self.day_count), face)

    def _accrual(self, coupon: Coupon, day: date) -> Decimal:
        """From the rate where that gives the period's coupon; otherwise, and for federal bonds, pro rata."""
        if coupon.rate_pct is not None:
            gives_coupon = interest(self.face, coupon.rate_pct, coupon.days) == coupon.amount
            by_rate = self.day_count is DayCount.THIRTY_360 or (gives_coupon and not self.security.is_federal)
            if by_rate or self.is_indexed or coupon.amount is None:
                return self.interest(self.face, coupon.rate_pct, coupon.start, day)
        return accrual.per_bond((coupon.amount or ZERO) * (day - coupon.start).days / coupon.days, self.face)

    @cached_property
    def accrued(self) -> Decimal:
        """Per bond, in the currency of the face, up to the valuation date."""
        if (stated := self._judgement(Judgement.ACCRUED)) is not None:
            return stated
        if self.trades_flat:
            self.evidence.warn(TRADES_FLAT)
            return NO_MONEY
        try:
            coupon = self.running_coupon
        except BrokenSchedule as fault:
            return self._accrued_without_schedule(fault)
        self._note_coupon(coupon)
        if coupon is None:
            return self._accrued_outside_any_period()
        if coupon.start == self.on:
            return NO_MONEY
        if coupon.is_set:
            return self._accrual(coupon, self.on)
        if self.is_floating or (self.result and self.result.accrued):
            return self._exchange_accrued(coupon)
        self.evidence.warn(COUPON_NOT_SET)
        return self.interest(self.face, self.last_known_rate_pct, coupon.start, self.on)

    @cached_property
    def trades_flat(self) -> bool:
        """Whether the exchange adds no interest to its price, though a coupon runs."""
        shown = [row.accrued for row in self._rows_of_the_day if row.accrued is not None]
        if any(shown) or self.has_matured:
            return False
        if self.is_on_default_board:
            return True
        try:
            coupon = self.running_coupon if shown else None
        except BrokenSchedule:
            return False
        if coupon is None or not coupon.start < self.data_day < coupon.end - SETTLEMENT_LAG:
            return False
        return not coupon.is_set or self._accrual(coupon, self.data_day) > 0

    def _accrued_outside_any_period(self) -> Decimal:
        """Nothing, as for a zero-coupon bond, unless the exchange shows that the schedule has lost a period."""
        is_coupon_date = any(self.data_day <= coupon.end <= self.on for coupon in self.coupons)
        if self.result and self.result.accrued and not (self.has_matured or is_coupon_date):
            fault = BrokenSchedule(f"The schedule has no coupon running on {self.on}", SCHEDULE_REMEDY)
            return self._accrued_without_schedule(fault)
        return NO_MONEY

    def _accrued_without_schedule(self, fault: BrokenSchedule) -> Decimal:
        if self.book_schedule or self.result is None or self.result.accrued is None or self.data_day != self.on:
            raise Unavailable(fault.cause, fault.remedy) from None
        self._note_fault(fault)
        return accrual.per_bond(self._accrued_shown(self.result, self.result.accrued), self.face)

    def _accrued_shown(self, result: DayResult, accrued: Decimal) -> Decimal:
        """The exchange shows it in the board's settlement currency, which may not be the bond's."""
        self.evidence.add(facts.EXCHANGE_ACCRUED, accrued)
        return rates.convert(self.market, accrued, result.currency, self.security.currency, self.data_day)

    def _note_coupon(self, coupon: Coupon | None) -> None:
        if self.is_floating or self.is_indexed:
            self.evidence.add(facts.COUPON_KIND, CouponKind.FLOATING if self.is_floating else CouponKind.INDEXED)
        if self.day_count is DayCount.THIRTY_360:
            self.evidence.add(facts.DAY_COUNT, self.day_count)
        if coupon:
            self.evidence.add(facts.COUPON_START, coupon.start)
            self.evidence.add(facts.COUPON_END, coupon.end)
            self.evidence.add(facts.COUPON, None if self.is_indexed else coupon.amount)
            self.evidence.add(facts.COUPON_RATE_PCT, coupon.rate_pct)
            if at := bisect_right(self.coupons, self.on, key=lambda period: period.end):
                previous = self.coupons[at - 1]
                self.evidence.add(
                    facts.PREVIOUS_COUPON, previous.amount if self.is_indexed else self.paid_amount(previous)
                )

    def _exchange_accrued(self, coupon: Coupon) -> Decimal:
        if self.result is None or self.result.accrued is None or self.data_day <= coupon.start:
            raise Unavailable(
                f"The coupon running on {self.on} is not set, and MOEX shows no accrued interest for it",
                "Give the amount per bond as an `accrued` row of that date in judgements.csv.",
            )
        shown = self._accrued_shown(self.result, self.result.accrued)
        if self.data_day != self.on:
            self.evidence.warn(ACCRUED_CARRIED)
        return round_money(shown * (self.on - coupon.start).days / (self.data_day - coupon.start).days)

    @cached_property
    def last_known_rate_pct(self) -> Decimal:
        coupon = next((period for period in reversed(self.coupons) if period.is_set), None)
        if coupon is None:
            raise CannotModel("No coupon of the bond has been set", SCHEDULE_REMEDY)
        return self.rate_pct_of(coupon)

    def rate_pct_of(self, coupon: Coupon) -> Decimal:
        """Of a coupon that is set."""
        if coupon.rate_pct is not None:
            return coupon.rate_pct
        face = self.face if self.is_indexed else self.unindexed_face(min(coupon.start, self.on))
        return (coupon.amount or ZERO) * HUNDRED * DAYS_IN_YEAR / (face * coupon.days)

    def paid_amount(self, coupon: Coupon) -> Decimal | None:
        if self.is_indexed and coupon.rate_pct is not None:
            return interest(BondWithFace(self.security, self.market, coupon.end).face, coupon.rate_pct, coupon.days)
        if coupon.amount is None and coupon.rate_pct is not None:
            return interest(self.unindexed_face(coupon.start), coupon.rate_pct, coupon.days)
        return coupon.amount
