"""Rows of deals.csv. docs/book.md describes them."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from pipeline.records.cells import BookRow, Code, Currency, Party, Positive
from pipeline.records.market import RUB


class DealSide(StrEnum):
    BUY = "buy"
    SELL = "sell"


@dataclass(slots=True, kw_only=True)
class DealRow(BookRow):
    """`amount` is all the money, accrued interest included."""

    unique = ("date", "id")
    date: dt.date
    id: str
    side: DealSide
    security: Code
    quantity: Positive
    amount: Positive
    settles: dt.date
    currency: Currency = RUB
    counterparty: Party | None = None

    def __post_init__(self) -> None:
        self.in_order("date", "settles")

    @property
    def bought(self) -> Decimal:
        """Negative for a sale."""
        return self.quantity if self.side is DealSide.BUY else -self.quantity
