"""Rows of a fund's statement of holdings, and of the depositary's. docs/book.md describes each."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any

from pipeline.records.cells import BookRow, CellError, Currency, NotNegative, Party, Positive

# The name of a kind of holding (see pipeline/holdings), or of one of the totals below.
StatedKind = Annotated[str, "stated kind"]
ReportedKind = Annotated[str, "reported kind"]
SECURITY = "security"
HOW_TO_ADD_UNITS = "Add it. «Паи» with a code are another fund's; for the fund's own, write «Паи в обращении»."
DEBTS = ("receivable", "payable")
GONE_BAD = re.compile("отз[оы]в|отозв|лиценз|просроч|сомнит|безнад|банкрот|licen|revok|overdue|doubt|bad", re.I)


class Total(StrEnum):
    """The rows of a statement that are no holdings. A fund's own statement has only the units."""

    UNITS = "units"
    NAV = "nav"
    UNIT_PRICE = "unit_price"
    ASSETS = "total_assets"
    LIABILITIES = "total_liabilities"
    OTHER = "other_total"


class Debtor(StrEnum):
    COMPANY = "company"
    PERSON = "person"


class Nature(StrEnum):
    """What a debt is for: income, or one of the kinds in Appendices 7 and 18 of the Lider rules."""

    COUPON = "coupon"
    REDEMPTION = "redemption"
    DIVIDEND = "dividend"
    DEPOSIT = "deposit"
    REPO = "repo"
    TRADE = "trade"
    ADVANCE = "advance"
    MANAGER = "manager"
    SERVICE = "service"
    TAX = "tax"
    IN_TRANSIT = "in_transit"
    REVOKED_LICENCE = "revoked_licence"
    UNITS = "units"
    AGENT = "agent"
    OTHER = "other"

    @property
    def is_credit(self) -> bool:
        """Whether it is money lent for a term, which some rules discount and reduce by its expected loss."""
        return self in (Nature.TRADE, Nature.OTHER)


@dataclass(slots=True, kw_only=True)
class HoldingRow(BookRow):
    unique = ("date", "kind", "id", "currency", "account", "counterparty", "due")
    repeat_remedy = "Keep one, or name each one's account"
    is_statement = lists_holdings = True
    date: dt.date
    kind: StatedKind
    id: str = ""
    quantity: NotNegative | None = None
    amount: Decimal | None = None
    currency: Currency | None = None
    account: str | None = None
    counterparty: Party | None = None
    due: dt.date | None = None
    rate_pct: NotNegative | None = None
    interest_from: dt.date | None = None
    debtor: Debtor = Debtor.COMPANY
    nature: Nature = Nature.OTHER

    @classmethod
    def is_about_money(cls, values: Mapping[str, Any]) -> bool:
        return values.get("kind") in ("cash", "receivable", "payable") or values.get("quantity") is None

    @classmethod
    def can_matter(cls, column: str, shown: str, values: Mapping[str, Any]) -> bool:
        kind = values.get("kind")
        if column == "nature":
            # It sets the limit of a debt with a date, and says whether a named debtor's expected loss is deducted.
            has_terms = kind in DEBTS and (values.get("due") or (kind == "receivable" and values.get("counterparty")))
            return bool(has_terms or GONE_BAD.search(shown))
        if kind is None or kind in DEBTS:
            return True
        if column in ("rate_pct", "interest_from"):
            return kind == "cash" and (column == "interest_from" or "interest_from" in values)
        return column != "due"

    def __post_init__(self) -> None:
        if self.kind == Total.UNITS:
            # One name and nothing else to tell it by, so that a date's second `units` row counts as a repeat.
            self.id = "units"
            self.currency = self.account = self.counterparty = self.due = None
            if not self.quantity:
                raise CellError("must be above 0 for the fund's units", "quantity")
        elif not self.id:
            raise CellError("is empty", "id")
        if self.kind == "cash" and self.nature is not Nature.REVOKED_LICENCE:
            self.nature = Nature.OTHER  # money on an account is lent to its bank, whatever a column calls it
        self.in_order("interest_from", "date")
        if self.interest_from:
            self.require("rate_pct", because="interest_from")


@dataclass(slots=True, kw_only=True)
class ReportedRow(BookRow):
    """A line of the depositary's statement. `value` is in the fund's currency; the rest helps to explain a break."""

    unique = ("date", "kind", "id", "currency")
    in_own_currency = ()
    is_statement = True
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
        if self.kind == Total.UNITS and self.value is None:
            self.value = self.quantity
        self.require("value", because="every line")
