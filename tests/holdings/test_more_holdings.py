"""Repo, metals, deposits in other currencies, deals, overdrafts and accounts."""

from datetime import date

import pytest

from pipeline.errors import BookError
from pipeline.nav.attribution import attribute
from pipeline.nav.reconciliation import reconcile
from pipeline.records import market as data
from pipeline.records.tables.statements import ReportedRow
from tests.support.world import ON, D, days, pv, rounded

CARRIED = {"settings": "carry_holdings_days = 5", "stated": days(-3)}


def repo(world, side, start, end, more=""):
    """It earns 1,000 a day."""
    header = "id,side,counterparty,start,end,amount,rate_pct,currency,settled,overdue"
    world.write("funds/f/repos", header, f"R,{side},NCC,{days(start)},{days(end)},3650000,10,RUB,{more}")


@pytest.mark.parametrize(("side", "sign"), [("reverse", 1), ("прямое", -1)])
class TestRepo:
    def test_is_its_first_leg_with_interest_until_its_end(self, world, side, sign):
        for start, end, value in ((-5, 2, 3_655_000), (0, 1, 3_650_000), (-5, 0, 0), (1, 2, 0)):
            repo(world, side, start, end)
            assert world.fund().nav == sign * value

    def test_on_a_carried_statement_counts_each_leg_once(self, world, side, sign):
        for start, end, value in ((-5, 2, 3_655_000), (-3, 0, 3_653_000), (-2, 2, 2000), (-2, -1, 1000)):
            repo(world, side, start, end)
            assert world.fund(**CARRIED).nav == sign * value

    def test_earns_an_accrual_on_its_last_day_too(self, world, side, sign):
        repo(world, side, -3, 0)
        before = world.fund("cash,a,,4000000", on=days(-3))
        change = attribute(before, world.fund(f"cash,a,,{4_000_000 + sign * 3_653_000}"))
        assert (change.accruals, change.holdings) == (sign * 3000, 0)

    def test_matches_the_depositarys_debt_of_the_same_name(self, world, side, sign):
        repo(world, side, -5, 2)
        theirs = ReportedRow(id="R", kind="receivable" if sign > 0 else "payable", value=D(3_655_000))
        assert reconcile(world.fund(), [theirs]).agrees


def test_a_repo_counts_each_day_over_its_own_year(world):
    world.write("funds/f/repos", "id,side,start,end,amount,rate_pct", "R,reverse,2024-12-28,2025-01-10,1000000,20")
    assert world.fund(on=date(2025, 1, 9)).nav == 1_000_000 + rounded(200_000 * (3 / 366 + 9 / 365), 2)


def test_a_repo_that_is_not_repaid_stays_and_ages(world):
    repo(world, "reverse", -5, -3, ",yes")
    assert world.fund().nav == 3_652_000
    repo(world, "reverse", -50, -30, f"{days(1)}")
    assert "unpaid since" in world.stopped_by()


def test_a_metal_is_its_grams_at_the_price_in_force(world):
    world.rows[data.METAL_PRICES, str(ON)] = [data.MetalPrice("gold", days(-2), D("12957.47"))]
    assert world.values("драгоценный металл,Золото,10.5") == {"gold": D("136053.44")}
    assert "no price of silver" in world.stopped_by("metal,silver,1")
    world.judge("Gone", "licence_revoked")
    assert "lost its licence" in world.stopped_by("metal,gold,1,,,Gone")
    with pytest.raises(BookError, match="no precious metal"):
        world.fund("metal,copper,1")


def test_a_metals_price_of_an_earlier_day_is_refused(world):
    world.rows[data.METAL_PRICES, str(ON)] = [data.MetalPrice("gold", days(-3), D(12000))]
    assert "set on 2026-02-13" in world.stopped_by("metal,gold,1")


@pytest.mark.parametrize("rulebook", ["lider-2021", "pension-savings"])
def test_a_short_yuan_deposit_accrues_and_a_long_one_needs_a_market_rate(world, rulebook):
    world.exchange_rate("CNY", 11)
    world.bank_rates(m2025_12=15)
    world.write("default_rates", "date,id,pd_pct,recovery_pct", "2025-01-01,Bank,0,0")
    header = "id,bank,currency,principal,rate_pct,start,end"
    world.write("funds/f/deposits", header, f"Y,Bank,CNY,365000,4,{days(-3)},{days(4)}")
    assert world.values(rulebook=rulebook) == {"Y": 365_120 * 11}
    world.write("funds/f/deposits", header, f"Y,Bank,CNY,365000,1,{ON},{days(200)}")
    assert "no CNY rate" in world.stopped_by(rulebook=rulebook)
    world.bank_rates(currency="CNY", m2025_12=5)
    assert world.values(rulebook=rulebook) == {"Y": pv(4.5, {200: 367_000}, 2) * 11}


def deal(world, side, amount, agreed=0, settles=1):
    header = "date,id,side,security,quantity,amount,settles"
    world.write("funds/f/deals", header, f"{days(agreed)},T,{side},B,10,{amount},{days(settles)}")


def test_a_deal_is_worth_the_difference_of_its_legs_until_the_statement_has_it(world):
    world.bond()
    world.trade("B", 100, 99.9, 100.1)  # 1,020.00 with its interest
    for side, settles, options, value in (
        ("buy", 1, {}, 200),
        ("sell", 1, {}, -200),
        ("buy", 0, {}, 0),
        ("buy", 0, CARRIED, 200),
    ):
        deal(world, side, 10_000, -3, settles)
        assert world.fund(**options).nav == value
    deal(world, "buy", 1000)
    assert "that of the whole deal" in world.stopped_by()


def test_a_buyer_who_settles_on_the_coupon_date_gets_no_coupon(world):
    world.bond(first=-364)
    world.trade("B", 100, 99.9, 100.1)  # 99.73 has accrued of tomorrow's 100.00
    deal(world, "buy", 10_000)
    assert world.fund().nav == D("-2.70")


def test_a_negative_balance_is_a_liability_and_no_match_for_a_positive_one(world):
    nav = world.fund("cash,bank,,1000", "cash,broker,,-300")
    assert (nav.assets, nav.liabilities) == (1000, 300)
    for kind, value, agrees in (("cash", -300, True), ("payable", 300, True), ("cash", 300, False)):
        rows = [ReportedRow(id="bank", kind="cash", value=D(1000)), ReportedRow(id="broker", kind=kind, value=D(value))]
        assert reconcile(nav, rows).agrees is agrees
    with pytest.raises(BookError, match="without its minus"):
        world.fund("payable,tax,,-300")


def test_a_security_on_two_accounts_is_one_line(world):
    world.bond(isin="RU000A1038V6")
    world.trade("B", 100, 99.9, 100.1)
    (line,) = world.fund("security,B,3,,,,,,,,,one", "security,RU000A1038V6,4,,,,,,,,,two").positions
    assert (line.quantity, line.value) == (7, 7140)
    with pytest.raises(BookError, match="name each one's account"):
        world.fund("security,B,3", "security,B,4")


def test_one_account_name_at_two_banks_is_two_lines(world):
    assert world.values("cash,main,,1,RUB,North", "cash,main,,2,RUB,South") == {"main (NORTH)": 1, "main (SOUTH)": 2}
