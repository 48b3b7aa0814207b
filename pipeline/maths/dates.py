"""Day counts and calendar arithmetic."""

from calendar import isleap, monthrange
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from pipeline.maths.rounding import ZERO, round_to

MOSCOW = ZoneInfo("Europe/Moscow")
DAY = timedelta(days=1)
DAYS_IN_YEAR = 365


def term_years(days: int | Decimal) -> Decimal:
    """A term as the methodologies state it: days / 365, to 4 places."""
    return round_to(Decimal(days) / DAYS_IN_YEAR, 4)


def add_months(day: date, months: int) -> date:
    """The same day of a later or earlier month, or that month's last day if it is shorter."""
    year, month_index = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month_index + 1, min(day.day, monthrange(year, month_index + 1)[1]))


def month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def days_from(first: date, last: date) -> Iterator[date]:
    """Every day from `first` to `last`, both included."""
    return (first + timedelta(offset) for offset in range((last - first).days + 1))


def actual_year_interest(yearly_amount: Decimal, start: date, end: date) -> Decimal:
    """Interest for the days after `start` up to `end`, each counted over the length of its own year."""
    interest = ZERO
    for year in range(start.year, end.year + 1):
        days = (min(end, date(year, 12, 31)) - max(start, date(year - 1, 12, 31))).days
        interest += yearly_amount * days / (366 if isleap(year) else 365)
    return interest


def moscow_date(moment: datetime) -> date:
    """The date in Moscow. A moment with no offset is Moscow time already."""
    return (moment.astimezone(MOSCOW) if moment.tzinfo else moment).date()
