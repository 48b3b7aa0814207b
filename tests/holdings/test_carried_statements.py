"""A carried statement's cash has what moved up to its own date, and nothing of what moved later."""

import pytest

from tests.holdings.test_deposits import MILLION, bank, deposit  # noqa: F401
from tests.support.world import ON, days

CARRIED = {"settings": "carry_holdings_days = 5", "stated": days(-3)}


def values(lines):
    return {name: line.signed_value for name, line in lines.items()}


@pytest.mark.parametrize(("paid", "is_owed"), [(-4, False), (-3, False), (-2, True), (0, True)])
def test_a_bonds_payment_is_owed_only_if_it_fell_after_the_statement(world, paid, is_owed):
    world.bond(first=paid - 365, repayments={paid: 400, paid + 365: 600})
    world.trade("B", 100, 99.9, 100.1)
    found = values(world.lines("security,B,10", **CARRIED))
    del found["B"]
    assert found == ({f"B coupon {days(paid)}": 1000, f"B repayment {days(paid)}": 4000} if is_owed else {})


@pytest.mark.usefixtures("bank")
@pytest.mark.parametrize(("end", "is_owed"), [(-4, False), (-3, False), (-2, True), (0, True)])
def test_a_deposits_money_is_owed_only_if_it_came_back_after_the_statement(world, end, is_owed):
    deposit(world, 10, start=end - 73, end=end)  # a fifth of a year at 10%
    assert values(world.lines(**CARRIED)) == ({f"D since {days(-3)}": 1_020_000} if is_owed else {})


@pytest.mark.usefixtures("bank")
@pytest.mark.parametrize(("start", "taken_from_cash"), [(-3, None), (-2, -MILLION), (0, -MILLION)])
def test_a_deposit_placed_after_the_statement_is_taken_from_its_cash(world, start, taken_from_cash):
    deposit(world, 12, start=start)
    assert values(world.lines(**CARRIED)).get(f"D since {days(-3)}") == taken_from_cash


@pytest.mark.usefixtures("bank")
def test_a_closed_deposit_leaves_the_nav_on_the_day_it_is_closed(world):
    deposit(world, 12, events=[(1, "closed")])
    assert values(world.lines()) == {"D": 1_024_000}  # 73 days at 12%
    deposit(world, 12, events=[(0, "closed")])
    assert values(world.lines()) == {}
    assert values(world.lines(**CARRIED)) == {f"D since {days(-3)}": 1_024_000}


@pytest.mark.parametrize(("paid", "is_owed"), [(-4, False), (-3, False), (-2, True), (0, True), (1, True)])
def test_a_bill_paid_after_the_statement_stays_beside_the_cash_that_paid_it(world, paid, is_owed):
    world.write("funds/f/payables", "date,id,kind,amount,paid", f"{days(-10)},audit,expense,300,{days(paid)}")
    assert world.fund("cash,account,,1000", **CARRIED).nav == (700 if is_owed else 1000)


def test_a_bill_dated_after_the_statement_is_owed_from_its_own_date(world):
    rows = f"{ON},audit,expense,300", f"{days(1)},post,expense,5"
    world.write("funds/f/payables", "date,id,kind,amount", *rows)
    assert world.fund("cash,account,,1000", **CARRIED).nav == 700


def test_a_share_on_a_carried_statement_has_no_payments(world):
    world.card("S")
    world.trade("S", 100, 99, 101)
    assert values(world.lines("security,S,3", **CARRIED)) == {"S": 300}
