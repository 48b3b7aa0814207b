"""Each control, on both sides of its tolerance. Friday is the previous NAV."""

import pytest

from pipeline.controls.catalogue import run_controls
from pipeline.controls.review import Review
from pipeline.records import market as data
from pipeline.records.nav import Nav
from tests.support.world import ON, D, days, weekdays_back

FRIDAY = days(-3)
PENSION = {"rulebook": "pension-savings"}


def review(world, *rows, previous=(), on=ON, replaced=None, **options):
    """The NAV and its findings. `previous` is what this gave for an earlier date."""
    nav = world.fund(*rows, on=on, **options)
    assert isinstance(nav, Nav), nav
    pricer = world.pricer(options.get("rulebook", "lider-2021"), on, without_quotes=True)
    return nav, run_controls(Review(nav, world.reader.fund("f").fund, pricer, pricer, *previous, replaced=replaced))


def found(world, *rows, **options):
    return {(each.control, each.id): each.amount for each in review(world, *rows, **options)[1].exceptions}


@pytest.fixture
def share(world):
    """S at 100 on Friday, in a fund with as much cash."""
    world.card("S")
    world.trade("S", 100, 99, 101, on=FRIDAY)
    world.index("IMOEX", FRIDAY, 3000)
    return review(world, "security,S,1000", "cash,a,,100000", on=FRIDAY)


@pytest.mark.parametrize(("average", "amount"), [(97, None), (96.9, 310), (104, -400)])
def test_a_bond_far_from_its_trades(world, average, amount):
    world.bond()
    world.trade("B", 100, average_price=average)
    assert found(world, "security,B,10", **PENSION).get(("far_from_market", "B")) == amount


def test_a_fund_sets_its_own_tolerance(world):
    world.bond()
    world.trade("B", 100, average_price=99)
    assert found(world, "security,B,10", settings="controls.bond_gap_points = 0.5", **PENSION) == {
        ("far_from_market", "B"): 100
    }


def test_a_price_far_from_two_sided_quotes_or_outside_the_nsds_corridor(world):
    world.bond()
    world.listed("B", bid=80, offer=90)
    world.write("prices", "date,id,source,price,low,high", f"{ON},B,nsd,99,,")
    assert found(world, "security,B,10", **PENSION) == {("far_from_market", "B"): 900}
    world.bond("C")
    world.trade("C", 100)
    world.write("prices", "date,id,source,price,low,high", f"{ON},C,nsd,99,98.5,99.5")
    assert found(world, "security,C,10", **PENSION) == {("outside_corridor", "C"): 50}


@pytest.mark.parametrize(("high", "amount"), [(98, None), (97, 200)])
def test_a_price_below_level_1_outside_our_own_corridor(world, high, amount):
    world.bond()
    world.price("B", "nsd", 99)
    world.rows[data.CENTRE_PRICES, str(ON)] = [data.CentrePrice("B", 2, D(96), D(95), D(high))]
    assert found(world, "security,B,10", **PENSION).get(("outside_corridor", "B")) == amount


@pytest.mark.parametrize(
    ("shown", "expected"), [({"accrued": 20}, {}), ({"accrued": 25}, {("accrued_differs", "B"): -50})]
)
def test_accrued_interest_against_the_exchanges(world, shown, expected):
    world.bond()
    world.trade("B", 100, 99.9, 100.1, **shown)
    assert found(world, "security,B,10") == expected


def test_a_face_against_the_exchanges(world):
    world.bond(rate=0)
    world.trade("B", 100, 99.9, 100.1, face=1000)
    world.judge("B", "face", 2000, on=ON)
    assert found(world, "security,B,10") == {("face_differs", "B"): 10_000}


@pytest.mark.parametrize(("price", "index", "amount"), [(107, 3000, None), (85, 3000, -15_000), (85, 2700, None)])
def test_a_price_move_is_held_against_its_market(world, share, price, index, amount):
    world.trade("S", price, price - 1, price + 1)
    world.index("IMOEX", ON, index)
    exceptions = found(world, "security,S,1000", "cash,a,,100000", previous=share)
    assert exceptions.get(("price_move", "S")) == amount
    assert (("unit_price_move", "") in exceptions) == (price == 85)


def test_a_change_of_level_and_then_a_price_that_is_carried(world, share):
    for ahead in range(3):
        world.index("IMOEX", days(ahead), 3000 + ahead)
        share = review(world, "security,S,1000", "cash,a,,100000", previous=share, on=days(ahead))
        assert [each.control for each in share[1].exceptions] == [["level_change"], [], ["stale_price"]][ahead]


def test_a_price_that_has_not_moved_for_five_days(world):
    world.card("S")
    previous = ()
    for back in range(6, -1, -1):
        world.trade("S", 100, 99, 101, on=weekdays_back(back))
        previous = review(world, "security,S,1", previous=previous, on=weekdays_back(back))
        assert [each.since for each in previous[1].exceptions] == ([weekdays_back(1)] if back <= 1 else [])


@pytest.mark.parametrize(
    ("quantity", "price", "cash", "expected"),
    [
        (2000, 100, 0, {}),
        (2000, 100, 100_000, {("quantity_jump", "S"): 100_000}),
        (0, 100, 100_000, {("unexplained_change", "S"): -100_000}),
        (1000, 100, 100_500, {("unexplained_change", "a"): 500}),
        (1000, 100, 100_100, {}),
    ],
)
def test_what_no_purchase_or_sale_explains(world, share, quantity, price, cash, expected):
    world.trade("S", price, price - 1, price + 1)
    exceptions = found(world, f"security,S,{quantity}", f"cash,a,,{cash}", previous=share)
    assert {key: amount for key, amount in exceptions.items() if key[0] != "unit_price_move"} == expected


def test_a_quantity_that_the_price_mirrors(world, share):
    world.trade("S", 50, 49.9, 50.1)
    assert ("quantity_jump", "S") in found(world, "security,S,2000", "cash,a,,100000", previous=share)


@pytest.mark.parametrize("shown", ["cash,a,,6000", "cash,a,,5000;receivable,coupon,,1000", "cash,a,,5000"])
def test_a_coupon_needs_money_or_a_receivable_to_show_for_it(world, shown):
    world.bond(first=-365)
    for day in (FRIDAY, ON):
        world.trade("B", 100, 99.9, 100.1, on=day)
    friday = review(world, "security,B,10", "cash,a,,5000", on=FRIDAY)
    exceptions = found(world, "security,B,10", *shown.split(";"), previous=friday)
    assert exceptions.get(("missing_payment", "B")) == (-1000 if shown == "cash,a,,5000" else None)
    assert ("unexplained_change", "") not in exceptions
    assert found(world, "security,B,10") == {("missing_payment", "B"): -1000}  # a first NAV with no money at all


def test_a_redeemed_bond_that_is_both_paid_and_held(world):
    world.bond(first=-365, count=1)
    world.trade("B", 100, 99.9, 100.1, on=FRIDAY)
    friday = review(world, "security,B,10", "cash,a,,0", on=FRIDAY)
    assert found(world, "security,B,10", "cash,a,,11000", previous=friday)["counted_twice", "B"] == 10_000
    assert ("counted_twice", "B") not in found(world, "security,B,10", "cash,a,,1000", previous=friday)
    assert found(world, "cash,a,,11000", previous=friday) == {}


def test_an_unrated_bond_a_default_flag_and_an_overdue_claim(world):
    world.bond(default_flag=True)
    rows = ("security,B,10", f"receivable,late,,500,RUB,,{FRIDAY}")
    assert set(found(world, *rows)) == {("unrated", "B"), ("default_flag", "B"), ("overdue_claim", "late")}
    world.rate("B", "B-(RU)")  # still the worst group
    assert ("unrated", "B") not in found(world, *rows)


def test_a_carried_statement_and_the_days_with_no_nav_behind_the_reserve(world):
    settings = f'carry_holdings_days = 3\nformed = {days(-5)}\n[[fees]]\nid = "m"\nrate_pct = 1'
    _, findings = review(world, "cash,a,,1000", settings=settings, stated=FRIDAY, navs={days(-5): D(1000)})
    assert [each.message for each in findings.exceptions] == [
        "The holdings are those of 2026-02-13.",
        "The fee reserve repeats an earlier NAV for working days that have none: 2026-02-12, 2026-02-13.",
    ]


@pytest.mark.parametrize(("was", "amount"), [(100_099, None), (100_100, -100)])
def test_a_material_restatement(world, was, amount):
    replaced = world.fund(f"cash,a,,{was}")
    assert found(world, "cash,a,,100000", replaced=replaced).get(("restatement", "")) == amount


@pytest.mark.parametrize(("listed", "amount"), [(3000, None), (30_000, 27_000)])
def test_a_listed_dividend_is_explained_only_as_far_as_it_is_due(world, share, listed, amount):
    world.trade("S", 100, 99, 101)
    world.write("dividends", "date,id,record_date,amount", f"{FRIDAY},S,{ON},3")
    rows = ("security,S,1000", "cash,a,,100000", f"receivable,dividend,,{listed}")
    exceptions = found(world, *rows, previous=share)
    assert next((found for (name, _), found in exceptions.items() if name == "unexplained_change"), None) == amount


def test_a_doubt_that_money_is_counted_twice_lasts_while_the_line_does(world):
    world.bond(first=-365, count=1)
    world.trade("B", 100, 99.9, 100.1, on=FRIDAY)
    friday = review(world, "security,B,10", "cash,a,,0", on=FRIDAY)
    monday = review(world, "security,B,10", "cash,a,,11000", previous=friday)
    assert ("counted_twice", "B") in found(world, "security,B,10", "cash,a,,11000", previous=monday, on=days(1))


def test_a_debt_that_is_revalued(world):
    row = "receivable,loan,,1000,RUB,Debtor"
    friday = review(world, row, "cash,a,,100000", on=FRIDAY)
    world.write("judgements", "date,id,kind,value", f"{ON},Debtor,claim_value_pct,90")
    assert found(world, row, "cash,a,,100000", previous=friday)["price_move", "loan"] == -100
