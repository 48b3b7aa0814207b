"""Money on an account, or owed to the fund."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from pipeline.records.fund_tables import Debtor


@dataclass(frozen=True, eq=False)
class Claim:
    amount: Decimal
    currency: str
    counterparty: str | None = None
    due: date | None = None
    rate_pct: Decimal | None = None
    debtor: Debtor = Debtor.COMPANY
