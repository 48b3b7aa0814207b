"""What has fallen due to a fund, the rows of receipts.csv, and what each row settles."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum

from pipeline.errors import Unavailable
from pipeline.maths.rounding import ZERO
from pipeline.records.cells import BookRow, Positive
from pipeline.records.evidence import Evidence

# Tax is withheld in whole roubles, and an agent may round otherwise than we do.
ROUNDING_ALLOWED = Decimal(1)
REMEDY = "Correct its id, kind, due date or amount. What fell due before track_income_from needs no receipt."


class IncomeKind(StrEnum):
    COUPON = "coupon"
    REPAYMENT = "repayment"
    DIVIDEND = "dividend"
    DEPOSIT = "deposit"


@dataclass(slots=True, kw_only=True)
class ReceiptRow(BookRow):
    """Money that reached the fund on `date`, for what a security or a deposit owed. With no `amount`, all of it."""

    in_own_currency = ()  # its sums are in the currency of what `id` names
    unique = ("date", "id", "kind", "due")
    repeat_remedy = "Keep one, or give each its kind"
    date: dt.date
    id: str
    kind: IncomeKind | None = None
    due: dt.date | None = None
    amount: Positive | None = None

    def __post_init__(self) -> None:
        self.in_order("due", "date")


@dataclass
class Entitlement:
    """One payment that has fallen due to the fund. A dividend does so on its record date."""

    kind: IncomeKind
    due: dt.date
    amount: Decimal
    currency: str
    evidence: Evidence
    is_redemption: bool = False
    receipts: list[tuple[dt.date, Decimal]] = field(default_factory=list)

    def received_by(self, day: dt.date) -> Decimal:
        return sum((amount for received_on, amount in self.receipts if received_on <= day), ZERO)

    def unpaid_on(self, day: dt.date) -> Decimal:
        return self.amount - self.received_by(day)


def settle(entitlements: Sequence[Entitlement], receipts: Sequence[ReceiptRow], strictly: bool) -> None:
    """Give each receipt to the payments of its due date: by default, the latest that still has any unpaid.

    A receipt that settles nothing would leave the money counted twice, so `strictly` refuses it.
    """
    for receipt in sorted(receipts, key=lambda row: (row.date, row.due is None, row.kind is None, row.kind or "")):
        unpaid = [
            each
            for each in entitlements
            if each.due <= receipt.date and receipt.kind in (None, each.kind) and receipt.due in (None, each.due)
            if each.unpaid_on(receipt.date)
        ]
        if not unpaid:
            if strictly:
                raise Unavailable(f"{receipt.origin}: {receipt.id} owed no such payment on {receipt.date}", REMEDY)
            continue
        due = max(each.due for each in unpaid)
        settled = sorted((each for each in unpaid if each.due == due), key=lambda each: each.kind)
        owed = sum((each.unpaid_on(receipt.date) for each in settled), ZERO)
        left = owed if receipt.amount is None or abs(receipt.amount - owed) <= ROUNDING_ALLOWED else receipt.amount
        if left > owed and strictly:
            raise Unavailable(f"{receipt.origin}: {left} is more than the {owed} that was owed for {due}", REMEDY)
        for each in settled:
            part = min(left, each.unpaid_on(receipt.date))
            each.receipts.append((receipt.date, part))
            left -= part
