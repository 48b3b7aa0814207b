"""The sums that a statement lists: money on an account, and what is owed to the fund or by it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from stdnum import isin

from pipeline.errors import Unavailable
from pipeline.holdings.claim_steps import AtAmount, Claim, ReceivableCorridor, claim_line
from pipeline.holdings.fund_on_date import FundOnDate
from pipeline.holdings.kind import HoldingKind
from pipeline.instruments.security import Security
from pipeline.maths.dates import actual_year_interest
from pipeline.maths.rounding import HUNDRED, ZERO, round_money
from pipeline.records.evidence import Flow
from pipeline.records.nav import Position
from pipeline.records.tables.statements import HoldingRow
from pipeline.records.wording import translatable
from pipeline.rules.steps.bad_debts import PAID_AFTER_THEIR_DATE, Debt

CODE = re.compile(r"\b[A-Z][A-Z0-9_-]*\b", re.ASCII)


class StatedSum(NamedTuple):
    """The rows of one debt, which has a row for each of its payments."""

    name: str
    rows: Sequence[HoldingRow]


def stated_sums(fund: FundOnDate, kind: str) -> Iterator[tuple[str, StatedSum]]:
    """One name at two banks, or on two accounts, gives two lines."""
    groups: dict[tuple[str, str, str], list[HoldingRow]] = defaultdict(list)
    for row in fund.statement.rows:
        if row.kind == kind:
            place = ", ".join(filter(None, (row.counterparty, row.account)))
            groups[row.id, row.currency or fund.currency, place].append(row)
    namesakes = Counter((name, currency) for name, currency, _ in groups)
    for (name, currency, place), rows in groups.items():
        full_name = f"{name} ({place})" if place and namesakes[name, currency] > 1 else name
        yield full_name, StatedSum(full_name, rows)


def stated_line(fund: FundOnDate, kind: str, stated: StatedSum, is_liability: bool = False) -> Position:
    """A negative balance is a debt of the fund's."""
    first = stated.rows[0]
    _require_one_debt(stated.rows)
    amount = sum((row.amount or ZERO for row in stated.rows), ZERO)
    rate_pct = first.rate_pct
    accrued = None if rate_pct is None else sum((_interest(row, fund.on) for row in stated.rows), ZERO)
    has_no_start = any(
        row.rate_pct and not row.interest_from and (row.due or date.max) > row.date for row in stated.rows
    )
    due_dates = sorted(row.due for row in stated.rows if row.due and row.amount)
    payments = [
        Flow(row.due or fund.on, _interest(row, row.due or fund.on), abs(row.amount or ZERO)) for row in stated.rows
    ]
    unpaid_since = due_dates[0] if due_dates and kind != Cash.name else None
    debt = Debt(stated.name, first.nature, first.counterparty, security_behind(first, fund), unpaid_since, first.id)
    claim = Claim(
        debt,
        abs(amount),
        first.currency or fund.currency,
        accrued,
        rate_pct,
        sorted(payments) if due_dates else (),
        first.debtor,
        interest_assumed_from=first.date if has_no_start else None,
    )
    return claim_line(fund, kind, replace(claim, is_liability=is_liability or amount < 0))


def _require_one_debt(rows: Sequence[HoldingRow]) -> None:
    def terms(row: HoldingRow) -> tuple[object, ...]:
        return row.rate_pct, row.nature, row.debtor, (row.amount or ZERO) < 0

    for row in rows[1:]:
        if terms(row) != terms(rows[0]) or row.kind == Cash.name or not (row.due and rows[0].due):
            raise Unavailable(
                f"{row.origin}: it has the name of {rows[0].origin}, but is not another payment of that debt",
                "Keep one row, or give each its own name.",
            )


def _interest(row: HoldingRow, until: date) -> Decimal:
    """Simple interest, which ends on the due date. With no `interest_from`, the amount has all of it so far."""
    start, end = row.interest_from or row.date, min(until, row.due or until)
    if not row.rate_pct or end <= start:
        return ZERO
    return round_money(actual_year_interest(abs(row.amount or ZERO) * row.rate_pct / HUNDRED, start, end))


def security_behind(row: HoldingRow, fund: FundOnDate) -> Security | None:
    """A typed coupon or dividend may name its security as the counterparty, or in its own name."""
    if row.kind != Receivable.name:
        return None
    held = {code for security in fund.pricer.securities.all_held(fund.statement.quantities) for code in security.ids}
    known = held | fund.pricer.market.book.securities.keys()
    for word in [row.counterparty] if row.counterparty else CODE.findall(row.id):
        may_be_ticker = row.nature in PAID_AFTER_THEIR_DATE and CODE.fullmatch(word) and not word.isdigit()
        if word in known or isin.is_valid(word) or may_be_ticker:
            with suppress(Unavailable):
                return fund.security(word)
    return None


class _StatedClaim(HoldingKind):
    statement_columns = ("amount",)
    may_be_negative = True

    def holdings(self, fund: FundOnDate) -> Iterator[tuple[str, StatedSum]]:
        return stated_sums(fund, self.name)

    def lines(self, holding: StatedSum, fund: FundOnDate) -> list[Position]:
        return [stated_line(fund, self.name, holding)]


class Cash(_StatedClaim):
    name = translatable("cash")
    other_names = "деньги; денежные средства; дс; счет; расчетный счет"
    methods = (AtAmount,)


class Receivable(_StatedClaim):
    name = translatable("receivable")
    other_names = "дебиторская задолженность; дебиторка; дз; требование; receivables"
    methods = (AtAmount, ReceivableCorridor)
