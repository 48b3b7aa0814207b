"""A bond as it stands on a date. Its terms, face and interest each build on the one before; here are its offers."""

from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.instruments.bond_interest import BondWithInterest
from pipeline.instruments.offers import price_pct_of_outstanding
from pipeline.maths.rounding import HUNDRED
from pipeline.records.evidence import Message
from pipeline.records.market import EventKind, ScheduleEvent
from pipeline.records.tables.judgements import Judgement

PUT_NOT_IN_BOOK = Message(
    "put_not_in_book", "The exchange shows a put, but the bond's rows in schedules.csv have none."
)
OFFER_TAKEN_FOR_CALL = Message(
    "offer_taken_for_call", "The bond is callable, so its offer is taken for a call. If it is a put, give the schedule."
)


class Horizon(NamedTuple):
    """Where the flows end, and the percent of face paid there."""

    day: date
    price_pct: Decimal
    event: str


class Bond(BondWithInterest):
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
