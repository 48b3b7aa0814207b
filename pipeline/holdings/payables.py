"""What the fund owes: the statement's own debts, and the fees and expenses of payables.csv (Lider, Appendix 7)."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from statistics import mean
from types import MappingProxyType
from typing import Self

from pipeline.errors import Unavailable
from pipeline.holdings.claims import StatedSum, stated_line, stated_sums
from pipeline.holdings.fund_on_date import AT_AMOUNT, FundOnDate
from pipeline.holdings.kind import HoldingKind
from pipeline.maths.dates import add_months
from pipeline.maths.rounding import ZERO, round_money
from pipeline.records import facts
from pipeline.records.book import Fund
from pipeline.records.cells import BookRow, NotNegative
from pipeline.records.evidence import Evidence, Message
from pipeline.records.nav import Position
from pipeline.records.trail import Trail
from pipeline.records.wording import translatable

SAMPLE_MONTHS, FEWEST_MONTHS = 12, 2
GIVE_AMOUNT = "Give its amount in payables.csv."
APPROXIMATED = Message("approximated", "It is not yet billed, so the mean of recent monthly bills is used.")
ABOVE_CAP = Message("above_cap", "The bill is above the cap in the fund's rules; the fund owes only the cap.")
ABOVE_RESERVE = Message("above_reserve", "The bill is above the reserve formed for it; the fund owes only the reserve.")
ASSUMED = {
    "payables.approximation": translatable(
        "An unbilled expense is approximated by the mean of the months that have a bill."
    )
}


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
        """A bill that has been paid is known, whatever the date on it."""
        known_from = min(self.billed, self.paid or self.billed) if self.billed else self.date
        return self.amount if known_from <= on else None

    def as_known(self, on: dt.date) -> Self:
        paid = self.paid if self.paid and self.paid <= on else None
        return replace(self, amount=self.known_amount(on), billed=None, paid=paid)

    @property
    def name(self) -> str:
        return f"{self.id} {self.date}"

    def is_outstanding(self, on: dt.date, statement_date: dt.date) -> bool:
        """A carried statement still shows the cash that has since paid a bill, so the bill stays beside it."""
        return self.date <= on and (self.paid is None or self.paid > statement_date)

    @property
    def is_debited_at_year_end(self) -> bool:
        return self.kind is PayableKind.BANK_CHARGE and (self.date.month, self.date.day) == (12, 31)


DOCUMENTED_ONLY = (PayableKind.BANK_CHARGE, PayableKind.BROKERAGE, PayableKind.THIRD_PARTY)


class Payable(HoldingKind):
    name = translatable("payable")
    other_names = "кредиторская задолженность; кредиторка; кз; обязательство; обязательства; payables"
    is_usually_liability = True
    statement_columns = ("amount",)
    tables = MappingProxyType({"payables": PayableRow})

    def rows_known(self, fund: Fund, on: dt.date) -> list[PayableRow]:
        return [
            bill
            for bill in fund.rows(PayableRow)
            if bill.date <= on or (bill.is_debited_at_year_end and bill.date.year == on.year and on.month == 12)
        ]

    def holdings(self, fund: FundOnDate) -> Iterator[tuple[str, StatedSum | PayableRow]]:
        yield from stated_sums(fund, self.name)
        for bill in fund.own.rows(PayableRow):
            is_in_reserve = bill.kind is PayableKind.FEE and fund.own.settings.fees
            # Footnote 34: the year's last NAV has the charge that the bank will take on the year's last day.
            is_early = bill.is_debited_at_year_end and fund.on < bill.date and _ends_year(fund, bill.date.year)
            if not is_in_reserve and (is_early or bill.is_outstanding(fund.on, fund.statement.date)):
                yield bill.name, bill

    def lines(self, holding: StatedSum | PayableRow, fund: FundOnDate) -> list[Position]:
        if isinstance(holding, StatedSum):
            return [stated_line(fund, self.name, holding, is_liability=True)]
        is_excepted = holding.kind is PayableKind.BANK_CHARGE and _ends_year(fund, holding.date.year)
        if holding.kind in DOCUMENTED_ONLY and holding.known_amount(fund.on) is None and not is_excepted:
            raise Unavailable(f"{holding.origin}: the rules allow no approximation of a {holding.kind}", GIVE_AMOUNT)
        return [bill_line(holding, fund.own.rows(PayableRow), fund.on, fund.currency)]


def _ends_year(fund: FundOnDate, year: int) -> bool:
    """Whether the date is that year's last working day."""
    if (fund.on.year, fund.on.month) != (year, 12):
        return False
    return fund.on == fund.pricer.market.working_days.on_or_before(dt.date(year, 12, 31))


def bill_line(
    bill: PayableRow, all_bills: Sequence[PayableRow], on: dt.date, currency: str, reserve: Decimal | None = None
) -> Position:
    """The billed amount, else the mean of the last 12 months' bills; never more than the cap, or a fee's reserve."""
    evidence, reason = Evidence(), AT_AMOUNT
    evidence.add(facts.GIVEN_IN, bill.origin)
    amount = bill.known_amount(on)
    if amount is None:
        by_month = _recent_bills_by_month(bill, all_bills, on)
        amount, reason = round_money(mean(by_month.values())), APPROXIMATED
        evidence.add(facts.MONTHS_IN_SAMPLE, ", ".join(sorted(by_month)))
        evidence.assume(ASSUMED)
    evidence.add(facts.AMOUNT, amount)
    if bill.cap is not None and amount > bill.cap:
        amount = bill.cap
        evidence.add(facts.CAP, amount)
        evidence.warn(ABOVE_CAP)
    amount = round_money(amount)
    if reserve is not None and amount > reserve:
        amount = round_money(max(reserve, ZERO))
        evidence.add(facts.RESERVE_FORMED, amount)
        evidence.warn(ABOVE_RESERVE)
    trail = Trail.of_one_step("payable", "Appendix 7", reason, evidence)
    return Position(Payable.name, bill.name, currency, amount, amount, trail, is_liability=True)


def _recent_bills_by_month(bill: PayableRow, all_bills: Sequence[PayableRow], on: dt.date) -> dict[str, Decimal]:
    by_month: dict[str, Decimal] = {}
    for other in all_bills:
        amount = other.known_amount(on)
        if other.id == bill.id and amount is not None and add_months(on, -SAMPLE_MONTHS) <= other.date <= on:
            month = f"{other.date:%Y-%m}"
            by_month[month] = by_month.get(month, ZERO) + amount
    if len(by_month) < FEWEST_MONTHS:
        raise Unavailable(
            f"{bill.origin}: an approximation needs the bills of at least {FEWEST_MONTHS} recent months", GIVE_AMOUNT
        )
    return by_month
