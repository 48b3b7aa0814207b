"""A bond's outstanding face on a date, held against what the exchange shows."""

from datetime import date
from decimal import Decimal
from functools import cached_property

from pipeline.errors import BrokenSchedule, Unavailable
from pipeline.instruments.bond_terms import BondTerms
from pipeline.instruments.schedule import SCHEDULE_REMEDY
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import ZERO
from pipeline.records import facts
from pipeline.records.evidence import Message
from pipeline.records.tables.judgements import Judgement

# The exchange may show the face of the settlement date, which a long holiday puts this far ahead.
SETTLEMENT_REACH = 10 * DAY
# A last payment may fall a few days before a maturity that was moved off a holiday.
MATURITY_SLACK = 7 * DAY

BROKEN_SCHEDULE = Message(
    "broken_schedule", "The schedule is faulty, so the exchange's own figures for the day are used."
)
FACE_OF_LAST_DAY = Message("face_of_last_day", "The indexed face is that of the last trading day.")


class BondWithFace(BondTerms):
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
