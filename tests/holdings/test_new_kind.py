"""The example of docs/architecture.md: a new kind of holding is one module, a line in the registry and a rulebook."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal

import pytest

from pipeline.book.depositary import read_statement
from pipeline.holdings import registry
from pipeline.holdings.kind import HoldingKind
from pipeline.nav.attribution import attribute
from pipeline.nav.reconciliation import reconcile
from pipeline.records.cells import BookRow, Positive
from pipeline.records.evidence import Evidence, Fact, Message
from pipeline.records.wording import translatable
from pipeline.rules.answers import Price, Priced
from pipeline.rules.step import Step
from tests.support.world import ON, D, days

DAYS_ELAPSED = Fact("loan_days_elapsed", "days elapsed", int)


@dataclass(slots=True, kw_only=True)
class LoanRow(BookRow):
    unique = ("id",)
    id: str
    borrowed: bool
    start: dt.date
    amount: Positive
    rate_pct: Positive


class WithInterest(Step):
    method = "with_interest"
    applies_to = frozenset({"loan"})
    days_in_year: int

    def price(self, loan, context):
        evidence, elapsed = Evidence(), (context.on - loan.start).days
        evidence.add(DAYS_ELAPSED, elapsed)
        interest = loan.amount * loan.rate_pct / 100 * elapsed / self.days_in_year
        return Priced(
            Price("2.A", loan.amount, "RUB", accrued=interest), Message("loan_accrues", "Interest accrues."), evidence
        )


class Loans(HoldingKind):
    name = translatable("loan")
    other_names = "заём"
    tables = {"loans": LoanRow}  # noqa: RUF012
    methods = (WithInterest,)

    def holdings(self, fund):
        return [(loan.id, loan) for loan in fund.own.rows(LoanRow) if loan.start <= fund.on]

    def lines(self, loan, fund):
        return [fund.priced_line(self.name, loan.id, loan, is_liability=loan.borrowed)]


RULEBOOK = (
    'extends = "lider-2021"',
    'cascades.loan = ["loan"]',
    'steps.loan = { method = "with_interest", clause = "our own rules", days_in_year = 365 }',
)
LOANS = ("id,borrowed,start,amount,rate_pct", "lent,no,2026-02-06,3650000,10", "taken,yes,2026-02-06,365000,20")


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(registry, "KINDS", [*registry.KINDS, Loans()])


def test_one_kind_stands_on_both_sides_of_the_balance_and_reconciles(world, tmp_path):
    world.write("rulebooks/own.toml", *RULEBOOK)
    world.write("funds/f/loans", *LOANS)
    nav = world.fund(rulebook="own")
    # Ten days of 1,000 and of 200 a day.
    assert (nav.assets, nav.liabilities, nav.nav) == (3_660_000, 367_000, 3_293_000)
    change = attribute(world.fund(rulebook="own", on=days(-3)), nav)
    assert (change.accruals, change.holdings) == (3 * (1000 - 200), 0)

    theirs = tmp_path / "theirs.csv"
    theirs.write_text("kind,id,value\nзаём,lent,3660000\nзаём,taken,367001\n", encoding="utf-8")
    assert [(found.id, found.difference) for found in reconcile(nav, read_statement(theirs, ON)).lines] == [
        ("taken", -1)
    ]


def test_it_is_published_with_its_side_and_explains_itself(small):
    (before,) = small.rows("show nav --fund small --date 2026-02-16")
    small.write("rulebooks/own.toml", *RULEBOOK)
    small.write("funds/small/fund.toml", 'rulebook = "own"')
    small.write("funds/small/loans.csv", *LOANS)
    small.succeeds("run --date 2026-02-16")
    (after,) = small.rows("show nav --fund small --date 2026-02-16")
    assert D(after["nav"]) - D(before["nav"]) == 3_293_000
    sides = small.sql("SELECT id, value, is_liability FROM fairnav.positions WHERE kind = 'loan' ORDER BY id")
    assert sides == [("lent", Decimal(3_660_000), False), ("taken", Decimal(367_000), True)]
    assert "days elapsed  10" in small.succeeds("explain taken --fund small --date 2026-02-16").stdout
    small.succeeds("verify --fund small --date 2026-02-16")
