"""A fee whose rate changes, the year-end bank charge, and the unit price's places. 2026 has 247 working days."""

from datetime import date

import pytest

from pipeline.errors import BookError
from tests.support.world import ON, D, days, rounded

FEE = '[[fees]]\nid = "manager"\nrate_pct = {}\n{}\n'


@pytest.mark.parametrize("key", ["from_date", "from"])
def test_a_changed_rate_is_weighted_by_working_days(world, key):
    settings = f"formed = {days(-5)}\n" + FEE.format(2, "") + FEE.format(1, f"{key} = {ON}")
    navs = {days(-back): D(100_000_000) for back in (5, 4, 3)}
    rate = D("0.0175")  # three days at 2% and one at 1%
    nav = rounded((100_000_000 - rate * 300_000_000 / 247) / (1 + rate / 247), 2)
    assert world.fund("cash,a,,100000000", settings=settings, navs=navs).nav == nav


def test_two_rates_from_one_date_are_refused(world):
    with pytest.raises(BookError, match="two rates from one date"):
        world.fund(settings=FEE.format(2, "") + FEE.format(1, ""))


@pytest.mark.parametrize("billed", [days(-10), date(2025, 12, 30)])
def test_the_bill_of_a_fee_that_has_no_reserve_yet_is_still_owed(world, billed):
    world.write("funds/f/payables", "date,id,kind,amount", f"{billed},manager,fee,300")
    assert world.fund("cash,a,,1000", settings=f"formed = {ON}\n" + FEE.format(2, "from_year = 2027")).nav == 700


@pytest.mark.parametrize("dated", ["2025-12-29", "2025-12-31"])
def test_a_bank_charge_is_approximated_only_on_the_years_last_working_day(world, dated):
    paid = (f"{day},bank,bank_charge,{amount},{day}" for day, amount in (("2025-10-31", 100), ("2025-11-28", 300)))
    world.write("funds/f/payables", "date,id,kind,amount,paid", *paid, f"{dated},bank,bank_charge")
    assert world.fund(on=date(2025, 12, 30)).nav == -200
    assert "no approximation" in world.stopped_by(on=date(2026, 1, 12))


def test_the_unit_price_has_the_funds_own_places(world):
    assert str(world.fund("cash,a,,123.45", settings="unit_price_places = 4").unit_price) == "1.2345"
    assert str(world.fund("cash,a,,123.45").unit_price) == "1.23"
