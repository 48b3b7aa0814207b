"""When the exchange's day ends, and so when each of its figures stops changing. All times are Moscow's."""

from datetime import date, datetime, time, timedelta

from pipeline.market.closing_quotes import usual_close
from pipeline.maths.dates import DAY, MOSCOW

# The free feed shows the market as it was this long ago.
FEED_DELAY = timedelta(minutes=15)
# The minute of a day's last curve, from the first date on which each was seen in the exchange's replies.
LAST_CURVE_MINUTES = ((date.min, time(18, 39)), (date(2025, 7, 4), time(18, 49)), (date(2026, 10, 16), time(18, 54)))
# The timetable's end of the day is the main session's close only where no evening session can follow it.
LATEST_MAIN_CLOSE = time(20, 0)
# The exchange publishes a day's history part by part during the night. By this time of the next day it is all there.
PUBLISHED_BY = time(12, 0)


def main_session_close(day: date, timetable_end: time | None = None) -> time:
    """The timetable's end of the day if that is too early for an evening session, or else the usual close."""
    if timetable_end and time.min < timetable_end <= LATEST_MAIN_CLOSE:
        return timetable_end
    return usual_close(day)


def last_curve_minute(day: date) -> time:
    """The minute at which the exchange usually stamped a day's last curve at that date."""
    return next(minute for since, minute in reversed(LAST_CURVE_MINUTES) if since <= day)


def moment(day: date, time_of_day: time) -> datetime:
    """A Moscow time on a day."""
    return datetime.combine(day, time_of_day, MOSCOW)


def is_over(day: date, now: datetime) -> bool:
    """The evening session runs almost to midnight, and counts towards the day's results."""
    return now >= moment(day + DAY, time.min)


def may_still_be_publishing(day: date, now: datetime) -> bool:
    """Whether rows that the day's history lacks may still arrive."""
    return now < moment(day + DAY, PUBLISHED_BY)
