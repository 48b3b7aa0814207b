"""What is known of a bond on a date: its schedule, and its rows in the day's results."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.errors import Unavailable
from pipeline.instruments import schedule as schedules
from pipeline.instruments.default_board import DEFAULT_BOARDS, last_rows_before
from pipeline.instruments.schedule import Coupon
from pipeline.instruments.security import Security
from pipeline.market.view import Market
from pipeline.records import market as data
from pipeline.records.evidence import Evidence
from pipeline.records.market import DayResult, ScheduleEvent
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.securities import CouponKind, ScheduleRow

# A few like coupons can be set ahead. More are the exchange's filler.
MOST_SET_AHEAD = 4


class Conventions(NamedTuple):
    """Where rulebooks read the same terms differently."""

    calls_end_payments: bool = False
    mortgage_repayments_are_scheduled: bool = False


class BondTerms:
    """Each property is worked out on first use, so a gap in the terms stops only the steps that need it."""

    def __init__(self, security: Security, market: Market, on: date, conventions: Conventions | None = None) -> None:
        self.conventions = conventions or Conventions()
        self.security = security
        self.market = market
        self.on = on
        self.evidence = Evidence()  # of the properties worked out so far
        self.is_indexed = security.coupon_kind in (CouponKind.INDEXED, CouponKind.INFLATION_INDEXED)

    def _judgement(self, kind: Judgement) -> Decimal | None:
        """A figure that the book gives for this very date."""
        for row in self.market.book.judgements.known(self.security.ids, self.on, since=self.on):
            if row.kind is kind:
                return row.value
        return None

    @cached_property
    def book_schedule(self) -> Sequence[ScheduleRow]:
        own = self.market.book.schedules
        return next((own[code] for code in self.security.ids if code in own), ())

    @cached_property
    def schedule(self) -> schedules.Schedule:
        if self.book_schedule:
            return schedules.from_book(self.book_schedule, self.on)
        if not self.security.listed:
            raise Unavailable(f"The unlisted bond {self.security.secid} has no schedule", "Give it in schedules.csv.")
        return schedules.from_exchange(self.market.batch(data.SCHEDULES, self.security.secid), self.security.issue_date)

    @cached_property
    def data_day(self) -> date:
        calendar = self.market.bonds.trading_days if self.security.listed else self.market.trading_days
        return calendar.on_or_before(self.on)

    @cached_property
    def result(self) -> DayResult | None:
        if not self.security.listed:
            return None
        return self.market.bonds.main_board(self.data_day, self.security.secid)

    @cached_property
    def is_floating(self) -> bool:
        has_formula = bool(self.market.book.formulas.known(self.security.ids, self.on))
        return has_formula or self.security.coupon_kind is CouponKind.FLOATING

    @property
    def has_matured(self) -> bool:
        return self.security.maturity is not None and self.security.maturity <= self.on

    @property
    def initial_face(self) -> Decimal:
        if not self.security.face:
            raise Unavailable(f"The face of {self.security.secid} is not known", "Give it in securities.csv.")
        return self.security.face

    @property
    def repayments(self) -> Sequence[ScheduleEvent]:
        return self.schedule.repayments

    @cached_property
    def coupons(self) -> Sequence[Coupon]:
        """A download made after the date shows coupons that were not yet set on it. They are hidden here."""
        coupons = self.schedule.coupons
        if not (self.is_floating or self.security.mortgage):
            return coupons
        if self.schedule.known_on <= self.on and (self.book_schedule or not self._is_padded(coupons)):
            return coupons
        return [coupon if coupon.start <= self.on else Coupon(coupon.start, coupon.end) for coupon in coupons]

    def _is_padded(self, coupons: Sequence[Coupon]) -> bool:
        """The exchange may fill all of a floater's future coupons with today's rate, which sets none of them."""
        rates_pct = [coupon.rate_pct for coupon in coupons if coupon.end > self.on]
        return len(rates_pct) > MOST_SET_AHEAD and rates_pct[0] is not None and len(set(rates_pct)) == 1

    @cached_property
    def _rows_of_the_day(self) -> Sequence[DayResult]:
        return self.market.bonds.all_boards(self.data_day, self.security.secid) if self.security.listed else ()

    @cached_property
    def is_on_default_board(self) -> bool:
        """As the exchange last showed it. A suspension or maturity ends a bond's rows, but not its default."""
        rows = self._rows_of_the_day or last_rows_before(self.market, self.security, self.data_day)
        return any(row.board in DEFAULT_BOARDS for row in rows)
