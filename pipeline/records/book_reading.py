"""Which parts of the book a valuation read, and what they said."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple


class Window(NamedTuple):
    """The dates of the rows that were looked for in a table."""

    first: date
    last: date


class BookScope(NamedTuple):
    """The rows of the shared tables that a valuation looked for, whether or not it found any."""

    subjects: frozenset[str]  # securities, issuers, banks, indicators
    windows: Mapping[str, Window]  # by table


class BookReading(NamedTuple):
    scope: BookScope
    # A digest of what was read of each part, such as "ratings" or "statement". A part that gave nothing has none.
    digests: Mapping[str, str]
    # Each day that the calendar was asked about, and whether it was a working day.
    working_days: Mapping[date, bool]
