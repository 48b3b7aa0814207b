"""Working and trading days that differ from the official calendars."""

import datetime as dt
from dataclasses import dataclass

from pipeline.records.cells import BookRow


@dataclass(slots=True, kw_only=True)
class CalendarRow(BookRow):
    unique = ("date",)
    date: dt.date
    working: bool | None = None
    trading: bool | None = None
