"""Prices, quotes and trades that do not come from MOEX."""

from dataclasses import dataclass
from enum import StrEnum

from pipeline.records.cells import CellError, Currency, NotNegative, Positive
from pipeline.records.tables.dated import DatedRow


class PriceSource(StrEnum):
    NSD = "nsd"
    NSD_GENERAL = "nsd_general"
    BGN = "bgn"
    BVAL = "bval"
    APPRAISER = "appraiser"
    UNIT_VALUE = "unit_value"


class NsdMethod(StrEnum):
    MARKET = "market"
    DCF = "dcf"
    INDEX = "index"
    NOT_STATED = "not_stated"  # the file has no such column. An empty cell in it is None


@dataclass(slots=True, kw_only=True)
class PriceRow(DatedRow):
    unique = ("date", "id", "source")
    source: PriceSource
    price: NotNegative
    currency: Currency | None = None
    score: NotNegative | None = None
    method: NsdMethod | None = NsdMethod.NOT_STATED
    # The source's corridor. Only the controls read it.
    low: NotNegative | None = None
    high: NotNegative | None = None

    def __post_init__(self) -> None:
        self.in_order("low", "high")
        if self.source is PriceSource.BVAL:
            self.require("score", because="a BVAL price")
        if not self.price and self.source is not PriceSource.APPRAISER:
            raise CellError("is 0, which only an appraisal may be", "price")


@dataclass(slots=True, kw_only=True)
class QuoteRow(DatedRow):
    """With both sides empty, the row says that the security had no quote."""

    unique = ("date", "id")
    bid: Positive | None
    offer: Positive | None

    def __post_init__(self) -> None:
        self.in_order("bid", "offer")


@dataclass(slots=True, kw_only=True)
class VenueRow(DatedRow):
    """A security's day on an exchange other than MOEX."""

    unique = ("date", "id", "exchange")
    exchange: str
    currency: Currency
    trades: int
    turnover: NotNegative
    volume: NotNegative | None = None
    close: Positive | None = None
    average: Positive | None = None
    bid: Positive | None = None
    offer: Positive | None = None
    low: Positive | None = None
    high: Positive | None = None

    def __post_init__(self) -> None:
        self.in_order("bid", "offer")
        self.in_order("low", "high")


@dataclass(slots=True, kw_only=True)
class TradeRow(DatedRow):
    """An over-the-counter trade, for the price centre."""

    price: Positive
    quantity: Positive
