"""A bond's coupons, repayments and offers, sorted out once for every date that reads them."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple
from weakref import WeakKeyDictionary

from pipeline.errors import BrokenSchedule
from pipeline.market.reader import REFRESH_REMEDY
from pipeline.records.market import OFFERS, Batch, EventKind, ScheduleEvent
from pipeline.records.tables.securities import ScheduleRow

SCHEDULE_REMEDY = f"{REFRESH_REMEDY}, or give the bond's whole schedule in schedules.csv."


class Coupon(NamedTuple):
    start: date
    end: date
    amount: Decimal | None = None
    rate_pct: Decimal | None = None
    record_day: date | None = None

    @property
    def days(self) -> int:
        return (self.end - self.start).days

    @property
    def is_set(self) -> bool:
        return self.amount is not None or self.rate_pct is not None


class Schedule(NamedTuple):
    """Each part in order of date."""

    coupons: Sequence[Coupon]
    repayments: Sequence[ScheduleEvent]
    offers: Sequence[ScheduleEvent]
    known_on: date = date.min  # for an earlier date, it may show coupons that had not yet been set


_sorted_out: WeakKeyDictionary[Batch[ScheduleEvent], Schedule] = WeakKeyDictionary()


def from_exchange(batch: Batch[ScheduleEvent], issue_date: date | None) -> Schedule:
    if batch not in _sorted_out:
        _sorted_out[batch] = _sort_out(batch.rows, issue_date)._replace(known_on=batch.first_seen)
    return _sorted_out[batch]


def from_book(rows: Iterable[ScheduleRow], on: date) -> Schedule:
    """Before a row is known, an offer does not exist and a payment has a date but no figures."""
    known = [row.as_known(on) for row in sorted(rows, key=lambda row: row.date) if row.exists(on)]
    events = [
        ScheduleEvent(row.event, row.date, row.start, row.amount, row.rate_pct, row.price_pct, row.record_date)
        for row in known
    ]
    return _sort_out(events, None)


def _sort_out(events: Sequence[ScheduleEvent], issue_date: date | None) -> Schedule:
    coupons: list[Coupon] = []
    repayments, offers = [], []
    for event in events:
        if event.kind in OFFERS:
            offers.append(event)
        elif event.kind == EventKind.REPAYMENT:
            repayments.append(event)
        elif (start := event.start or (coupons[-1].end if coupons else issue_date)) and start < event.day:
            coupons.append(Coupon(start, event.day, event.amount, event.rate_pct, event.record_day))
        else:
            raise BrokenSchedule(f"The coupon of {event.day} has no period in the schedule", SCHEDULE_REMEDY)
    return Schedule(coupons, repayments, offers)
