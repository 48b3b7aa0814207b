"""A fact that is known from a date on, which most of the shared tables hold."""

import datetime as dt
from dataclasses import dataclass, field

from pipeline.records.cells import BookRow, Party


@dataclass(slots=True, kw_only=True)
class DatedRow(BookRow):
    """A fact about `id` that is known from `date` on."""

    date: dt.date
    id: Party


@dataclass(slots=True, kw_only=True)
class Doubt(DatedRow):
    """A rating or a price that cannot be trusted. It stops the funds that `id` concerns, until a later row comes."""

    table: str
    series: str | None  # the agency or the source whose later row ends the doubt. None if nothing can
    problem: str = field(compare=False)
    is_for_bonds_only: bool = False
