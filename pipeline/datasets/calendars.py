"""The days on which the exchange trades."""

from datetime import date

from pipeline.datasets.definition import Definition
from pipeline.quality.checks import BATCH, Suite, between, unique
from pipeline.records import market as data
from pipeline.records.lifetime import Lifetime, days_already_over, for_ever
from pipeline.sources import moex_calendar

CALENDAR = Definition(
    dataset=data.CALENDAR,
    parse_key=str,  # there is only one key, WHOLE
    fetch=lambda client, _: moex_calendar.calendar(client),
    suite=Suite([between("weekdays run from 1 to 7", BATCH, "weekday", 1, 7)]),
    lifetime=Lifetime(good_until=days_already_over),
)

SESSIONS_HELD = Definition(
    dataset=data.SESSIONS_HELD,
    parse_key=date.fromisoformat,
    fetch=moex_calendar.session_held,
    suite=Suite([unique("a day is given once", BATCH, "day")]),
    lifetime=Lifetime(good_until=for_ever),
    # Release 0.1.0 took every day on which the exchange was open for a trading day.
    assumed_by_old_versions=lambda day: [data.CalendarRule(weekday=None, day=day, trades=True)],
)
