"""Repo (РЕПО): money lent or borrowed against securities.

Only the money is valued. Collateral that the fund has received is not its asset, and collateral that it has given
still is, so the statement leaves out the one and keeps the other.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from types import MappingProxyType
from typing import Self

from pipeline.holdings.claim_steps import Claim, claim_line
from pipeline.holdings.claims import Receivable
from pipeline.holdings.fund_on_date import CARRIED_STATEMENT, COMMON_PRACTICE, FundOnDate
from pipeline.holdings.kind import HoldingKind
from pipeline.holdings.payables import Payable
from pipeline.maths.dates import actual_year_interest
from pipeline.maths.rounding import HUNDRED, round_money
from pipeline.records import facts
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.book import Fund
from pipeline.records.cells import BookRow, CellError, Currency, Party, Positive
from pipeline.records.evidence import Evidence, Message
from pipeline.records.market import RUB
from pipeline.records.nav import Position
from pipeline.records.tables.statements import Nature
from pipeline.records.wording import translatable
from pipeline.rules.steps.bad_debts import Debt

FIRST_LEG_WITH_INTEREST = Message("repo_accrues", "A repo is its first leg with interest to the date.")
LEG_SETTLED_SINCE = Message("repo_leg_settled", "A leg of the repo was settled after the date of the statement.")
ASSUMED = {
    "repos": translatable("A repo is its first leg with interest to the date, actual days over the actual year.")
}


class RepoSide(StrEnum):
    REVERSE = "reverse"  # the fund lends money
    DIRECT = "direct"  # the fund borrows it


@dataclass(slots=True, kw_only=True)
class RepoRow(BookRow):
    """`amount` is the first leg. The second is settled at `end`, unless `settled` or `overdue` says otherwise."""

    unique = ("id", "start")
    id: str
    side: RepoSide
    counterparty: Party | None = None
    start: dt.date
    end: dt.date | None
    amount: Positive
    rate_pct: Decimal
    currency: Currency = RUB
    settled: dt.date | None = None
    overdue: bool = False

    def __post_init__(self) -> None:
        self.in_order("start", "end")
        self.in_order("start", "settled")
        if abs(self.rate_pct) > HUNDRED:
            raise CellError(f"{self.rate_pct} is no annual rate in percent", "rate_pct")

    def as_known(self, on: dt.date) -> Self:
        is_late = self.end is not None and self.end <= on < self.closed_on
        return replace(self, settled=self.settled if self.closed_on <= on else None, overdue=is_late)

    @property
    def closed_on(self) -> dt.date:
        return self.settled or (self.end if self.end and not self.overdue else dt.date.max)

    def interest_until(self, day: dt.date) -> Decimal:
        last = min(day, self.closed_on, self.end or day)
        return round_money(actual_year_interest(self.amount * self.rate_pct / HUNDRED, self.start, last))


class Repos(HoldingKind):
    name = translatable("repo")
    other_names = "репо; обратное репо; прямое репо; сделка репо"
    tables = MappingProxyType({"repos": RepoRow})

    def rows_known(self, fund: Fund, on: dt.date) -> list[RepoRow]:
        return [repo for repo in fund.rows(RepoRow) if repo.start <= on]

    def holdings(self, fund: FundOnDate) -> list[tuple[str, RepoRow]]:
        return [(repo.id, repo) for repo in self.rows_known(fund.own, fund.on) if repo.closed_on > fund.statement.date]

    def lines(self, holding: RepoRow, fund: FundOnDate) -> Iterator[Position]:
        """A carried statement's cash knows of neither leg that was settled since its date."""
        is_borrowed = holding.side is RepoSide.DIRECT
        with_interest = Claim(
            Debt(holding.id, Nature.REPO, holding.counterparty), holding.amount, holding.currency,
            holding.interest_until(fund.on), holding.rate_pct, is_liability=is_borrowed,
        )  # fmt: skip
        if fund.on < holding.closed_on:
            claim = replace(with_interest, debt=with_interest.debt._replace(unpaid_since=holding.end))
            yield claim_line(fund, self.name, claim, _terms(holding, "repo", FIRST_LEG_WITH_INTEREST))
        else:
            debt = with_interest.debt._replace(name=f"{holding.id} {holding.start} second leg")
            yield _leg_line(
                fund, holding, Claim(debt, with_interest.exposure, holding.currency, is_liability=is_borrowed)
            )
        if holding.start > fund.statement.date:
            debt = Debt(f"{holding.id} {holding.start} first leg", Nature.IN_TRANSIT)
            yield _leg_line(fund, holding, Claim(debt, holding.amount, holding.currency, is_liability=not is_borrowed))


def _leg_line(fund: FundOnDate, repo: RepoRow, claim: Claim) -> Position:
    kind = Payable.name if claim.is_liability else Receivable.name
    return claim_line(fund, kind, claim, _terms(repo, CARRIED_STATEMENT, LEG_SETTLED_SINCE))


def _terms(repo: RepoRow, step: str, reason: Message) -> Attempt:
    evidence = Evidence()
    evidence.assume(ASSUMED)
    evidence.add(facts.GIVEN_IN, repo.origin)
    evidence.add(facts.DEBTOR, repo.counterparty)
    evidence.add(facts.START, repo.start)
    evidence.add(facts.DUE, repo.end)
    if repo.end:
        evidence.add(facts.INTEREST_TO_END, repo.interest_until(repo.end))
    return Attempt(step, COMMON_PRACTICE, Verdict.PRICED, reason, evidence)
