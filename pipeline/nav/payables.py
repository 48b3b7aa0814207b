"""Fees and expenses that the fund owes (Lider, Appendix 7)."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from statistics import mean

from pipeline.errors import Unavailable
from pipeline.maths.dates import add_months
from pipeline.maths.rounding import ZERO, round_money
from pipeline.records.fund_tables import PayableKind, PayableRow
from pipeline.records.trail import Attempt

CLAUSE = "Appendix 7"
SAMPLE_MONTHS, FEWEST_MONTHS = 12, 2
DOCUMENTED_ONLY = (PayableKind.BANK_CHARGE, PayableKind.BROKERAGE, PayableKind.THIRD_PARTY)


def name_of(row: PayableRow) -> str:
    return f"{row.id} {row.date}"


def is_outstanding(row: PayableRow, on: date, statement_date: date) -> bool:
    """A carried statement still shows the cash that has since paid a bill, so the bill stays beside it."""
    return row.date <= on and (row.paid is None or row.paid > statement_date)


def amount_owed(row: PayableRow, all_rows: Sequence[PayableRow], on: date) -> tuple[Decimal, Attempt]:
    """The billed amount, else the mean of the last 12 months' bills; never more than the cap."""
    notes = Attempt("payable", CLAUSE, reason="It is carried at its amount.")
    notes.note("given in", row.origin)
    amount = row.known_amount(on)
    if amount is None:
        amount = _approximation(row, all_rows, on, notes)
    notes.note("amount", amount)
    if row.cap is not None and amount > row.cap:
        notes.note("cap", row.cap)
        notes.warn("The bill is above the cap in the fund's rules; the fund owes only the cap.")
        amount = row.cap
    return round_money(amount), notes


def _approximation(row: PayableRow, all_rows: Sequence[PayableRow], on: date, notes: Attempt) -> Decimal:
    remedy = "Give its amount in payables.csv."
    if row.kind in DOCUMENTED_ONLY:
        raise Unavailable(f"{row.origin}: the rules allow no approximation of a {row.kind}", remedy)
    by_month: dict[str, Decimal] = {}
    for other in all_rows:
        amount = other.known_amount(on)
        if other.id == row.id and amount is not None and add_months(on, -SAMPLE_MONTHS) <= other.date <= on:
            month = f"{other.date:%Y-%m}"
            by_month[month] = by_month.get(month, ZERO) + amount
    if len(by_month) < FEWEST_MONTHS:
        raise Unavailable(
            f"{row.origin}: an approximation needs the bills of at least {FEWEST_MONTHS} recent months", remedy
        )
    notes.reason = "It is not yet billed, so the mean of recent monthly bills is used."
    notes.note("months in the sample", ", ".join(sorted(by_month)))
    notes.assumptions["payables.approximation"] = (
        "An unbilled expense is approximated by the mean of the months that have a bill."
    )
    return round_money(mean(by_month.values()))
