"""Which dates a DAG run is about, and how long it waits for them. Nothing here needs Airflow."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

from pipeline.errors import Unavailable, UsageError
from pipeline.market.calendars import Calendar
from pipeline.maths.dates import DAY, MOSCOW, moscow_date
from pipeline.stages.job import FIRST_CURVE_DATE, Request


def start_of(day: date) -> datetime:
    """The logical date of a day's scheduled run, which starts when that day ends."""
    return datetime.combine(day, time(), MOSCOW)


def default_date(logical_date: datetime | None, now: datetime, working: Calendar) -> date:
    """The date to value when the form gives none: the logical date's day in Moscow, if that day is over.

    A manual run has no logical date, or the moment of its triggering. It values the last working day.
    """
    today = moscow_date(now)
    if logical_date and moscow_date(logical_date) < today:
        return moscow_date(logical_date)
    return working.before(today)


def first_unfinished(day: date, is_unfinished: Callable[[datetime], bool]) -> date:
    """Go back from `day` for as long as the day before has a run that has not finished.

    A run values those days itself, oldest first. Waiting for them instead would deadlock a backfill that runs
    backwards; and a date that is valued twice adds no version.
    """
    while day > FIRST_CURVE_DATE and is_unfinished(start_of(day - DAY)):
        day -= DAY
    return day


def request_for(
    params: Mapping[str, Any],
    logical_date: datetime | None,
    now: datetime,
    working: Calendar,
    is_unfinished: Callable[[datetime], bool] | None = None,
) -> Request:
    """What a DAG run is to do, from its form or else from its logical date.

    A backfill run passes `is_unfinished`, which says whether the run of a logical date is queued or running.
    `catch_up` chooses a scheduled run's dates.
    """
    given = date.fromisoformat(params["date"]) if params.get("date") else None
    to = date.fromisoformat(params["to"]) if params.get("to") else None
    if params.get("stale"):
        first, last = given or FIRST_CURVE_DATE, to or moscow_date(now)
    elif given:
        first, last = given, to or given
    elif to:
        raise UsageError("`to` is given without `date`")
    else:
        last = default_date(logical_date, now, working)
        first = first_unfinished(last, is_unfinished) if is_unfinished else last
    return Request(
        first,
        last,
        funds=tuple(params.get("funds") or ()),
        refresh=bool(params.get("refresh")),
        without_quotes=bool(params.get("without_quotes")),
        reason=params.get("reason") or None,
        stale_only=bool(params.get("stale")),
        started_at=now,
    )


def deadline(day: date, working: Calendar, wait_hours: float) -> datetime:
    """When a run stops waiting for a day's data: `wait_hours` into the next working day.

    So a run for a date long past does not wait at all.
    """
    following = day + DAY
    with suppress(Unavailable):  # next year's calendar may not be known yet, and the old year's last NAV is still due
        while following not in working:
            following += DAY
    return start_of(following) + timedelta(hours=wait_hours)
