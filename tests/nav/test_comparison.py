"""Two valuations of one date, the 0.1% test, and the change between two dates."""

import pytest

from pipeline.nav.attribution import attribute
from pipeline.nav.comparison import Comparison, is_material, share_pct
from tests.holdings.test_deposits import bank, deposit  # noqa: F401
from tests.support.world import D, days, pv, rounded


@pytest.mark.parametrize(
    ("change", "nav", "material"),
    [("999.99", 10**6, False), (1000, 10**6, True), (-1000, 10**6, True), (999, -(10**6), False), (0, 0, False)],
)
def test_a_change_is_material_from_a_thousandth_of_nav(change, nav, material):
    assert is_material(D(change), D(nav)) is material


def test_a_changes_share_of_nav():
    assert (share_pct(D(-2), D(300)), share_pct(D(1), D(0))) == (D("0.6667"), None)


def test_moved_lines_come_largest_first_with_their_effect_on_nav(world):
    before = world.fund("cash,same,,1000000", "cash,gone,,5", "payable,debt,,100")
    after = world.fund("cash,same,,1000000", "cash,new,,20", "payable,debt,,400")
    comparison = Comparison(before, after)
    assert [(pair.line.id, pair.change) for pair in comparison.moved] == [("debt", -300), ("new", 20), ("gone", -5)]
    assert (comparison.change, comparison.any_material) == (-285, False)
    assert Comparison(before, after, threshold_pct=D("0.03")).any_material  # by the debt alone


def test_small_moves_are_material_together_against_the_corrected_nav(world):
    lower, higher = world.fund("cash,a,,499500", "cash,b,,499500"), world.fund("cash,a,,500000", "cash,b,,500000")
    assert Comparison(lower, higher).any_material
    assert not Comparison(lower, world.fund("cash,a,,500000", "cash,b,,499999.50")).any_material


def test_a_line_whose_level_alone_changed_has_moved(world):
    world.card("S")
    world.price("S", "appraiser", 70)
    before = world.fund("security,S,1")
    world.price("S", "nsd", 70)
    (pair,) = Comparison(before, world.fund("security,S,1")).moved
    assert (pair.change, pair.changed_figures()) == (0, [("type", "3.B", "2.B")])


def test_a_changed_input_is_named(world):
    (pair,) = Comparison(world.fund("cash,a,,5"), world.fund("cash,first,,0", "cash,a,,7")).moved
    assert [(D(old), D(new)) for _, old, new in pair.changed_inputs()] == [(5, 7)]


@pytest.mark.usefixtures("bank")
def test_a_top_up_is_no_change_of_price(world):
    deposit(world, 12, events=[(0, "top_up,500000")])
    interest = 24_000 - rounded(120_000 * 70 / 365, 2)
    assert attribute(world.fund(on=days(-3)), world.fund()) == (0, interest, 0, 500_000, 0)


@pytest.mark.usefixtures("bank")
def test_a_discounted_deposits_change_splits_into_interest_and_price(world):
    deposit(world, 14)
    interest = 28_000 - rounded(140_000 * 70 / 365, 2)
    change = pv(12, {73: 1_056_000}, 2) - pv(12, {76: 1_056_000}, 2)
    assert attribute(world.fund(on=days(-3)), world.fund()) == (change - interest, interest, 0, 0, 0)


@pytest.mark.usefixtures("bank")
def test_interest_paid_out_is_no_negative_accrual(world):
    deposit(world, 12, start=-32, terms="monthly")  # paid on 15 February
    assert attribute(world.fund(on=days(-3)), world.fund()).accruals == rounded(120_000 / 365, 2)


def test_a_coupon_paid_on_the_earlier_date_is_not_counted_again(world):
    world.bond(first=-368)
    for day in (-3, 0):
        world.trade("B", 100, 99.9, 100.1, on=days(day))
    split = attribute(world.fund("security,B,100", on=days(-3)), world.fund("security,B,100"))
    assert split == (0, 82, 0, 0, 0)  # three days at 10% are 0.82 a bond
