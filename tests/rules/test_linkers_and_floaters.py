from datetime import date

import pytest

from pipeline.records import facts
from pipeline.rules.services.forecasts import short_rate_pct
from tests.support.world import ON, D, days, pv, rounded, weekdays_back

LINKERS = {"SU52002RMFS1": 1.9616, "SU52003RMFS9": 4.4164, "SU52004RMFS7": 6.0849}


def with_linkers(world, *real_yields, on=ON):
    for secid, real_yield in zip(LINKERS, real_yields, strict=True):
        world.card(secid, "bond")
        world.trade(secid, 90, on=on, average_yield_pct=real_yield)


def inflation(world, rulebook="lider-2021"):
    return [
        (each.from_year, each.until.year, each.rate_pct) for each in world.pricer(rulebook).context.outlook.inflation
    ]


def test_the_inflation_chain_of_the_specification(world):
    # On a flat 10% curve these yields give its breakevens of 4.97, 6.34 and 6.44.
    with_linkers(world, 5.03, 3.66, 3.56)
    assert inflation(world) == [(2026, 2028, D("4.97")), (2029, 2030, D("7.45")), (2031, 2032, D("6.71"))]
    assert inflation(world, "naufor-2017") == [(2026, 2028, D("4.97"))]


def test_the_last_published_yield_is_used_and_a_linker_not_yet_issued_is_skipped(world):
    with_linkers(world, 5, 5, 5, on=weekdays_back(3))
    world.card("SU52004RMFS7", "bond", issue_date=days(1))
    assert inflation(world) == [(2026, 2028, 5), (2029, 2030, 5)]


def linker(world, count=2, face=1500, **terms):
    with_linkers(world, 5, 5, 5)
    world.bond(rate=2.5, count=count, coupon_kind="indexed", issuer_type="federal", **terms)
    world.listed("B", face=face)


def test_formula_3_grows_the_face_of_the_valuation_date_not_the_cards(world):
    linker(world, repayments={657: 1777})  # the schedule was fetched later, at a later face
    first = rounded(1500 * 1.05**0.8, 2)
    last = rounded(1500 * 1.05**1.8, 2)  # the chain runs on unrounded faces
    expected = {292: rounded(first / 40, 2), 657: last + rounded(last / 40, 2)}
    assert world.flows() == expected
    price = world.priced()
    assert (price.face, price.accrued, price.dirty) == (1500, D("7.50"), pv(10, expected))


def test_formulas_3a_and_4_amortise_a_linker_and_never_repay_below_par(world):
    linker(world, face=720)  # 60% is left of a face that has grown to 1200
    rows = [f"B,coupon,{days(end)},{days(end - 365)},,2.5" for end in (292, 657)]
    rows += [f"B,repayment,{days(day)},,{amount}" for day, amount in ((-73, 400), (292, 100), (657, 500))]
    world.write("schedules", "id,event,date,start,amount,rate_pct", *rows)
    first = rounded(1200 * 1.05**0.8, 2)
    last = rounded(1200 * 1.05**1.8, 2)  # the chain runs on unrounded faces
    assert world.flows() == {
        292: rounded(first / 10, 2) + rounded(rounded(first * D("0.6"), 2) / 40, 2),
        657: rounded(last / 2, 2) + rounded(rounded(last / 2, 2) / 40, 2),
    }
    world.judge("B", "face", 480, on=ON)  # deflation: the whole face is 800
    assert [flow.principal for flow in world.valuation().attempts[-1].evidence.flows] == [100, 500]


@pytest.mark.parametrize(("count", "valuation_type"), [(9, "2.C"), (10, "3.B")])
def test_the_expert_forecast_leaves_level_2_only_up_to_2034(world, count, valuation_type):
    linker(world, count)
    assert "no expert forecast of inflation for 2033" in world.refusal()
    world.write("forecasts", "date,id,year,rate_pct", "2026-01-01,inflation,2033,4", "2026-03-01,inflation,2033,9")
    valuation = world.valuation()
    assert valuation.price.type == valuation_type
    assert valuation.trail.evidence.get(facts.EXPERT_FORECAST_PCT, "inflation 2033") == 4


def test_a_bond_indexed_to_something_unnamed_is_not_taken_for_a_linker(world):
    world.bond(coupon_kind="indexed")
    world.listed("B", face=9000)
    assert "indexed to something" in world.refusal()


def test_the_texts_own_example_of_a_short_rate():
    assert short_rate_pct(D("8.57"), D("0.52")) == D("8.05")


@pytest.fixture
def floater(world):
    """The basket's margins are 1.60 − 2 / 2 = 0.60 and 0 + 0.44 / 1 = 0.44, so the funding margin is 0.52%."""
    world.curve_slope_bp = -300
    for secid, term_days, price in (
        ("SU29010RMFS4", 730, 102),
        ("SU29015RMFS3", 365, 99.56),
        ("SU29016RMFS1", 365, 50),
    ):
        world.bond(secid, first=term_days - 1095, count=3, unset_from=1, coupon_kind="floating", issuer_type="federal")
        world.trade(secid, price, price - 0.1, price + 0.1, trades=10 if price > 50 else 1)
    world.bond(coupon_kind="floating")
    return world


def second_coupon_pct(world, *formulas, rulebook="lider-2021"):
    world.write(
        "formulas",
        "date,id,reference,margin_pct,tenor_months,floor_pct,cap_pct,multiplier",
        *(f"2025-01-01,B,{each}" for each in formulas),
    )
    flows = world.flows(rulebook=rulebook)
    assert flows[292] == 100  # the running coupon is set; the next was set later, and is not used
    return (flows[657] - 1000) / 10


def test_short_medium_and_long_rates(floater):
    short = floater.curve_at(1.8) - D("0.52")
    assert second_coupon_pct(floater, "key_rate,2") == short + 2
    assert second_coupon_pct(floater, "mosprime,2,1") == short + 2
    assert second_coupon_pct(floater, "mosprime,1,6") == short + floater.curve_at(0.5) - floater.curve_at(0.0027) + 1
    assert second_coupon_pct(floater, "curve,1,24") == short + floater.curve_at(2) - floater.curve_at(0.0027) + 1
    assert second_coupon_pct(floater, "curve,1,60") == floater.curve_at(5) + 1


def test_caps_floors_multipliers_and_the_larger_of_two_formulas(floater):
    with_linkers(floater, 3, 3, 3)
    implied = floater.curve_at(1.9616) - 3
    assert second_coupon_pct(floater, "curve,0,60,12") == 12
    assert second_coupon_pct(floater, "curve,0,60,,7") == 7
    assert second_coupon_pct(floater, "curve,0,60,,,2") == 2 * floater.curve_at(5)
    assert second_coupon_pct(floater, "inflation,9", "key_rate,0") == implied + 9
    assert second_coupon_pct(floater, "inflation,0", "curve,0,60") == floater.curve_at(5)
    assert second_coupon_pct(floater, "inflation,0", "curve,0,60", rulebook="naufor-2017") == implied


def test_a_gdp_linked_coupon_is_level_3(floater):
    floater.rate("B", "AAA(RU)")
    floater.write("forecasts", "date,id,year,rate_pct", "2026-01-01,gdp,2026,1.5")
    assert second_coupon_pct(floater, "gdp,7") == D("8.5")
    assert floater.priced().type == "3.B"


def test_naufor_repeats_the_last_known_rate(floater):
    floater.key_rate_pct = lambda day: 16 if day <= ON else 99
    floater.ruonia_pct = lambda day: 15 if day < ON else 99
    floater.write("indicators", "date,id,rate_pct", "2026-02-10,MOSPRIME_3M,17")
    formulas = ("key_rate,1", "ruonia,1", "mosprime,1,3")
    assert [second_coupon_pct(floater, each, rulebook="naufor-2017") for each in formulas] == [17, 16, 18]


def test_the_formula_comes_from_the_exchange_if_not_the_book_and_is_never_guessed(floater):
    assert "formula is not known" in floater.refusal()
    floater.bond(coupon_kind="floating", benchmark="RUONIA", benchmark_margin_pct=D("1.6"))
    assert floater.flows()[657] == 1000 + 10 * (floater.curve_at(1.8) - D("0.52") + D("1.6"))


def test_each_benchmark_of_the_exchange_is_mapped_and_what_it_leaves_unsaid_is_marked(floater):
    with_linkers(floater, 3, 3, 3)
    short = floater.curve_at(1.8) - D("0.52")
    expected_pct = {
        "RREFKEYR": short,
        "RUONIA_IND": short,
        "RUONIA3M": short + floater.curve_at(0.25) - floater.curve_at(0.0027),
        "RUONIA6M": short + floater.curve_at(0.5) - floater.curve_at(0.0027),
        "ZR_YLD_CRV": short + floater.curve_at(1) - floater.curve_at(0.0027),  # the coupon's own period
        "CPI": floater.curve_at(1.9616) - 3,
    }
    assert len(set(expected_pct.values())) == 5
    for benchmark, rate_pct in expected_pct.items():
        floater.bond(coupon_kind="floating", benchmark=benchmark, benchmark_margin_pct=D(2))
        assert floater.flows()[657] == 1000 + 10 * (rate_pct + 2), benchmark
        marked = [
            path for path in floater.valuation().trail.evidence.assumptions if path.startswith("floaters.benchmarks")
        ]
        assert len(marked) == (2 if benchmark in ("RUONIA_IND", "ZR_YLD_CRV", "CPI") else 1)
    floater.bond(coupon_kind="floating", benchmark="OTHER", benchmark_margin_pct=D(2))
    assert "formula is not known" in floater.refusal()


def test_a_rulebook_settles_a_benchmarks_tenor(floater):
    own = 'floaters.benchmarks.ZR_YLD_CRV = { reference = "curve", tenor_months = 60 }'
    floater.write("rulebooks/own.toml", 'extends = "lider-2021"', own)
    floater.bond(coupon_kind="floating", benchmark="ZR_YLD_CRV", benchmark_margin_pct=D(0))
    assert floater.flows(rulebook="own")[657] == 1000 + 10 * floater.curve_at(5)
    assert "ZR_YLD_CRV" not in str(list(floater.valuation(rulebook="own").trail.evidence.assumptions))


def test_the_last_known_term_ruonia_is_not_the_overnight_rate(floater):
    floater.ruonia_pct = lambda day: 15 if day < days(-3) else 20
    floater.bond(coupon_kind="floating", benchmark="RUONIA3M", benchmark_margin_pct=D(0))
    # 89 days at 15% and 3 at 20% average 15.16%, and compounding over a quarter adds about 0.28.
    assert D("15.40") < (floater.flows(rulebook="naufor-2017")[657] - 1000) / 10 < D("15.50")


def test_an_unset_running_coupon_takes_the_exchanges_accrued_interest(world):
    world.bond(coupon_kind="floating", unset_from=0)
    world.trade("B", 100, 99.9, 100.1, on=days(-3), accrued=35)
    world.trade("B", 100, 99.9, 100.1)
    assert world.priced(on=days(-3)).accrued == 35
    assert "MOEX shows no accrued interest" in world.refusal()
    world.closed = {ON}
    assert world.priced().accrued == D("36.50")  # 70 days' 35.00, carried on to 73


def test_a_coupon_set_in_arrears_is_not_used_on_an_earlier_date(world):
    world.bond(coupon_kind="floating")  # a later download shows 100.00, which would give 20.00
    world.trade("B", 100, 99.9, 100.1, accrued=21.3)
    assert world.priced().accrued == D("21.30")


def test_with_no_level_1_price_in_the_basket_there_is_no_forecast(world):
    world.bond(coupon_kind="floating")
    world.write("formulas", "date,id,reference,margin_pct", f"{date(2025, 1, 1)},B,ruonia,1")
    assert "no funding margin" in world.refusal()
