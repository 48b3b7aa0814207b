"""Rows of the tables that a manager applies to all its funds alike. docs/book.md describes each."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from pipeline.records.cells import BookRow, CellError, Code, Currency, Month, NotNegative, Party, Positive
from pipeline.records.market import RUB, EventKind, RateTable, TermBucket
from pipeline.records.ratings import Agency, Grade


@dataclass(slots=True, kw_only=True)
class DatedRow(BookRow):
    """A fact about `id` that is known from `date` on."""

    date: dt.date
    id: Party


@dataclass(slots=True, kw_only=True)
class RatingRow(DatedRow):
    unique = ("date", "id", "agency")
    agency: Agency
    rating: Grade

    def __post_init__(self) -> None:
        if self.rating.scale not in (None, self.agency.scale):
            raise CellError(f"is spelt as on the {self.rating.scale} scale, but the agency is {self.agency}", "rating")


@dataclass(slots=True, kw_only=True)
class GuarantorRow(DatedRow):
    unique = ("date", "id", "guarantor")
    guarantor: Party
    until: dt.date | None = None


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


@dataclass(slots=True, kw_only=True)
class PriceRow(DatedRow):
    unique = ("date", "id", "source")
    source: PriceSource
    price: NotNegative
    currency: Currency | None = None
    score: NotNegative | None = None
    method: NsdMethod | None = None

    def __post_init__(self) -> None:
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

    def __post_init__(self) -> None:
        self.in_order("bid", "offer")


class Judgement(StrEnum):
    IMPAIRED = "impaired"
    SPREAD_BP = "spread_bp"
    OBSERVABLE_SPREAD_BP = "observable_spread_bp"
    SUBORDINATION_PREMIUM_BP = "subordination_premium_bp"
    RATING_GROUP = "rating_group"
    LICENCE_REVOKED = "licence_revoked"
    RESTRUCTURED = "restructured"
    IGNORE_OFFER = "ignore_offer"
    EXPECTED_REDEMPTION = "expected_redemption"
    PRINCIPAL_RECEIVED = "principal_received"
    FACE = "face"
    ACCRUED = "accrued"
    DATA_CONFIRMED = "data_confirmed"


_NUMERIC = {"spread_bp", "observable_spread_bp", "subordination_premium_bp", "principal_received", "face", "accrued"}


@dataclass(slots=True, kw_only=True)
class JudgementRow(DatedRow):
    """The manager's reasoned judgement (мотивированное суждение), in force from `date` to `until`."""

    unique = ("date", "id", "kind", "on")
    kind: Judgement
    value: Decimal | None = None
    group: str | None = None
    on: dt.date | None = None
    until: dt.date | None = None
    reason: str | None = None

    def __post_init__(self) -> None:
        needed = {"rating_group": "group", "ignore_offer": "on", "expected_redemption": "on"}
        column = "value" if self.kind in _NUMERIC else needed.get(self.kind)
        self.require(*filter(None, [column]), because=f"the kind {self.kind}")
        self.forbid(*({"value", "group", "on"} - {column or ""}), because=f"the kind {self.kind}")
        self.in_order("date", "until")
        if self.value is not None and self.value < (-1000 if self.kind.endswith("_bp") else 0):
            raise CellError(f"{self.value} is too low for {self.kind}", "value")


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


class SecurityKind(StrEnum):
    BOND = "bond"
    SHARE = "share"
    RECEIPT = "receipt"
    FUND_UNIT = "fund_unit"


class IssuerType(StrEnum):
    FEDERAL = "federal"
    MUNICIPAL = "municipal"
    CORPORATE = "corporate"
    BANK = "bank"
    INTERNATIONAL = "international"


class CouponKind(StrEnum):
    FIXED = "fixed"
    FLOATING = "floating"
    INFLATION_INDEXED = "inflation_indexed"
    INDEXED = "indexed"
    STRUCTURED = "structured"


class MainMarket(StrEnum):
    MOEX = "moex"
    RUSSIAN_EXCHANGE = "russian_exchange"
    RUSSIAN_OTC = "russian_otc"
    INTERNATIONAL_OTC = "international_otc"


class Industry(StrEnum):
    """Appendix 3 of the NSD methodology."""

    STATE = "state"
    MUNICIPALITIES = "municipalities"
    BANKS = "banks"
    MINING = "mining"
    ENGINEERING = "engineering"
    METALS = "metals"
    OIL_AND_GAS = "oil_and_gas"
    FOOD_AND_FARMING = "food_and_farming"
    RETAIL = "retail"
    CONSTRUCTION = "construction"
    TELECOMS = "telecoms"
    TECHNOLOGY = "technology"
    TRANSPORT = "transport"
    FINANCIAL_SERVICES = "financial_services"
    CHEMICALS = "chemicals"
    POWER = "power"


@dataclass(slots=True, kw_only=True)
class SecurityRow(BookRow):
    """With a `kind`, a security that MOEX does not list. Without, corrections to the exchange's card."""

    unique = ("id",)
    id: Code
    kind: SecurityKind | None = None
    name: str | None = None
    currency: Currency | None = None
    face: Positive | None = None
    issue_date: dt.date | None = None
    maturity: dt.date | None = None
    issuer: Party | None = None
    issuer_type: IssuerType | None = None
    coupon_kind: CouponKind | None = None
    main_market: MainMarket | None = None
    industry: Industry | None = None
    foreign: bool | None = None
    subordinated: bool | None = None
    mortgage: bool | None = None
    russia_risk: bool | None = None

    def __post_init__(self) -> None:
        if self.kind is SecurityKind.BOND:
            self.require("face", because="an unlisted bond")
        self.in_order("issue_date", "maturity")


@dataclass(slots=True, kw_only=True)
class ScheduleRow(BookRow):
    """A bond's rows here replace the exchange's whole schedule. Before `known_from`, the row's figures are unset."""

    unique = ("id", "event", "date")
    id: Code
    event: EventKind
    date: dt.date
    start: dt.date | None = None
    amount: NotNegative | None = None
    rate_pct: NotNegative | None = None
    price_pct: Positive | None = None
    known_from: dt.date | None = None

    def __post_init__(self) -> None:
        if self.event is EventKind.COUPON:
            self.require("start", because="a coupon")
            if self.start and self.start >= self.date:
                raise CellError(f"{self.start} is not before the coupon's date", "start")


class Relation(StrEnum):
    ADDITIONAL_ISSUE = "additional_issue"
    RECEIPT = "receipt"
    CONVERSION = "conversion"
    FACE_CHANGE = "face_change"
    RIGHTS_CHANGE = "rights_change"
    SPLIT = "split"
    CONSOLIDATION = "consolidation"
    MERGER = "merger"
    DIVISION = "division"
    DISTRIBUTION = "distribution"
    BOND_REORGANISATION = "bond_reorganisation"
    PLACEMENT = "placement"


@dataclass(slots=True, kw_only=True)
class RelationRow(DatedRow):
    """How `id` came to be: from the security `source`, or at a placement for `price`."""

    unique = ("date", "id", "kind")
    kind: Relation
    source: Code | None = None
    ratio: Positive | None = None
    share_pct: Positive | None = None
    price: Positive | None = None

    def __post_init__(self) -> None:
        if self.kind is Relation.PLACEMENT:
            self.require("price", because="a placement")
        elif self.kind is not Relation.DISTRIBUTION:
            self.require("source", because=f"the kind {self.kind}")
        if self.kind in ("receipt", "conversion", "split", "consolidation", "merger", "division"):
            self.require("ratio", because=f"the kind {self.kind}")
        else:
            self.forbid("ratio", because=f"the kind {self.kind}")
        if self.source == self.id:
            raise CellError("is the security itself", "source")


@dataclass(slots=True, kw_only=True)
class AnalogueRow(DatedRow):
    """The rows of one date and id are that bond's whole list."""

    unique = ("date", "id", "analogue")
    analogue: Code

    def __post_init__(self) -> None:
        if self.analogue == self.id:
            raise CellError("is the bond itself", "analogue")


@dataclass(slots=True, kw_only=True)
class IssuerBondRow(DatedRow):
    """A bond whose yield shows the credit quality of the unrated counterparty `id`."""

    unique = ("date", "id", "bond")
    bond: Code


@dataclass(slots=True, kw_only=True)
class BankRateRow(BookRow):
    unique = ("table", "currency", "month", "term")
    table: RateTable
    month: Month
    term: TermBucket
    rate_pct: NotNegative
    currency: Currency = RUB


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


@dataclass(slots=True, kw_only=True)
class CalendarRow(BookRow):
    unique = ("date",)
    date: dt.date
    working: bool | None = None
    trading: bool | None = None


@dataclass(slots=True, kw_only=True)
class TradeRow(DatedRow):
    """An over-the-counter trade, for the price centre."""

    price: Positive
    quantity: Positive
