"""Rows of one fund's own tables. docs/book.md describes each."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from pipeline.records.cells import BookRow, CellError, Currency, NotNegative, Party, Positive
from pipeline.records.market import RUB


class HoldingKind(StrEnum):
    SECURITY = "security"
    CASH = "cash"
    RECEIVABLE = "receivable"
    PAYABLE = "payable"
    UNITS = "units"


class Debtor(StrEnum):
    COMPANY = "company"
    PERSON = "person"


@dataclass(slots=True, kw_only=True)
class HoldingRow(BookRow):
    unique = ("date", "kind", "id", "currency")
    date: dt.date
    kind: HoldingKind
    id: str = ""
    quantity: NotNegative | None = None
    amount: NotNegative | None = None
    currency: Currency | None = None
    counterparty: Party | None = None
    due: dt.date | None = None
    rate_pct: NotNegative | None = None
    debtor: Debtor = Debtor.COMPANY

    def __post_init__(self) -> None:
        if self.kind is HoldingKind.UNITS:
            # One name and no currency, so that a date's second `units` row counts as a repeat.
            self.id, self.currency = "units", None
            if not self.quantity:
                raise CellError("must be above 0 for the fund's units", "quantity")
        elif not self.id:
            raise CellError("is empty", "id")
        elif self.kind is HoldingKind.SECURITY:
            self.require("quantity", because="a security")
            self.currency = None
        else:
            self.require("amount", because=f"the kind {self.kind}")


class InterestPeriod(StrEnum):
    MATURITY = "maturity"
    MONTHLY = "monthly"
    QUARTERLY = "quarterly"
    SEMIANNUAL = "semiannual"
    ANNUAL = "annual"
    MONTH_END = "month_end"


class DayCount(StrEnum):
    ACTUAL = "actual"
    YEAR_365 = "365"
    YEAR_360 = "360"


@dataclass(slots=True, kw_only=True)
class DepositRow(BookRow):
    """A deposit contract. With no `end` it is on demand (до востребования)."""

    unique = ("id",)
    id: str
    bank: Party
    principal: Positive
    rate_pct: NotNegative
    start: dt.date
    end: dt.date | None
    currency: Currency = RUB
    interest: InterestPeriod = InterestPeriod.MATURITY
    capitalised: bool = False
    day_count: DayCount = DayCount.ACTUAL
    rate_until: dt.date | None = None
    subordinated: bool = False

    def __post_init__(self) -> None:
        if self.end and self.end <= self.start:
            raise CellError(f"{self.end} is not after the start, {self.start}", "end")
        self.in_order("start", "rate_until")


class DepositEvent(StrEnum):
    TOP_UP = "top_up"
    WITHDRAWAL = "withdrawal"
    REPAYMENT = "repayment"
    RATE = "rate"
    EXTENSION = "extension"
    CLOSED = "closed"
    OVERDUE = "overdue"
    RECEIVED = "received"


@dataclass(slots=True, kw_only=True)
class DepositEventRow(BookRow):
    unique = ("date", "id", "event")
    date: dt.date
    id: str
    event: DepositEvent
    amount: Positive | None = None
    rate_pct: NotNegative | None = None
    until: dt.date | None = None

    def __post_init__(self) -> None:
        needs = {"rate": ["rate_pct"], "extension": ["until"], "closed": [], "overdue": []}
        self.require(*needs.get(self.event, ["amount"]), because=f"the event {self.event}")
        self.in_order("date", "until")


class PayableKind(StrEnum):
    FEE = "fee"
    EXPENSE = "expense"
    BANK_CHARGE = "bank_charge"
    BROKERAGE = "brokerage"
    THIRD_PARTY = "third_party"


@dataclass(slots=True, kw_only=True)
class PayableRow(BookRow):
    """A fee or an expense of Appendix 7, owed from `date` until `paid`. `billed` is when its amount became known."""

    unique = ("date", "id")
    date: dt.date
    id: str
    kind: PayableKind
    amount: NotNegative | None = None
    cap: NotNegative | None = None
    billed: dt.date | None = None
    paid: dt.date | None = None

    def __post_init__(self) -> None:
        self.in_order("date", "paid")
        if self.paid:
            self.require("amount", because="a paid payable")

    def known_amount(self, on: dt.date) -> Decimal | None:
        billed = min(filter(None, [self.billed, self.paid])) if self.billed else self.date
        return self.amount if billed <= on else None


class ReportedKind(StrEnum):
    SECURITY = "security"
    DEPOSIT = "deposit"
    CASH = "cash"
    RECEIVABLE = "receivable"
    PAYABLE = "payable"
    RESERVE = "reserve"
    UNITS = "units"
    NAV = "nav"
    UNIT_PRICE = "unit_price"


@dataclass(slots=True, kw_only=True)
class ReportedRow(BookRow):
    """A line of the depositary's statement. `value` is in the fund's currency; the rest helps to explain a break."""

    unique = ("date", "kind", "id", "currency")
    id: str | None
    value: Decimal | None
    date: dt.date | None = None
    kind: ReportedKind | None = None
    quantity: NotNegative | None = None
    price: NotNegative | None = None
    accrued: NotNegative | None = None
    currency: Currency | None = None
    exchange_rate: Positive | None = None

    def __post_init__(self) -> None:
        if self.kind is None:
            self.require("id", because="a row with no kind")
        if self.kind is ReportedKind.UNITS and self.value is None:
            self.value = self.quantity
        self.require("value", because="every line")
