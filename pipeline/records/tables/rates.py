"""Floating coupons' formulas, and the rates and forecasts that no free source gives."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from pipeline.records.cells import BookRow, CellError, Currency, Month, NotNegative
from pipeline.records.market import RUB, RateTable, TermBucket
from pipeline.records.tables.dated import DatedRow


class Reference(StrEnum):
    KEY_RATE = "key_rate"
    RUONIA = "ruonia"
    REPO = "repo"
    ROISFIX = "roisfix"
    MOSPRIME = "mosprime"
    CURVE = "curve"
    OFZ_YIELD = "ofz_yield"
    INFLATION = "inflation"
    GDP = "gdp"


NEED_A_TENOR = (Reference.ROISFIX, Reference.MOSPRIME, Reference.CURVE, Reference.OFZ_YIELD)


@dataclass(slots=True, kw_only=True)
class FormulaRow(DatedRow):
    """Coupon rate = multiplier × reference + margin, within floor and cap. Of one date's rows the largest applies."""

    unique = ("date", "id", "reference", "tenor_months")
    reference: Reference
    margin_pct: Decimal
    tenor_months: NotNegative | None = None
    multiplier: Decimal = Decimal(1)
    floor_pct: Decimal | None = None
    cap_pct: Decimal | None = None

    def __post_init__(self) -> None:
        self.in_order("floor_pct", "cap_pct")
        if self.reference in NEED_A_TENOR:
            self.require("tenor_months", because=f"the reference {self.reference}")


@dataclass(slots=True, kw_only=True)
class ForecastRow(DatedRow):
    """An expert forecast of `id` (inflation or gdp) for `year` and, until another row says otherwise, later years."""

    unique = ("date", "id", "year")
    year: int
    rate_pct: Decimal

    def __post_init__(self) -> None:
        if self.id not in ("INFLATION", "GDP"):
            raise CellError("must be inflation or gdp", "id")


@dataclass(slots=True, kw_only=True)
class IndicatorRow(DatedRow):
    """A rate that no free source publishes, such as the CDS spread or MosPrime."""

    unique = ("date", "id")
    rate_pct: Decimal


@dataclass(slots=True, kw_only=True)
class BankRateRow(BookRow):
    unique = ("table", "currency", "month", "term")
    table: RateTable
    month: Month
    term: TermBucket
    rate_pct: NotNegative
    currency: Currency = RUB
