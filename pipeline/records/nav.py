"""A fund's valued positions and its NAV (СЧА)."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.maths.rounding import NO_MONEY, ONE, round_to
from pipeline.records.earlier_statements import Question
from pipeline.records.trail import Trail

# Release 0.1.0 stored no side with a line. Those of these kinds were its liabilities.
ALWAYS_LIABILITIES = ("payable", "reserve")


class Position(NamedTuple):
    """A line of the NAV. `value` is in the fund's currency, and positive for a liability too."""

    kind: str
    id: str
    currency: str
    value: Decimal
    local_value: Decimal  # in `currency`
    trail: Trail
    exchange_rate: Decimal = ONE
    name: str | None = None
    secid: str | None = None
    isin: str | None = None
    quantity: Decimal | None = None
    type: str | None = None
    price: Decimal | None = None  # clean; percent of the outstanding face for a bond
    accrued: Decimal | None = None  # per bond, or a deposit's whole accrued interest
    face: Decimal | None = None
    is_liability: bool = False

    @property
    def level(self) -> int | None:
        return int(self.type[0]) if self.type else None

    @property
    def signed_value(self) -> Decimal:
        return -self.value if self.is_liability else self.value

    @property
    def key(self) -> tuple[str, str, str]:
        """What makes two lines, of two dates or versions, the same holding."""
        if self.secid:
            return self.kind, self.secid, ""
        return self.kind, self.id, self.currency


class Failure(NamedTuple):
    """Why a holding, or a whole fund, has no value."""

    holding: str
    cause: str
    remedy: str = ""
    trail: Trail | None = None  # the steps that were tried

    def __str__(self) -> str:
        text = f"{self.cause.rstrip('.')}. {self.remedy}" if self.remedy else self.cause
        return f"{self.holding}: {text}" if self.holding else text


class NavSummary(NamedTuple):
    """What a run tells of a NAV. It is light enough to keep for a year of them, and to pass between processes."""

    fund: str
    date: dt.date
    currency: str
    nav: Decimal
    unit_price: Decimal
    liabilities: Decimal
    assets_by_level: Mapping[int | None, Decimal]
    lines_by_type: Mapping[str, int]
    holdings_by_warning: Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Nav:
    """A fund's lines on a date. The totals follow from them."""

    fund: str
    date: dt.date
    currency: str
    statement_date: dt.date
    units: Decimal
    positions: Sequence[Position]
    average_annual_nav: Decimal | None = None
    navs_from: dt.date | None = None  # the fee reserve rests on the fund's NAVs from this date on
    unit_price_places: int = 2
    asked_of_statements: Collection[Question] = ()  # what was read in the fund's earlier statements

    @cached_property
    def assets(self) -> Decimal:
        return sum((line.value for line in self.positions if not line.is_liability), NO_MONEY)

    @cached_property
    def liabilities(self) -> Decimal:
        return sum((line.value for line in self.positions if line.is_liability), NO_MONEY)

    @property
    def nav(self) -> Decimal:
        return self.assets - self.liabilities

    @property
    def unit_price(self) -> Decimal:
        return round_to(self.nav / self.units, self.unit_price_places)

    @property
    def rests_on(self) -> list[dt.date]:
        """The earlier dates whose statement or prices went into this NAV."""
        days = {day for line in self.positions for day in line.trail.rests_on}
        return sorted({self.statement_date, *days} - {self.date})

    def value_at_level(self, level: int | None) -> Decimal:
        """Assets at a level of the fair value hierarchy; None gives those carried at their amount."""
        return sum((line.value for line in self.positions if line.level == level and not line.is_liability), NO_MONEY)

    def summary(self) -> NavSummary:
        assets_by_level = {level: self.value_at_level(level) for level in (1, 2, 3, None)}
        holdings_by_warning: dict[str, list[str]] = {}
        for line in self.positions:
            for warning in line.trail.warnings:
                holdings_by_warning.setdefault(warning.text, []).append(line.id)
        lines_by_type = Counter(line.type for line in self.positions if line.type)
        totals = self.nav, self.unit_price, self.liabilities
        return NavSummary(
            self.fund, self.date, self.currency, *totals, assets_by_level, lines_by_type, holdings_by_warning
        )
