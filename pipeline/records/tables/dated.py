"""A fact that is known from a date on, which most of the shared tables hold."""

import datetime as dt
from dataclasses import dataclass

from pipeline.records.cells import BookRow, Party


@dataclass(slots=True, kw_only=True)
class DatedRow(BookRow):
    """A fact about `id` that is known from `date` on."""

    date: dt.date
    id: Party
