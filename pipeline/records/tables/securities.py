"""What a security is, what it pays and how it came to be, where the exchange does not say or is wrong."""

import datetime as dt
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from typing import Self

from pipeline.records.cells import BookRow, CellError, Code, Currency, NotNegative, Party, Positive
from pipeline.records.market import OFFERS, EventKind
from pipeline.records.tables.dated import DatedRow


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
    FOREIGN_STATE = "foreign_state"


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

    @property
    def is_over_the_counter(self) -> bool:
        return self in (MainMarket.RUSSIAN_OTC, MainMarket.INTERNATIONAL_OTC)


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
    eurobond: bool | None = None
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

    in_own_currency = ()  # its sums are in the currency of what `id` names
    unique = ("id", "event", "date")
    id: Code
    event: EventKind
    date: dt.date
    start: dt.date | None = None
    amount: NotNegative | None = None
    rate_pct: NotNegative | None = None
    price_pct: Positive | None = None
    known_from: dt.date | None = None
    record_date: dt.date | None = None

    def __post_init__(self) -> None:
        self.in_order("record_date", "date")
        if self.event is EventKind.COUPON:
            self.require("start", because="a coupon")
            if self.start and self.start >= self.date:
                raise CellError(f"{self.start} is not before the coupon's date", "start")

    def exists(self, on: dt.date) -> bool:
        """An offer does not until it is known. A payment has its date from the start."""
        return self.event not in OFFERS or (self.known_from or on) <= on

    def as_known(self, on: dt.date) -> Self:
        if self.known_from and self.known_from > on:
            return replace(self, amount=None, rate_pct=None, price_pct=None, known_from=None)
        return replace(self, known_from=None)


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
    """How `id` came to be: from the security `source`, or at a placement for `price`.

    A split or a consolidation with no `source` is of the security itself, which keeps its code.
    """

    unique = ("date", "id", "kind")
    kind: Relation
    source: Code | None = None
    ratio: Positive | None = None
    share_pct: Positive | None = None
    price: Positive | None = None

    def __post_init__(self) -> None:
        if self.kind is Relation.PLACEMENT:
            self.require("price", because="a placement")
        elif self.kind is not Relation.DISTRIBUTION and not self.keeps_code:
            self.require("source", because=f"the kind {self.kind}")
        if self.kind in ("receipt", "conversion", "split", "consolidation", "merger", "division"):
            self.require("ratio", because=f"the kind {self.kind}")
        else:
            self.forbid("ratio", because=f"the kind {self.kind}")
        if self.source == self.id:
            raise CellError("is the security itself. Leave it empty for a split that keeps the code", "source")
        if self.keeps_code and self.ratio and self.ratio <= 1:
            raise CellError(
                "must be above 1: 100 for a split of 1:100, and 5000 for a consolidation of 5000:1", "ratio"
            )

    @property
    def keeps_code(self) -> bool:
        return self.source is None and self.kind in (Relation.SPLIT, Relation.CONSOLIDATION)


@dataclass(slots=True, kw_only=True)
class DividendRow(DatedRow):
    """Per share, before tax. `date` is when it was declared."""

    unique = ("id", "record_date")
    record_date: dt.date
    amount: Positive
    currency: Currency | None = None
    tax_pct: NotNegative = Decimal(0)

    def __post_init__(self) -> None:
        if self.tax_pct > 100:
            raise CellError("is above 100", "tax_pct")
