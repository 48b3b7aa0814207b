"""Rows of deposits.csv and deposit_events.csv. docs/book.md describes each."""

import datetime as dt
from dataclasses import dataclass
from enum import StrEnum

from pipeline.records.cells import BookRow, CellError, Currency, NotNegative, Party, Positive
from pipeline.records.market import RUB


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
    in_own_currency = ()  # its sums are in the currency of what `id` names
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
