"""The fee reserve. The test calendar gives 2026 its 247 working days, of which 12 January is the first."""

from datetime import date
from itertools import permutations

import pytest

from pipeline.records import facts
from tests.support.world import D, rounded

FIRST, SECOND = date(2026, 1, 12), date(2026, 1, 13)
HUNDRED_MILLION = "cash,account,,100000000"


def fee(rate_pct, from_year=0, name="management"):
    return f'[[fees]]\nid = "{name}"\nrate_pct = {rate_pct}\nfrom_year = {from_year}\n'


@pytest.mark.parametrize("rates", list(permutations([(5, 0), (2, 2026), (9, 2027)])))
def test_the_latest_rate_in_force_wins_however_the_fees_are_listed(world, rates):
    nav = world.fund(HUNDRED_MILLION, settings="".join(fee(*rate) for rate in rates), on=FIRST)
    assert nav.nav == rounded(1e8 / (1 + 0.02 / 247), 2) == D("99991903.49")


def bills(world, *rows):
    world.write("funds/f/payables", "date,id,kind,amount,paid", *rows)


def owed(nav):
    return {line.id: line.value for line in nav.positions if line.kind == "payable"}


def test_each_earlier_day_counts_with_its_own_nav_or_the_last_before_it(world):
    navs = {FIRST: D(90_000_000), SECOND: D(80_000_000)}
    nav = world.fund(HUNDRED_MILLION, settings=fee(2), on=date(2026, 1, 16), navs=navs)
    assert nav.nav == rounded((1e8 - 0.02 * 330_000_000 / 247) / (1 + 0.02 / 247), 2)
    assert nav.positions[-1].trail.evidence.get(facts.DAYS_WITH_NO_NAV) == 2
    assert nav.navs_from == date(2025, 1, 1)  # a repeated NAV may be last year's


def test_a_year_with_every_nav_rests_on_that_year_alone(world):
    nav = world.fund(HUNDRED_MILLION, settings=fee(2), on=SECOND, navs={FIRST: D(1)})
    assert (nav.navs_from, nav.positions[-1].trail.warnings) == (date(2026, 1, 1), [])


def test_the_largest_fee_takes_the_odd_kopeck(world):
    settings = fee(1.5, name="a large one") + fee(0.5, name="small")
    for cash in range(100_000_000, 100_001_000, 50):
        nav = world.fund(f"cash,account,,{cash}", settings=settings, on=FIRST)
        assert nav.nav == rounded(D(cash) * 247 / D("247.02"), 2)
        assert {line.id: line.value for line in nav.positions}["small"] == rounded(nav.nav * D("0.005") / 247, 2)


def test_bills_take_what_is_left_of_the_reserve_oldest_first(world):
    rows = f"{SECOND},management,fee,9000", f"{FIRST},management,fee,7000", f"2026-01-09,management,fee,5000,{FIRST}"
    bills(world, *rows)
    nav = world.fund("cash,account,,100095000", settings=fee(2), on=SECOND, navs={FIRST: D("99991903.49")})
    # 16,200.46 has accrued, as in test_the_reserves_worked_figures, and 5,000 of it is paid.
    assert owed(nav) == {f"management {FIRST}": 7000, f"management {SECOND}": D("4200.46")}
    assert nav.nav == D("100083799.54")


def test_an_expense_is_owed_beside_the_reserve_and_a_fee_is_owed_without_one(world):
    bills(world, f"{FIRST},audit,expense,500")
    assert world.fund("cash,account,,100000500", settings=fee(2), on=FIRST).nav == D("99991903.49")
    bills(world, f"{FIRST},management,fee,500")
    assert world.fund("cash,account,,600", on=FIRST).nav == 100


def test_last_years_bills_are_held_to_what_was_left_of_last_years_reserve(world):
    # NAV was 100 million on each of 2025's 247 working days, so 2% came to 2 million.
    opening = "[opening]\ndate = 2025-12-30\nnav = 1e8\nnav_sum = 24700000000\n"
    rows = "2025-06-30,management,fee,500000,2025-07-01", "2025-12-30,management,fee,1800000"
    bills(world, *rows, "2025-12-30,other,fee,300")
    nav = world.fund(HUNDRED_MILLION, settings=opening + fee(2) + fee(1, name="other"), on=FIRST)
    assert owed(nav) == {"management 2025-12-30": 1_500_000, "other 2025-12-30": 300}
    assert nav.navs_from == date(2025, 1, 1)


def test_last_years_reserve_counts_the_navs_after_the_opening_balance(world):
    opening = "[opening]\ndate = 2025-12-29\nnav = 1e8\nnav_sum = 24600000000\n"
    bills(world, "2025-12-30,management,fee,9000000")
    nav = world.fund(HUNDRED_MILLION, settings=opening + fee(2), on=FIRST, navs={date(2025, 12, 30): D(347_000_000)})
    assert owed(nav) == {"management 2025-12-30": 2_020_000}


def test_a_bill_of_a_year_whose_navs_are_not_known_is_owed_in_full(world):
    opening = f"[opening]\ndate = {FIRST}\nnav = 1e8\nnav_sum = 1e8\n"
    bills(world, "2025-12-30,management,fee,9000000")
    assert owed(world.fund(HUNDRED_MILLION, settings=opening + fee(2), on=SECOND)) == {"management 2025-12-30": 9e6}
