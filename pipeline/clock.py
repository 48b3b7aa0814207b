"""The one place that reads the clock. Every date in fairnav is a Moscow date."""

from datetime import date, datetime

from pipeline.maths.dates import MOSCOW


def now() -> datetime:
    return datetime.now(MOSCOW)


def today() -> date:
    return now().date()
