"""Working days (производственный календарь) and the exchange's trading days. The two differ both ways."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import cache

import holidays

from pipeline.errors import Unavailable
from pipeline.maths.dates import DAY, days_from
from pipeline.records.market import CalendarRule
from pipeline.records.tables.calendar import CalendarRow

# The exchange has never been shut for as long, so a search that goes further has met a broken calendar.
LONGEST_CLOSURE_DAYS = 90


class Calendar:
    def __init__(self, is_open: Callable[[date], bool]) -> None:
        self._is_open = cache(is_open)

    def __contains__(self, day: date) -> bool:
        return self._is_open(day)

    def on_or_before(self, day: date) -> date:
        for days_back in range(LONGEST_CLOSURE_DAYS):
            if (earlier := day - days_back * DAY) in self:
                return earlier
        raise Unavailable(f"The calendar has no open day in the {LONGEST_CLOSURE_DAYS} days to {day}")

    def on_or_after(self, day: date) -> date:
        return next(later for later in days_from(day, day + LONGEST_CLOSURE_DAYS * DAY) if later in self)

    def before(self, day: date) -> date:
        return self.on_or_before(day - DAY)

    def last_days(self, day: date, count: int) -> list[date]:
        """The last `count` open days up to and including `day`, oldest first."""
        days: list[date] = []
        while len(days) < count:
            days.append(self.before(days[-1]) if days else self.on_or_before(day))
        return days[::-1]

    def between(self, first: date, last: date) -> list[date]:
        return [day for day in days_from(first, last) if day in self]


def working_calendar(overrides: Iterable[CalendarRow] = ()) -> Calendar:
    overridden = {row.date: row.working for row in overrides if row.working is not None}
    official = holidays.country_holidays("RU")
    # The government moves days off each year by decree; the library's last such list ends what it knows.
    last_known_year = max(official.special_public_holidays)
    years_in_book = {day.year for day in overridden}

    def is_working(day: date) -> bool:
        if day in overridden:
            return overridden[day]
        if day.year > last_known_year and day.year not in years_in_book:
            raise Unavailable(
                f"The working days of {day.year} are not known",
                "Upgrade the `holidays` package, or list that year's moved days in the book's calendar.csv.",
            )
        return official.is_working_day(day)

    return Calendar(is_working)


def trading_calendar(
    rules: Iterable[CalendarRule],
    working: Calendar,
    overrides: Iterable[CalendarRow],
    session_was_held: Callable[[date], bool],
) -> Calendar:
    """Weekend-style sessions belong to the next trading day, though the timetable shows them as open.

    The session calendar names them, but only for about a year. Outside it, an open weekday holiday or working
    Saturday could be either, and `session_was_held` settles it by what the exchange published for that day.
    """
    rules = list(rules)
    weekly = {rule.weekday: rule.trades for rule in rules if rule.weekday}
    timetable = {rule.day: rule.trades for rule in rules if rule.day and not rule.from_sessions}
    sessions = {rule.day: rule.trades for rule in rules if rule.day and rule.from_sessions}
    first_covered, last_covered = min(sessions, default=date.max), max(sessions, default=date.min)
    overridden = {row.date: row.trading for row in overrides if row.trading is not None}

    def is_trading(day: date) -> bool:
        if day in overridden:
            return overridden[day]
        if not sessions.get(day, timetable.get(day, weekly[day.isoweekday()])):
            return False
        is_weekday = day.isoweekday() <= 5
        if not is_weekday and day not in working:
            return False
        if first_covered <= day <= last_covered or (is_weekday and day in working):
            return True
        return session_was_held(day)

    return Calendar(is_trading)
