"""A security's terms: its card and, for a bond, its schedule of payments. The key is the security's code."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

from pipeline.datasets.definition import Definition
from pipeline.maths.dates import DAY
from pipeline.quality.checks import BATCH, KEY, Suite, between, holds, matches, positive
from pipeline.records import market as data
from pipeline.records.lifetime import Lifetime, days_already_over
from pipeline.records.market import WILD_RATIO, Card, EventKind, ScheduleEvent
from pipeline.sources import moex_terms

if TYPE_CHECKING:
    from pandas import DataFrame

# Terms that look settled can still change, by a call or a restructuring.
TERMS_LIFETIME = 7 * DAY


def _card_good_until(cards: Sequence[Card], fetched_on: date) -> date:
    return fetched_on + TERMS_LIFETIME


def _schedule_good_until(events: Sequence[ScheduleEvent], fetched_on: date) -> date:
    """A coupon that is not set may be set on any day of its period, so the schedule expires when that period begins."""
    last_day = fetched_on + TERMS_LIFETIME
    for event in events:
        if event.kind == EventKind.COUPON and event.amount is None and event.day >= fetched_on:
            period_start = event.start or fetched_on
            last_day = min(last_day, period_start - DAY)
    return max(last_day, days_already_over(events, fetched_on))


def _add_schedule_columns(frame: DataFrame, day_before: DataFrame | None) -> None:
    periods = zip(frame["start"], frame["day"], strict=True)
    frame["starts_first"] = [not isinstance(start, date) or start < end for start, end in periods]
    frame["one_coupon"] = ~(frame.duplicated([KEY, "kind", "day"]) & (frame["kind"] == "coupon"))


CARDS = Definition(
    dataset=data.CARDS,
    parse_key=str,
    fetch=moex_terms.card,
    suite=Suite(
        [
            positive("the face is positive", BATCH, "initial_face"),
            matches("the currency is a three-letter code", BATCH, "currency", "^[A-Z]{3}$"),
        ]
    ),
    lifetime=Lifetime(good_until=_card_good_until),
)

SCHEDULES = Definition(
    dataset=data.SCHEDULES,
    parse_key=str,
    fetch=moex_terms.schedule,
    suite=Suite(
        [
            between("amounts are not negative", BATCH, "amount", 0, None),
            between("offer prices are of a possible size", BATCH, "price_pct", 1, 100 * WILD_RATIO),
            holds("a coupon period starts before it ends", BATCH, "starts_first"),
            holds("no coupon is given twice", BATCH, "one_coupon"),
        ],
        add_columns=_add_schedule_columns,
    ),
    lifetime=Lifetime(good_until=_schedule_good_until),
)
