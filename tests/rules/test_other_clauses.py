"""Clauses of the texts that only some bonds and shares meet."""

from datetime import date

import pytest

from pipeline.records import facts
from pipeline.records.market import ScheduleEvent
from pipeline.records.nav import Failure
from pipeline.reports.text import failure_lines
from tests.rules.test_linkers_and_floaters import floater  # noqa: F401
from tests.rules.test_models_2_and_3 import list_analogues, on_moex, segment  # noqa: F401
from tests.support.world import ON, D, days, pv, rounded, weekdays_back

# ruff: noqa: F811
PLAIN = {292: 100, 657: 1100}


def own_rules(world, base, *lines):
    world.write("rulebooks/own.toml", f'extends = "{base}"', *lines)


def test_a_floaters_coupons_that_the_book_gives_are_kept(floater):
    coupons = [f"B,coupon,{days(end)},{days(end - 365)},200" for end in (292, 657, 1022)]
    floater.bond(count=3, coupon_kind="floating")
    floater.write("schedules", "id,event,date,start,amount", *coupons, f"B,repayment,{days(1022)},,1000")
    assert floater.flows() == {292: 200, 657: 200, 1022: 1200}


def test_so_are_those_of_a_download_made_by_the_date_unless_they_only_repeat_todays_rate(world):
    world.bond(count=3, unset_from=2, coupon_kind="floating", benchmark="RREFKEYR", benchmark_margin_pct=D(5))
    assert world.flows(rulebook="naufor-2017") == {292: 100, 657: 150, 1022: 1150}
    world.first_seen = ON
    assert world.flows(rulebook="naufor-2017") == {292: 100, 657: 100, 1022: 1150}
    world.bond(count=3, coupon_kind="floating", benchmark="RREFKEYR", benchmark_margin_pct=D(5))
    assert world.flows(rulebook="naufor-2017") == {292: 100, 657: 100, 1022: 1100}
    world.bond(count=5, coupon_kind="floating", benchmark="RREFKEYR", benchmark_margin_pct=D(5))
    assert world.flows(rulebook="naufor-2017") == {292: 100, 657: 150, 1022: 150, 1387: 150, 1752: 1150}


def test_only_lider_drops_a_mortgage_bonds_scheduled_repayments(world):
    world.bond(first=-438, count=4, repayments={-73: 200, 292: 300, 657: 100, 1022: 400}, mortgage=True)
    assert world.flows(rulebook="naufor-2017") == {292: 380, 657: 150, 1022: 440}


@pytest.mark.parametrize(("rulebook", "last_day"), [("pension-savings", 292), ("lider-2021", 657), ("model-3", 657)])
def test_a_call_ends_the_payments_where_the_text_speaks_of_any_early_redemption(world, rulebook, last_day):
    world.bond(events=[ScheduleEvent("call", days(292))])
    assert max(world.flows(rulebook=rulebook)) == last_day


def test_a_call_in_percent_of_the_initial_face(world):
    call = ScheduleEvent("call", days(292), price_pct=D("51"))
    world.bond(first=-438, count=3, repayments={-73: 500, 657: 500}, events=[call])
    assert world.flows(rulebook="pension-savings") == {292: 50 + 510}


def test_a_price_that_needs_no_projection_stands_on_the_exchanges_face_and_accrual(world):
    world.bond(first=-800, repayments={657: 1000}, maturity=days(657))  # the coupons stop 70 days ago
    world.trade("B", 99, 98, 100, face=800, accrued=12.34)
    price = world.priced()
    assert (price.type, price.face, price.accrued) == ("1.A", 800, D("12.34"))


def test_a_mid_is_not_rounded(world):
    world.card("S")
    world.trade("S", 0.01, 0.009950, 0.009952, board="TQBR")
    assert world.quoted("S") == ("1.C", D("0.009951"))


def test_the_books_main_market_rules_out_level_1_on_moex(world):
    world.bond()
    world.trade("B", 97, 96, 98)
    world.write("securities", "id,main_market", "B,russian_otc")
    assert [world.priced(rulebook=name).level for name in ("lider-2021", "pension-savings")] == [2, 2]


def test_a_spin_off_and_a_placement_end_once_the_security_has_traded(world):
    for code, relation in (("SPUN", "2024-05-01,SPUN,distribution,"), ("PLACED", f"{days(-7)},PLACED,placement,75")):
        world.card(code)
        world.write("relations", "date,id,kind,price", relation)
        world.trade(code, 80, on=weekdays_back(2), board="TQBR")
        assert "a price of its own" in world.reasons(code, "pension-savings")


@pytest.mark.parametrize("rulebook", ["model-2", "model-3"])
def test_the_models_keep_the_placement_price_of_a_bond(world, rulebook):
    world.bond()
    world.write("relations", "date,id,kind,price", f"{days(-3)},B,placement,99")
    assert world.quoted(rulebook=rulebook) == ("2.P", 99)


@pytest.mark.parametrize(("days_back", "is_level_3"), [(30, False), (31, True)])
def test_model_3_reaches_level_3_only_after_thirty_days_with_no_level_2(world, days_back, is_level_3):
    world.bond()
    world.price("B", "nsd", 90, on=weekdays_back(days_back))
    assert (world.valuation(rulebook="model-3").price is not None) == is_level_3


def test_model_2_bands_by_the_issuers_rating_and_converts_turnover(segment):
    segment.rate("A3", "AAA(RU)")
    segment.exchange_rate("CNY", 10)
    on_moex(segment, {"turnover": 100_000, "currency": "CNY"})
    assert segment.modelled(rulebook="model-2") == ("2.C", pv((12 + 3 * 14 + 20) / 5, PLAIN))


@pytest.mark.parametrize("fault", ["unknown", "in default", "a note"])
def test_model_2_leaves_out_an_analogue_that_is_no_guide(segment, fault):
    on_moex(segment)
    list_analogues(segment, "A1", "A2", "A3", "BAD")
    if fault != "unknown":
        segment.bond("BAD", rate=0.01 if fault == "a note" else 10, issuer_inn="A1-ISSUER")
        board = "TQRD" if fault == "in default" else "TQCB"
        segment.trade("BAD", 30, turnover=9_000_000, average_yield_pct=200, duration_days=500, board=board)
    valuation = segment.valuation(rulebook="model-2")
    assert valuation.price.dirty == pv((12 + 3 * 14 + 20) / 5, PLAIN)
    assert valuation.trail.evidence.get(facts.ANALOGUE_LEFT_OUT, "BAD")


@pytest.mark.parametrize(("observable", "valuation_type"), [("", "3.B"), ("yes", "2.C")])
def test_a_judged_group_is_level_3_unless_it_is_marked_observable(world, observable, valuation_type):
    world.bond()
    world.write("judgements", "date,id,kind,group,observable", f"2026-01-01,B,rating_group,I,{observable}")
    assert world.modelled() == (valuation_type, pv(11, PLAIN))


def test_only_a_bank_needs_a_subordination_premium(world):
    world.bond(subordinated=True, issuer_name="ОАО РЖД")
    world.rate("B", "AA(RU)")
    assert world.modelled() == ("2.C", pv(12, PLAIN))


def test_a_blank_nsd_method_is_refused_and_a_file_with_no_such_column_is_doubted(world):
    world.bond(issuer_type="federal")
    world.price("B", "nsd", 90, method="")
    blank = world.valuation()
    world.write("prices", "date,id,source,price", f"{ON},B,nsd,90")
    found = [(valuation.price.type, valuation.trail.warnings[0].key) for valuation in (blank, world.valuation())]
    assert found == [("2.C", "method_blank"), ("2.B", "method_not_stated")]


def share_with_closes(world, count, index="IMOEX"):
    """The index swings by 0.1%, and the share by 10% the other way. Today the index is up 5%."""
    for back in range(1, count + 1):
        world.trade("S", 100 * 1.1 ** (back % 2), on=weekdays_back(back), board="TQBR")
        world.index(index, weekdays_back(back), 1000 - back % 2)
    world.index(index, ON, 1050)


def test_capm_needs_enough_returns_and_gives_no_negative_price(world):
    world.card("S")
    share_with_closes(world, 3)
    assert "too few closing prices" in world.refusal("S", "pension-savings")
    own_rules(world, "pension-savings", "steps.capm.min_returns = 2")
    assert "negative price" in world.refusal("S", "own")


def test_the_pension_rules_on_another_russian_exchange_with_an_index_of_the_securitys_own(world):
    world.write("securities", "id,kind,main_market", "S,share,russian_exchange")
    rows = [f"{weekdays_back(back)},S,SPB,RUB,5,1000,10,{100 + back % 2}" for back in range(1, 13)]
    world.write("exchanges", "date,id,exchange,currency,trades,turnover,volume,close", *rows)
    for back in range(13):
        world.index("MOEXOG", weekdays_back(back), 100 + back % 2 if back else 202)
    own_rules(world, "pension-savings", 'steps.capm.index_by_security = { S = "MOEXOG" }')
    assert world.quoted("S", "own", on=weekdays_back(1)) == ("1.A", 101)
    assert world.quoted("S", "own") == ("2.C", 202)  # a beta of 1, and the index has doubled


def test_ruonia_may_be_that_of_the_date(world):
    world.ruonia_pct = lambda day: 20 if day == ON else 10
    world.bond(coupon_kind="floating", benchmark="RUONIA", benchmark_margin_pct=D(0))
    own_rules(world, "naufor-2017", 'floaters.ruonia_of = "date"')
    assert [world.flows(rulebook=name)[657] for name in ("naufor-2017", "own")] == [1100, 1200]


def test_the_basket_gains_new_federal_floaters_and_loses_those_that_are_all_set(floater):
    floater.write("formulas", "date,id,reference,margin_pct", "2025-01-01,B,key_rate,0")
    floater.bond("SU29025RMFS2", first=-730, count=3, unset_from=1, coupon_kind="floating", issuer_type="federal")
    floater.trade("SU29025RMFS2", 99, 98.9, 99.1)
    floater.bond("SU29015RMFS3", first=-730, count=3, coupon_kind="floating", issuer_type="federal")
    own_rules(floater, "lider-2021", 'floaters.basket = "listed"')
    margins = [
        floater.valuation(rulebook=name).trail.evidence.get(facts.FUNDING_MARGIN_PCT) for name in ("lider-2021", "own")
    ]
    assert margins == [D("0.80"), D("0.52")]  # the means of 0.60 and 1.00, and of 0.60 and 0.44


def test_the_curve_rate_may_be_turned_into_a_simple_one(floater):
    floater.curve_slope_bp = 0
    floater.bond(first=-10, period=73, count=5, coupon_kind="floating", benchmark="RREFKEYR", benchmark_margin_pct=D(0))
    own_rules(floater, "lider-2021", 'floaters.curve_compounding = "coupon_period"')
    simple_pct = rounded(500 * (1.1**0.2 - 1), 2)
    assert floater.flows(rulebook="own")[136] == 2 * (simple_pct - D("0.52"))


def test_many_holdings_with_one_cause_take_short_lines():
    failures = [Failure(f"RU000A10{number:04}", "No price", "Give one.") for number in range(400)]
    lines = failure_lines("f", date(2026, 2, 16), failures).splitlines()
    assert lines[1] == "  400 holdings: No price. Give one."
    assert max(map(len, lines)) <= 110
    assert all(failure.holding in "".join(lines) for failure in failures)
