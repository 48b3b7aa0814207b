"""Who stands behind a holding, and how likely they are to pay."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Self

from pipeline.records.cells import CellError, Code, NotNegative, Party
from pipeline.records.ratings import Agency, Grade
from pipeline.records.tables.dated import DatedRow
from pipeline.records.tables.securities import Industry


@dataclass(slots=True, kw_only=True)
class RatingRow(DatedRow):
    unique = ("date", "id", "agency")
    agency: Agency
    rating: Grade
    industry: Industry | None = None  # of the issuer, where the agency gives it. Only the price centre reads it

    def __post_init__(self) -> None:
        if self.rating.scale not in (None, self.agency.scale):
            raise CellError(f"is spelt as on the {self.rating.scale} scale, but the agency is {self.agency}", "rating")


@dataclass(slots=True, kw_only=True)
class GuarantorRow(DatedRow):
    unique = ("date", "id", "guarantor")
    guarantor: Party
    until: dt.date | None = None

    def as_known(self, on: dt.date) -> Self:
        return replace(self, until=None) if self.until and self.until >= on else self


@dataclass(slots=True, kw_only=True)
class IssuerBondRow(DatedRow):
    """A bond whose yield shows the credit quality of the unrated counterparty `id`."""

    unique = ("date", "id", "bond")
    bond: Code


@dataclass(slots=True, kw_only=True)
class DefaultRateRow(DatedRow):
    """The one-year default probability of `id`: a rating on the international scale, or a counterparty."""

    unique = ("date", "id")
    pd_pct: NotNegative
    recovery_pct: NotNegative

    def __post_init__(self) -> None:
        for column in ("pd_pct", "recovery_pct"):
            if getattr(self, column) > 100:
                raise CellError("is above 100", column)
