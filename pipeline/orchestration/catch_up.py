"""Which dates a scheduled run values for a fund. It goes on from the fund's last outcome, and never restates."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from pipeline.market.calendars import Calendar
from pipeline.maths.dates import DAY


class FundHistory(NamedTuple):
    # Each date that has been run, and whether that settled it: it has a NAV, or a person has withdrawn it.
    is_settled: Mapping[date, bool]
    first_day: date | None = None
    last_day: date | None = None
    unreported_gaps: Sequence[date] = ()  # due, never run, and not yet told of


class CatchUp(NamedTuple):
    dates: list[date]  # to value, oldest first
    too_old: list[date]  # never run, and no scheduled run will take them on. They are reported once


def catch_up(day: date, history: FundHistory, working: Calendar, bound_days: int, earlier_run_waits: bool) -> CatchUp:
    """`day` is the run's own. It looks back over `bound_days` calendar days, that one included.

    The run of a day off only makes up for an outage: it leaves a date to an earlier run that is still waiting, and
    tries no failed one again. So a holiday brings no second wait and no second alert.
    """
    is_working_day = day in working
    if earlier_run_waits and not is_working_day:
        return CatchUp([], [])
    oldest = day - (bound_days - 1) * DAY

    def due(first: date, last: date) -> list[date]:
        return working.between(max(first, history.first_day or first), min(last, history.last_day or last))

    # A fund begins where it was first run, or was formed if that is recent. A new one begins with the last working day.
    starts = [working.on_or_before(day), *history.is_settled]
    if history.first_day and history.first_day >= oldest:
        starts.append(history.first_day)
    recent = due(max(min(starts), oldest), day)
    dates = [
        each for each in recent if each not in history.is_settled or (is_working_day and not history.is_settled[each])
    ]
    return CatchUp(dates, [each for each in history.unreported_gaps if each < max(min(starts), oldest)])
