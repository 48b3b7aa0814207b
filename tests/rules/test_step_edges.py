"""Branches of the steps that the shipped rulebooks' usual cases do not reach."""

import pytest

from pipeline.records import market as data
from pipeline.rules.steps.earlier_prices import beta
from tests.support.world import ON, D, days, pv, rounded

PLAIN = {292: 100, 657: 1100}


def with_centre(world, *settings, **row):
    world.write(
        "rulebooks/own.toml",
        'extends = "lider-2021"',
        'cascades.bond = ["centre", "dcf"]',
        'steps.centre.method = "price_centre"',
        *settings,
    )
    world.bond()
    world.rate("B", "AA(RU)")
    world.rows[data.CENTRE_PRICES, str(ON)] = [data.CentrePrice(**({"secid": "B"} | row))]


def test_the_price_centres_price_is_taken_if_its_method_is_accepted(world):
    with_centre(world, method=2, price=D(80))
    assert world.modelled(rulebook="own") == ("2.M", 820)


@pytest.mark.parametrize(
    "row", [{"method": 3, "price": D(80)}, {"refusal": "a floater"}, {"secid": "OTHER", "method": 1, "price": D(80)}]
)
def test_without_an_accepted_price_of_the_centre_the_cascade_goes_on(world, row):
    with_centre(world, **row)
    assert world.modelled(rulebook="own") == ("2.C", pv(12, PLAIN))


@pytest.mark.parametrize(("price", "kind"), [(80, "2.C"), (96, "2.M")])  # yields of about 25% and 12.5%
def test_the_price_centres_price_can_be_put_to_the_adequacy_test(world, price, kind):
    with_centre(world, "steps.centre.adequacy = true", method=1, price=D(price))
    assert world.priced(rulebook="own").type == kind


def test_a_rulebook_may_take_p2_untested(world):
    world.write("rulebooks/own.toml", 'extends = "lider-2021"', "steps.market_price_2.adequacy = false")
    world.bond()
    world.trade("B", 50)
    assert world.quoted(rulebook="own") == ("2.A", 50)


@pytest.mark.parametrize(
    ("repaid", "p2", "kind", "clean"),
    [(-3, 99.5, "1.C", "330.4133625"), (0, 99.5, "1.C", "330.4134"), (0, 99.125, "1.A", "330.4133625")],
)
def test_only_a_mid_carried_over_a_repayment_is_rounded(world, repaid, p2, kind, clean):
    world.closed = {ON}
    world.bond(first=repaid - 365, repayments={repaid: D("666.67"), repaid + 365: D("333.33")}, issuer_type="federal")
    world.trade("B", p2, 99.11, 99.14, on=days(-3))
    world.write("rulebooks/own.toml", 'extends = "lider-2021"', "steps.active_market.adequacy = false")
    price = world.priced(rulebook="own")
    assert (price.type, price.clean) == (kind, D(clean))  # 99.125% of 333.33


def test_a_restructured_bond_is_whole_again_on_the_day_of_its_coupon(world):
    world.bond(first=-365, count=3)
    world.judge("B", "restructured", on=days(-30))
    assert world.priced(rulebook="model-3").dirty == pv(16, {365: 100, 730: 1100}, 2)


def test_two_different_returns_of_the_index_are_enough_for_a_beta():
    index = [D(100), D(110), D(99)]  # +10%, −10%
    assert beta([D(100), D(120), D(96)], index) == 2
    assert beta([D(100), D(120), D(96)], [D(100), D(110), D(121)]) is None


def test_an_analogue_that_is_only_modelled_moves_no_price(world):
    world.bond()
    world.bond("A")
    world.write("analogues", "date,id,analogue", "2026-01-01,B,A")
    world.price("B", "nsd", 80, on=days(-3))
    world.trade("A", 100, on=days(-3), closing_price=None, bid=99, offer=101)
    assert "too recently for level 3" in world.refusal(rulebook="model-3")


def test_a_conversion_follows_only_the_source_steps_that_the_rulebook_names(world):
    world.card("OLD")
    world.card("NEW")
    world.write("relations", "date,id,kind,source,ratio", "2025-06-02,NEW,conversion,OLD,4")
    world.price("OLD", "appraiser", 120)
    world.price("NEW", "appraiser", 7)
    assert world.quoted("NEW") == ("3.B", 7)


def test_an_additional_issue_shows_the_main_issues_quote(world):
    world.bond("OLD")
    world.bond("NEW", first=-146)
    world.trade("OLD", 99, 98, 100)
    world.write("relations", "date,id,kind,source", "2026-02-02,NEW,additional_issue,OLD")
    assert world.quoted("NEW") == ("2.R", 99)


def test_a_bond_moved_with_its_index_is_rounded_only_where_it_is_shown(world):
    world.bond()
    world.trade("B", 100, on=days(-3))
    world.index("RUCBCPNS", days(-3), 300)
    world.index("RUCBCPNS", ON, 200)
    line = world.lines("security,B,1000000", rulebook="model-3")["B"]
    assert (line.price, line.value) == (D("66.666667"), rounded(D(2_000_000_000) / 3, 2) + 20_000_000)
