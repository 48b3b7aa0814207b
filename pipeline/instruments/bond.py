"""A bond as it stands on a date: its face, accrued interest (НКД), horizon and known schedule."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.errors import CannotModel, Unavailable
from pipeline.instruments import schedule as schedules
from pipeline.instruments.schedule import SCHEDULE_REMEDY, Coupon
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.market.view import Market
from pipeline.maths.dates import DAY, DAYS_IN_YEAR
from pipeline.maths.rounding import HUNDRED, KOPECK, NO_MONEY, ZERO, round_money
from pipeline.records import facts
from pipeline.records import market as data
from pipeline.records.evidence import Evidence, Message
from pipeline.records.market import DayResult, EventKind, ScheduleEvent
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.securities import CouponKind, ScheduleRow

# The exchange may show the face of the settlement date, which a long holiday puts this far ahead.
SETTLEMENT_REACH = 10 * DAY
# A last payment may fall a few days before a maturity that was moved off a holiday.
MATURITY_SLACK = 7 * DAY

FACE_OF_LAST_DAY = Message("face_of_last_day", "The indexed face is that of the last trading day.")
COUPON_NOT_SET = Message("coupon_not_set", "The running coupon is not set, so it accrues at the last known rate.")
ACCRUED_CARRIED = Message(
    "accrued_carried",
    "The exchange's accrued interest is carried forward from the last trading day at its mean daily rate.",
)


class Horizon(NamedTuple):
    """Where the flows end, and the percent of face paid there."""

    day: date
    price_pct: Decimal
    event: str


def interest(face: Decimal, rate_pct: Decimal, days: int) -> Decimal:
    return round_money(face * rate_pct * days / (HUNDRED * DAYS_IN_YEAR))


class Bond:
    """Each property is worked out on first use, so a gap in the terms stops only the steps that need it."""

    def __init__(self, security: Security, market: Market, on: date) -> None:
        self.security = security
        self.market = market
        self.on = on
        self.evidence = Evidence()  # of the properties worked out so far
        self.is_indexed = security.coupon_kind in (CouponKind.INDEXED, CouponKind.INFLATION_INDEXED)

    def _judgement(self, kind: Judgement) -> Decimal | None:
        """A figure that the book gives for this very date."""
        rows = self.market.book.judgements.known(self.security.ids, self.on, since=self.on)
        return next((row.value for row in rows if row.kind is kind), None)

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
        """A later download shows coupons that were not yet set on the date; they are hidden here."""
        if not (self.is_floating or self.security.mortgage):
            return self.schedule.coupons
        return [
            coupon if coupon.start <= self.on else Coupon(coupon.start, coupon.end) for coupon in self.schedule.coupons
        ]

    def unindexed_face(self, day: date) -> Decimal:
        """The face at placement less what has been repaid up to and including `day`."""
        face = self.initial_face
        for repayment in self.repayments:
            if repayment.day <= day:
                if repayment.amount is None:
                    raise Unavailable(f"The repayment of {repayment.day} has no amount", SCHEDULE_REMEDY)
                face -= repayment.amount
        return face

    @cached_property
    def face(self) -> Decimal:
        """The outstanding face, which a repayment leaves on its own date. Once matured, the principal that fell due."""
        if stated := self._judgement(Judgement.FACE):
            return stated
        if self.security.maturity and self.has_matured:
            return self._redemption(self.security.maturity)
        if self.is_indexed:
            return self._indexed_face()
        face = self.unindexed_face(self.on)
        shown = self.result.face if self.result else None
        if shown and shown != face and not self.book_schedule and shown not in self._faces_around():
            raise Unavailable(
                f"The schedule leaves a face of {face}, but MOEX results for {self.data_day} show {shown}",
                SCHEDULE_REMEDY,
            )
        if face <= 0:
            raise Unavailable(f"The schedule repays the whole face by {self.on}, before maturity", SCHEDULE_REMEDY)
        return face

    def _redemption(self, maturity: date) -> Decimal:
        last = self.repayments[-1] if self.repayments else None
        if last is None or last.day < maturity - MATURITY_SLACK:
            return self.unindexed_face(maturity)
        if not last.amount:
            raise Unavailable(f"The repayment of {last.day} has no amount", SCHEDULE_REMEDY)
        return last.amount

    def _faces_around(self) -> set[Decimal]:
        first, last = self.data_day - DAY, self.on + SETTLEMENT_REACH
        days = [event.day for event in self.repayments if first < event.day <= last and event.amount is not None]
        return {self.unindexed_face(day) for day in (first, *days)}

    def _indexed_face(self) -> Decimal:
        """The card and the schedule show the face of the day they were fetched; the day's results, that day's."""
        repaid_since = any(self.data_day < event.day <= self.on for event in self.repayments)
        if not (self.result and self.result.face) or repaid_since:
            raise Unavailable(
                f"The indexed face on {self.on} is not known", "Give it as a `face` row of that date in judgements.csv."
            )
        if self.data_day != self.on:
            self.evidence.warn(FACE_OF_LAST_DAY)
        return self.result.face

    @cached_property
    def running_coupon(self) -> Coupon | None:
        """The period that the date falls in. On a coupon date that is the new period."""
        at = bisect_right(self.coupons, self.on, key=lambda coupon: coupon.end)
        if at < len(self.coupons):
            return self._unless_set_in_arrears(self.coupons[at]) if self.coupons[at].start <= self.on else None
        if self.coupons and self.on > self.coupons[-1].end and not self._is_paid_up:
            raise Unavailable(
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

    def _accrual(self, coupon: Coupon, day: date) -> Decimal:
        elapsed, rate_pct = (day - coupon.start).days, coupon.rate_pct
        if rate_pct is not None:
            reproduces = not self.security.is_federal and interest(self.face, rate_pct, coupon.days) == coupon.amount
            if reproduces or self.is_indexed or coupon.amount is None:
                return interest(self.face, rate_pct, elapsed)
        return round_money((coupon.amount or ZERO) * elapsed / coupon.days)

    @cached_property
    def accrued(self) -> Decimal:
        """Per bond, in the currency of the face, up to the valuation date."""
        if (stated := self._judgement(Judgement.ACCRUED)) is not None:
            return stated
        coupon = self.running_coupon
        self._note_coupon(coupon)
        if coupon is None or coupon.start == self.on:
            return NO_MONEY
        if coupon.is_set:
            return self._accrual(coupon, self.on)
        if self.is_floating or (self.result and self.result.accrued):
            return self._exchange_accrued(coupon)
        self.evidence.warn(COUPON_NOT_SET)
        return interest(self.face, self.last_known_rate_pct, (self.on - coupon.start).days)

    def _note_coupon(self, coupon: Coupon | None) -> None:
        if self.is_floating or self.is_indexed:
            self.evidence.add(facts.COUPON_KIND, CouponKind.FLOATING if self.is_floating else CouponKind.INDEXED)
        if coupon:
            self.evidence.add(facts.COUPON_START, coupon.start)
            self.evidence.add(facts.COUPON_END, coupon.end)
            self.evidence.add(facts.COUPON, None if self.is_indexed else coupon.amount)
            self.evidence.add(facts.COUPON_RATE_PCT, coupon.rate_pct)
            if at := bisect_right(self.coupons, self.on, key=lambda period: period.end):
                previous = self.coupons[at - 1]
                self.evidence.add(
                    facts.PREVIOUS_COUPON, previous.amount if self.is_indexed else self._paid_amount(previous)
                )

    def _exchange_accrued(self, coupon: Coupon) -> Decimal:
        if self.result is None or self.result.accrued is None or self.data_day <= coupon.start:
            raise Unavailable(
                f"The coupon running on {self.on} is not set, and MOEX shows no accrued interest for it",
                "Give the amount per bond as an `accrued` row of that date in judgements.csv.",
            )
        # The exchange shows accrued interest in the board's settlement currency, which may not be the bond's.
        shown = rates.convert(
            self.market, self.result.accrued, self.result.currency, self.security.currency, self.data_day
        )
        self.evidence.add(facts.EXCHANGE_ACCRUED, self.result.accrued)
        if self.data_day != self.on:
            self.evidence.warn(ACCRUED_CARRIED)
        return round_money(shown * (self.on - coupon.start).days / (self.data_day - coupon.start).days)

    @cached_property
    def last_known_rate_pct(self) -> Decimal:
        coupon = next((period for period in reversed(self.coupons) if period.is_set), None)
        if coupon is None:
            raise CannotModel("No coupon of the bond has been set", SCHEDULE_REMEDY)
        if coupon.rate_pct is not None:
            return coupon.rate_pct
        face = self.face if self.is_indexed else self.unindexed_face(min(coupon.start, self.on))
        return (coupon.amount or ZERO) * HUNDRED * DAYS_IN_YEAR / (face * coupon.days)

    def offers(self, kind: EventKind) -> dict[date, Decimal]:
        """Future puts or calls with their prices. The schedule's labels blur the two; the day's results do not."""
        listed = self.schedule.offers
        prices = {event.day: event.price_pct for event in listed if event.price_pct}
        puts = {event.day for event in listed if event.kind == EventKind.PUT}
        calls = {event.day for event in listed if event.kind == EventKind.CALL}
        if not self.book_schedule:
            put_date, call_date = (self.result.put_date, self.result.call_date) if self.result else (None, None)
            if self.security.callable:
                puts, calls = set(), calls | puts
            if call_date:
                puts, calls = puts - {call_date}, calls | {call_date}
            if put_date:
                puts.add(put_date)
        judgements = self.market.book.judgements.known(self.security.ids, self.on)
        ignored = {row.on for row in judgements if row.kind is Judgement.IGNORE_OFFER}
        end = self.security.maturity or date.max
        days = sorted((puts if kind is EventKind.PUT else calls) - ignored)
        return {day: prices.get(day, HUNDRED) for day in days if self.on < day < end}

    def payments_due(self, after: date) -> list[tuple[str, date, Decimal]]:
        """Coupons and part repayments since a date. The redemption stays in the matured bond's own value."""
        last = (self.security.maturity or date.max) - MATURITY_SLACK if self.has_matured else date.max
        due = [("coupon", paid.end, self._paid_amount(paid)) for paid in self.coupons if after < paid.end <= self.on]
        for repaid in self.repayments:
            if after < repaid.day <= self.on and repaid.day < last:
                due.append(("repayment", repaid.day, None if self.is_indexed and self.book_schedule else repaid.amount))
        for event, day, amount in due:
            if amount is None:
                raise Unavailable(
                    f"The {event} of {day} fell due, but its amount is not known", "Give a statement of that date."
                )
        return [(event, day, amount) for event, day, amount in due if amount]

    def _paid_amount(self, coupon: Coupon) -> Decimal | None:
        if self.is_indexed and coupon.rate_pct is not None:
            return interest(Bond(self.security, self.market, coupon.end).face, coupon.rate_pct, coupon.days)
        if coupon.amount is None and coupon.rate_pct is not None:
            return interest(self.unindexed_face(coupon.start), coupon.rate_pct, coupon.days)
        return coupon.amount

    @cached_property
    def horizon(self) -> Horizon | None:
        """The nearer of maturity and the next put. A perpetual with no put has none, unless the manager sets one."""
        ends = [Horizon(day, price_pct, "put") for day, price_pct in self.offers(EventKind.PUT).items()]
        if self.security.maturity:
            ends.append(Horizon(self.security.maturity, HUNDRED, "maturity"))
        expected = self.market.book.judgement(self.security.ids, self.on, Judgement.EXPECTED_REDEMPTION)
        if expected and expected.on and expected.on > self.on:
            ends.append(Horizon(expected.on, HUNDRED, "expected redemption"))
        return min(ends, default=None)
