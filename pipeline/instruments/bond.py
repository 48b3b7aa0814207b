"""A bond as it stands on a date: its face, accrued interest (НКД), horizon and known schedule."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.errors import BrokenSchedule, CannotModel, Unavailable
from pipeline.instruments import accrual
from pipeline.instruments import schedule as schedules
from pipeline.instruments.accrual import DayCount, interest
from pipeline.instruments.default_board import DEFAULT_BOARDS, last_rows_before
from pipeline.instruments.offers import price_pct_of_outstanding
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

# The exchange shows no accrued interest once settlement falls on or after the coupon's date.
SETTLEMENT_LAG = 4 * DAY
# A few like coupons can be set ahead. More are the exchange's filler.
MOST_SET_AHEAD = 4

TRADES_FLAT = Message("trades_flat", "The bond trades without accrued interest, so none is added.")
BROKEN_SCHEDULE = Message(
    "broken_schedule", "The schedule is faulty, so the exchange's own figures for the day are used."
)
PUT_NOT_IN_BOOK = Message(
    "put_not_in_book", "The exchange shows a put, but the bond's rows in schedules.csv have none."
)
OFFER_TAKEN_FOR_CALL = Message(
    "offer_taken_for_call", "The bond is callable, so its offer is taken for a call. If it is a put, give the schedule."
)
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


class Conventions(NamedTuple):
    """Where rulebooks read the same terms differently."""

    calls_end_payments: bool = False
    mortgage_repayments_are_scheduled: bool = False


class Bond:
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

    def unindexed_face(self, day: date) -> Decimal:
        """The face at placement less what has been repaid up to and including `day`."""
        face = self.initial_face
        for repayment in self.repayments:
            if repayment.day <= day:
                if repayment.amount is None:
                    raise BrokenSchedule(f"The repayment of {repayment.day} has no amount", SCHEDULE_REMEDY)
                face -= repayment.amount
        return face

    @cached_property
    def face(self) -> Decimal:
        """The outstanding face, which a repayment leaves on its own date. Once matured, the principal that fell due."""
        if stated := self._judgement(Judgement.FACE):
            return stated
        if self.security.maturity and self.has_matured:
            return self.redemption(self.security.maturity)
        if self.is_indexed:
            return self._indexed_face()
        try:
            return self.scheduled_face
        except BrokenSchedule as fault:
            # Only the schedule can say that nothing has been repaid since the last trading day.
            is_of_the_date = self.data_day == self.on or self._nothing_repaid_since(self.data_day)
            if self.book_schedule or not (self.result and self.result.face and is_of_the_date):
                raise Unavailable(fault.cause, fault.remedy) from None
            self._note_fault(fault)
            return self.result.face

    @cached_property
    def scheduled_face(self) -> Decimal:
        """Raises BrokenSchedule unless the schedule gives the face that the exchange shows."""
        face = self.unindexed_face(self.on)
        shown = self.result.face if self.result else None
        if self.book_schedule:
            self._require_whole_book_schedule(face, shown)
        elif shown and shown != face and shown not in self.faces_around():
            raise BrokenSchedule(
                f"The schedule leaves a face of {face}, but MOEX results for {self.data_day} show {shown}",
                SCHEDULE_REMEDY,
            )
        if face <= 0:
            raise BrokenSchedule(f"The schedule repays the whole face by {self.on}, before maturity", SCHEDULE_REMEDY)
        return face

    def _require_whole_book_schedule(self, face: Decimal, shown: Decimal | None) -> None:
        """Rows that leave out the past repayments would bring back the face at placement."""
        to_come = [repayment.amount for repayment in self.repayments if repayment.day > self.on]
        repaid = sum((amount or ZERO for amount in to_come), ZERO)
        if repaid == face:
            return
        remedy = "Give all its repayments in schedules.csv, the past ones too: the rows replace the exchange's."
        if shown and shown != face and shown not in self.faces_around():
            raise BrokenSchedule(f"schedules.csv leaves a face of {face}, but MOEX results show {shown}", remedy)
        if not shown and to_come and all(to_come) and not self.security.mortgage:
            raise BrokenSchedule(f"The future repayments add up to {repaid}, but the face is {face}", remedy)

    def require_sound_face(self) -> None:
        """For a projection, which cannot stand on the exchange's face alone."""
        if not (self.is_indexed or self.has_matured or self._judgement(Judgement.FACE)):
            self.scheduled_face  # noqa: B018 - reading it is the check

    def _nothing_repaid_since(self, day: date) -> bool:
        try:
            return not self.was_repaid_since(day)
        except BrokenSchedule:
            return False

    def was_repaid_since(self, day: date) -> bool:
        return day < self.on and any(day < repayment.day <= self.on for repayment in self.repayments)

    def _note_fault(self, fault: BrokenSchedule) -> None:
        self.evidence.add(facts.SCHEDULE_FAULT, fault.cause)
        self.evidence.warn(BROKEN_SCHEDULE)

    def redemption(self, maturity: date) -> Decimal:
        last = self.repayments[-1] if self.repayments else None
        if last is None or last.day < maturity - MATURITY_SLACK:
            return self.unindexed_face(maturity)
        if not last.amount:
            raise Unavailable(f"The repayment of {last.day} has no amount", SCHEDULE_REMEDY)
        return last.amount

    def faces_around(self) -> set[Decimal]:
        first, last = self.data_day - DAY, self.on + SETTLEMENT_REACH
        days = [event.day for event in self.repayments if first < event.day <= last and event.amount is not None]
        return {self.unindexed_face(day) for day in (first, *days)}

    def _indexed_face(self) -> Decimal:
        """The card and the schedule show the face of the day they were fetched; the day's results, that day's."""
        if not (self.result and self.result.face) or self.was_repaid_since(self.data_day):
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

    def offers(self, kind: EventKind) -> dict[date, Decimal]:
        """Future puts or calls with their prices. The schedule's labels blur the two; the day's results do not."""
        listed = self.schedule.offers
        priced = {event.day: event for event in listed if event.price_pct}
        puts = {event.day for event in listed if event.kind == EventKind.PUT}
        calls = {event.day for event in listed if event.kind == EventKind.CALL}
        if not self.book_schedule:
            put_date, call_date = (self.result.put_date, self.result.call_date) if self.result else (None, None)
            if self.security.callable:
                if not put_date and not call_date and any(day > self.on for day in puts):
                    self.evidence.warn(OFFER_TAKEN_FOR_CALL)
                puts, calls = set(), calls | puts
            if call_date:
                puts, calls = puts - {call_date}, calls | {call_date}
            if put_date:
                puts.add(put_date)
        elif self.result and self.result.put_date and not any(day > self.on for day in puts):
            self.evidence.warn(PUT_NOT_IN_BOOK)
        judgements = self.market.book.judgements.known(self.security.ids, self.on)
        ignored = {row.on for row in judgements if row.kind is Judgement.IGNORE_OFFER}
        end = self.security.maturity or date.max
        days = sorted((puts if kind is EventKind.PUT else calls) - ignored)
        return {
            day: self._offer_price_pct(priced[day]) if day in priced else HUNDRED for day in days if self.on < day < end
        }

    def _offer_price_pct(self, offer: ScheduleEvent) -> Decimal:
        """In percent of the face that is outstanding then, as schedules.csv gives it."""
        if self.book_schedule or self.is_indexed or offer.price_pct == HUNDRED:
            return offer.price_pct or HUNDRED
        return price_pct_of_outstanding(offer, self.initial_face, self.repayments)

    def paid_amount(self, coupon: Coupon) -> Decimal | None:
        if self.is_indexed and coupon.rate_pct is not None:
            return interest(Bond(self.security, self.market, coupon.end).face, coupon.rate_pct, coupon.days)
        if coupon.amount is None and coupon.rate_pct is not None:
            return interest(self.unindexed_face(coupon.start), coupon.rate_pct, coupon.days)
        return coupon.amount

    @cached_property
    def horizon(self) -> Horizon | None:
        """The nearer of maturity and the next offer. A perpetual may have neither, nor the manager's date."""
        ends = [Horizon(day, price_pct, "put") for day, price_pct in self.offers(EventKind.PUT).items()]
        if self.conventions.calls_end_payments:
            ends += [Horizon(day, price_pct, "call") for day, price_pct in self.offers(EventKind.CALL).items()]
        if self.security.maturity:
            ends.append(Horizon(self.security.maturity, HUNDRED, "maturity"))
        expected = self.market.book.judgement(self.security.ids, self.on, Judgement.EXPECTED_REDEMPTION)
        if expected and expected.on and expected.on > self.on:
            ends.append(Horizon(expected.on, HUNDRED, "expected redemption"))
        return min(ends, default=None)
