"""Receivables under the pension-savings rules, and the mean of earlier bills."""

import pytest

from pipeline.errors import BookError
from tests.rules.test_pension_savings import RULES, lender  # noqa: F401
from tests.support.world import ON, D, days, pv, rounded


@pytest.mark.usefixtures("lender")
def test_a_receivable_is_discounted_at_its_own_rate_less_its_debtors_expected_loss(world):
    world.bank_rates("company_loans", m2025_12=19)  # a corridor of 18–22%
    world.rate("Rated", "ruAA-", "Эксперт РА")  # 2% default, of which 45% is recovered
    line = world.lines(f"receivable,loan,,1000000,RUB,Rated,{days(200)},21,,,{ON}", rulebook=RULES)["loan"]
    exposure = pv(21, {200: D("1115068.49")}, 2)  # with 200 days of its interest
    assert (line.level, line.value) == (2, exposure - rounded(exposure * D("0.02") * D("0.55") / D("1.1"), 2))


@pytest.mark.usefixtures("lender")
def test_a_rulebook_may_leave_a_deposits_credit_loss_out(world):
    world.rate("Rated", "ruAA-", "Эксперт РА")
    world.write("rulebooks/own.toml", f'extends = "{RULES}"', "steps.deposit.credit_loss = false")
    world.write(
        "funds/f/deposits", "id,bank,principal,rate_pct,start,end", f"D,Rated,1000000,16,{days(-73)},{days(73)}"
    )
    line = world.lines(rulebook="own")["D"]
    assert (line.level, line.value) == (2, pv(16, {73: 1_064_000}, 2))


def test_the_bills_of_one_month_add_up_before_the_mean_is_taken(world):
    billed = (f"{day},post,expense,{amount},{day}" for day, amount in ((days(-60), 100), (days(-61), 200), (ON, 500)))
    world.write("funds/f/payables", "date,id,kind,amount,paid", *billed, f"{days(-1)},post,expense")
    assert world.fund().nav == -400  # December's 300 and February's 500


def test_a_paid_bill_needs_its_amount(world):
    world.write("funds/f/payables", "date,id,kind,amount,paid", f"{days(-5)},post,expense,,{ON}")
    with pytest.raises(BookError, match="column amount"):
        world.fund()


@pytest.mark.usefixtures("lender")
def test_a_receivable_is_discounted_from_the_rulebooks_shortest_term(world):
    world.bank_rates("company_loans", m2025_12=19)
    world.write("rulebooks/own.toml", f'extends = "{RULES}"', "steps.receivable.min_days = 200")
    lines = world.lines(
        *(f"receivable,{term},,1000,RUB,,{days(term)},21,,,{ON}" for term in (199, 200)), rulebook="own"
    )
    assert (lines["199"].value, lines["200"].value) == (1000, pv(21, {200: D("1115.07")}, 2))
