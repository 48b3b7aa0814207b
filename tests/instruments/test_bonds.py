"""Terms into accrued interest and flows, and the DCF price."""

import pytest

from pipeline.records import facts
from pipeline.records import market as data
from pipeline.records.market import ScheduleEvent
from tests.support.world import ON, D, days, pv, rounded

PLAIN = {292: 100, 657: 1100}


def put(day, price=None, kind="put"):
    return ScheduleEvent(kind, days(day), price_pct=D(price))


def test_fixed_coupon_bond_is_discounted_at_the_curve_plus_its_groups_median(world):
    world.bond()
    world.rate("B", "AA(RU)")
    price = world.priced()
    assert (price.type, price.dirty, price.accrued) == ("2.C", pv(12, PLAIN), D("20.00"))
    assert price.quoted == rounded((pv(12, PLAIN) - 20) / 10, 4)


def test_federal_bond_has_no_spread(world):
    world.bond(issuer_type="federal")
    assert world.modelled() == ("2.C", pv(10, PLAIN))


def test_zero_coupon_bond(world):
    world.bond(rate=0)
    price = world.priced()
    assert (price.dirty, price.accrued) == (pv(16, {657: 1000}), 0)


@pytest.mark.parametrize(("rulebook", "term"), [("naufor-2017", "1.3"), ("lider-2021", "0.65")])
def test_weighted_term_is_by_outstanding_or_by_initial_face(world, rulebook, term):
    # Half is repaid. The rest comes in two parts, after 292 and 657 days: 474.5 days on average.
    world.curve_slope_bp = -300
    world.bond(first=-438, count=3, repayments={-73: 500, 292: 250, 657: 250}, issuer_type="federal")
    valuation = world.valuation(rulebook=rulebook)
    assert valuation.trail.evidence.get(facts.TERM_YEARS) == D(term)
    assert valuation.price.dirty == pv(world.curve_at(float(term)), {292: 300, 657: 275})


def test_face_amortised_to_50_and_quoted_at_100_is_50_a_bond(world):
    world.bond(first=-365, repayments={0: 950, 365: 50})
    world.trade("B", 100, 99.9, 100.1, face=50)
    assert world.lines("security,B,1")["B"].value == 50


def test_payments_of_the_valuation_date_are_not_in_pv_and_nothing_has_accrued(world):
    world.bond(first=-365, repayments={0: 400, 365: 600})
    assert world.flows() == {365: 660}
    assert world.priced().accrued == 0


def test_accrual_rules(world):
    # 182 days at 8.15% pay 40.64. The test takes the first day on which the two rules give different kopecks.
    parting = next(n for n in range(182) if rounded(D("40.64") * n / 182, 2) != rounded(D("81.5") * n / 365, 2))
    world.bond("FEDERAL", rate=8.15, first=-parting, period=182, issuer_type="federal")
    world.bond("CORPORATE", rate=8.15, first=-parting, period=182)
    assert world.priced("FEDERAL").accrued == rounded(D("40.64") * parting / 182, 2)
    assert world.priced("CORPORATE").accrued == rounded(D("81.5") * parting / 365, 2)


def test_a_coupon_that_its_rate_does_not_reproduce_accrues_pro_rata(world):
    world.bond(rate=0, events=[ScheduleEvent("coupon", days(657), days(-73), D(365), D(1))])
    assert world.priced().accrued == D("36.50")


def test_on_a_day_with_no_trading_prices_are_the_last_days_and_interest_runs_on(world):
    world.closed = {ON}
    world.bond()
    world.trade("B", 99, 98.9, 99.1, on=days(-3))
    price = world.priced()
    assert (price.type, price.quoted, price.accrued) == ("1.A", 99, D("20.00"))


def test_a_price_carried_over_a_repayment_applies_to_the_new_face(world):
    world.closed = {ON}
    world.bond(first=-366, repayments={-1: D("666.67"), 364: D("333.33")}, issuer_type="federal")
    world.trade("B", 99.5, 99.11, 99.14, on=days(-3), face=1000)
    price = world.priced()
    assert (price.type, price.quoted, price.clean) == ("1.C", D("99.125"), D("330.4134"))  # 330.4133625, to 4 places


def test_a_put_is_the_horizon_and_has_a_price_of_100_unless_stated(world):
    world.bond("PAR", count=5, events=[put(-10), put(0), put(657), put(1022)])
    world.bond("PREMIUM", count=5, events=[put(657, 101)])
    assert world.flows("PAR") == PLAIN
    assert world.flows("PREMIUM") == {292: 100, 657: 1110}


@pytest.mark.parametrize(
    ("day", "flows"), [(146, {146: 1060}), (306, {292: 100, 306: D("1003.84")}), (307, {292: 100, 307: D("1004.11")})]
)
def test_interest_at_a_put_inside_a_period(world, day, flows):
    world.bond(count=5, events=[put(day)])
    assert world.flows() == flows


@pytest.mark.parametrize(("day", "last_flow"), [(306, 1000), (307, D("1004.11"))])
def test_the_exchanges_way_at_a_put_is_an_option(world, day, last_flow):
    world.bond(count=5, events=[put(day)])
    world.write("rulebooks/own.toml", 'extends = "lider-2021"', "bonds.unpaid_days_before_put = 14")
    assert world.flows(rulebook="own") == {292: 100, day: last_flow}


def test_calls_and_partial_buy_backs_are_no_horizon(world):
    world.bond("LABELLED", events=[put(292, kind="call")])
    world.bond("BY-CARD", events=[put(292)], callable=True)
    world.bond("BY-RESULTS", events=[put(292)])
    world.listed("BY-RESULTS", call_date=days(292))
    world.bond("PARTIAL", events=[put(292)])
    world.judge("PARTIAL", "ignore_offer", about=days(292))
    assert [world.flows(code) for code in ("LABELLED", "BY-CARD", "BY-RESULTS", "PARTIAL")] == [PLAIN] * 4


def test_a_put_that_only_the_days_results_show_counts(world):
    world.bond()
    world.listed("B", put_date=days(292))
    assert world.flows() == {292: 1100}


def test_an_unset_coupon_repeats_the_last_rate_and_says_so(world):
    world.bond(count=3, unset_from=1, repayments={657: 500, 1022: 500})
    assert world.flows() == {292: 100, 657: 600, 1022: 550}
    assert "repeat the last known rate" in world.valuation().trail.warnings[0].text


def test_a_schedule_short_of_maturity_is_an_error_not_a_shorter_bond(world):
    world.bond(maturity=days(1022), repayments={1022: 1000})
    assert "short of maturity" in world.refusal()
    world.trade("B", 99, 99.5, 99.6)
    world.rate("B", "AA(RU)")
    assert "cannot be tested for adequacy" in world.refusal()


def test_repayments_that_do_not_add_up_and_a_face_that_the_exchange_disputes(world):
    world.bond("SHORT", repayments={657: 900})
    world.bond("DISPUTED")
    world.listed("DISPUTED", face=800)
    assert "add up to 900" in world.refusal("SHORT")
    assert "leaves a face of 1000" in world.refusal("DISPUTED")


def test_a_mortgage_bonds_later_repayments_and_coupons_are_not_yet_known(world):
    world.bond(first=-438, count=4, repayments={-73: 200, 292: 300, 657: 100, 1022: 400}, mortgage=True)
    assert world.flows() == {292: 80, 657: 80, 1022: 880}


def test_a_perpetual_runs_for_the_assumed_years_or_to_the_managers_date(world):
    world.bond(repayments={}, maturity=None)
    flows = world.flows()
    assert (len(flows), max(flows), flows[10_877]) == (31, 10_957, 100)  # 30 years hold 7 leap days
    assert flows[10_957] == D("1021.92")  # 80 days' interest
    assert "bonds.perpetual_years" in world.valuation().trail.evidence.assumptions
    world.judge("B", "expected_redemption", about=days(657))
    assert world.flows() == PLAIN


def test_a_subordinated_bond_needs_its_premium_in_the_price_and_in_the_range(world):
    world.bond(subordinated=True, issuer_name="ПАО Сбербанк")
    world.rate("B", "AA(RU)")
    assert "subordination_premium_bp" in world.refusal()
    assert world.modelled(rulebook="naufor-2017") == ("2.C", pv(11.5, PLAIN))
    world.judge("B", "subordination_premium_bp", 150)
    assert world.modelled() == ("3.B", pv(13.5, PLAIN))
    at_14_pct = (pv(14, PLAIN) - 20) / 10  # outside 11–13%, inside 12.5–14.5%
    world.trade("B", at_14_pct)
    assert world.quoted() == ("2.A", at_14_pct)


def test_a_matured_bond_is_worth_the_principal_still_due(world):
    world.bond(first=-730, repayments={-365: 400, 0: 600})
    assert world.modelled() == ("3.N", 600)
    world.judge("B", "principal_received", 250)
    assert world.modelled() == ("3.N", 350)
    world.judge("B", "impaired")
    assert "matured, and is impaired" in world.refusal()
    world.price("B", "appraiser", 20)
    assert world.modelled() == ("3.B", 120)


def test_an_unlisted_bonds_terms_come_from_the_book(world):
    world.write("securities", "id,kind,face,maturity,issuer", f"OWN,bond,1000,{days(657)},7700000001")
    assert "has no schedule" in world.refusal("OWN")
    world.write(
        "schedules",
        "id,event,date,start,amount,rate_pct,known_from",
        f"OWN,coupon,{days(292)},{days(-73)},,10",
        f"OWN,coupon,{days(657)},{days(292)},,15,{days(1)}",
        f"OWN,put,{days(292)},,,,{days(1)}",
        f"OWN,repayment,{days(657)},,1000",
    )
    world.rate("7700000001", "AAA(RU)")
    assert world.modelled("OWN") == ("2.C", pv(11, PLAIN))


def test_a_structured_note_is_not_modelled_but_may_be_appraised(world):
    world.bond(coupon_kind="structured")
    assert "structured note" in world.refusal()
    world.price("B", "appraiser", 0)
    assert world.modelled() == ("3.B", 0)


def test_a_missing_source_blocks_only_the_holdings_that_need_it(world):
    for code in ("TRADED", "MODELLED"):
        world.bond(code)
    world.trade("TRADED", 100, 99.9, 100.1)
    world.missing.add((data.CURVE, str(ON)))
    assert world.quoted("TRADED") == ("1.A", 100)
    assert "G-curve" in world.refusal("MODELLED")
