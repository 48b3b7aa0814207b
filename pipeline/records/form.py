"""Form 0420502 (Справка о стоимости чистых активов) once it has been read. Every sum is in the NAV's currency."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from pipeline.maths.rounding import NO_MONEY


class Line(StrEnum):
    """The lines of the summary that we compare or write."""

    CASH = "cash"
    ACCOUNTS = "accounts"
    ROUBLE_ACCOUNTS = "rouble accounts"
    FOREIGN_ACCOUNTS = "foreign currency accounts"
    DEPOSITS = "deposits"
    ROUBLE_DEPOSITS = "rouble deposits"
    FOREIGN_DEPOSITS = "foreign currency deposits"
    RUSSIAN_SECURITIES = "Russian securities"
    CORPORATE_BONDS = "corporate bonds"
    FEDERAL_BONDS = "federal bonds"
    REGIONAL_BONDS = "regional bonds"
    MUNICIPAL_BONDS = "municipal bonds"
    FUND_UNITS = "fund units"
    SHARES = "shares"
    FOREIGN_SECURITIES = "foreign securities"
    UNCLASSIFIED_SECURITIES = "unclassified securities"  # only in the forms that we write
    REAL_ESTATE = "real estate"
    PROPERTY_RIGHTS = "property rights"
    LOANS = "loans"
    OTHER_PROPERTY = "other property"
    METALS = "precious metals"
    RECEIVABLES = "receivables"
    INTEREST_RECEIVABLE = "interest receivable"
    ASSETS = "total assets"
    PAYABLES = "payables"
    RESERVE = "fee reserve"
    MANAGERS_RESERVE = "the manager's reserve"
    OTHERS_RESERVE = "the others' reserve"
    LIABILITIES = "total liabilities"
    NAV = "NAV"
    UNITS = "units"
    UNIT_PRICE = "unit price"


class Section(StrEnum):
    """The parts into which both the form and our NAV divide. Each is named as our kind of holding is."""

    SECURITIES = "security"
    METALS = "metal"
    DEPOSITS = "deposit"
    ACCOUNTS = "cash"
    OTHER = "other"
    RECEIVABLES = "receivable"
    PAYABLES = "payable"
    RESERVE = "reserve"

    @property
    def is_liability(self) -> bool:
        return self in (Section.PAYABLES, Section.RESERVE)


LINES_OF_SECTION = {
    Section.SECURITIES: (Line.RUSSIAN_SECURITIES, Line.FOREIGN_SECURITIES, Line.UNCLASSIFIED_SECURITIES),
    Section.METALS: (Line.METALS,),
    Section.DEPOSITS: (Line.DEPOSITS,),
    Section.ACCOUNTS: (Line.ACCOUNTS,),
    Section.OTHER: (Line.REAL_ESTATE, Line.PROPERTY_RIGHTS, Line.LOANS, Line.OTHER_PROPERTY),
    Section.RECEIVABLES: (Line.RECEIVABLES,),
    Section.PAYABLES: (Line.PAYABLES,),
    Section.RESERVE: (Line.RESERVE,),
}
ROUBLE_AND_FOREIGN_LINES = {
    Section.ACCOUNTS: (Line.ROUBLE_ACCOUNTS, Line.FOREIGN_ACCOUNTS),
    Section.DEPOSITS: (Line.ROUBLE_DEPOSITS, Line.FOREIGN_DEPOSITS),
}


class Item(NamedTuple):
    """A row of a detail table (расшифровка)."""

    origin: str
    section: Section
    name: str
    value: Decimal
    isin: str | None = None  # of a security, or of the one that a debt speaks of
    quantity: Decimal | None = None
    currency: str | None = None  # of the account or the debt; not that of `value`
    due: dt.date | None = None
    party: str | None = None  # the bank, the debtor or the creditor
    is_person: bool = False
    grounds: str = ""  # of a debt
    amount_owed: Decimal | None = None  # a debt before any write-down or discounting


@dataclass(frozen=True)
class Form:
    name: str  # of its file
    date: dt.date
    currency: str | None
    summary: Mapping[Line, Decimal]
    items: Sequence[Item]
    unplaced: Sequence[Item]  # money on a line or in a table that we do not know

    def amount(self, *lines: Line) -> Decimal:
        return sum((self.summary.get(line, NO_MONEY) for line in lines), NO_MONEY)

    @property
    def undivided_cash(self) -> Decimal:
        """Cash that the summary puts neither on accounts nor on deposit."""
        return self.amount(Line.CASH) - self.amount(Line.ACCOUNTS, Line.DEPOSITS)

    def total_of(self, section: Section) -> Decimal:
        """As the summary has it. Undivided cash counts with the accounts."""
        total = self.amount(*LINES_OF_SECTION[section])
        if section is Section.OTHER:
            return total - self.amount(Line.METALS)
        return total + self.undivided_cash if section is Section.ACCOUNTS else total

    def items_of(self, section: Section) -> list[Item]:
        return [item for item in self.items if item.section is section]
