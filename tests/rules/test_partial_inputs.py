"""Inputs that tell only a part of a bond's story: it is refused, warned of, or worked out in full."""

import pytest

from pipeline.records.market import ScheduleEvent
from tests.support.world import ON, D, days, pv, weekdays_back

HEADER = "id,event,date,start,amount,rate_pct"


def warnings(world, **options):
    return [warning.key for warning in world.valuation(**options).trail.warnings]


def test_a_schedule_without_its_past_repayments_does_not_bring_the_face_back(world):
    world.bond(count=3, first=-438, repayments={-73: 500, 657: 500})
    world.trade("B", 100, 99, 101, accrued=10, face=500)
    rows = [f"B,coupon,{days(end)},{days(end - 365)},50" for end in (292, 657)] + [f"B,repayment,{days(657)},,500"]
    world.write("schedules", HEADER, *rows)
    assert "leaves a face of 1000" in world.refusal()
    world.write("schedules", HEADER, *rows, f"B,repayment,{days(-73)},,500")
    assert world.priced().dirty == 510


def test_a_schedule_without_the_running_coupon_is_refused(world):
    world.bond()
    world.trade("B", 100, 99, 101, accrued=20)
    world.write("schedules", HEADER, f"B,put,{days(292)}")
    assert "no coupon running" in world.refusal()


def test_a_put_that_the_books_schedule_lacks_is_shown(world):
    world.bond()
    world.listed("B", put_date=days(292))
    world.write("schedules", HEADER, *(f"B,coupon,{days(end)},{days(end - 365)},100" for end in (292, 657)))
    assert "put_not_in_book" in warnings(world)


def test_an_offer_that_is_taken_for_a_call_is_shown(world):
    world.bond(callable=True, events=[ScheduleEvent("put", days(292))])
    assert "offer_taken_for_call" in warnings(world)


def test_principal_repaid_inside_a_period_earns_interest_until_then(world):
    world.bond()
    rows = [f"B,coupon,{days(end)},{days(end - 365)},,10" for end in (292, 657)]
    world.write("schedules", HEADER, *rows, f"B,repayment,{days(100)},,500", f"B,repayment,{days(657)},,500")
    assert world.flows() == {100: 500, 292: D("73.70"), 657: 550}  # 50 + 50 × 173 / 365


def test_an_average_price_is_a_price_of_its_own(world):
    world.card("S")
    world.write("relations", "date,id,kind", f"{days(-20)},S,distribution")
    world.trade("S", 50, 49, 51, on=days(-3), board="TQBR", closing_price=None)
    world.price("S", "appraiser", 45, on=days(-25))
    assert world.quoted("S", "pension-savings") == ("3.B", 45)


def test_a_russian_issuers_rouble_eurobond_is_a_eurobond(world):
    world.bond()
    world.write("securities", "id,eurobond", "B,yes")
    world.price("B", "bgn", 70)
    assert world.quoted(rulebook="model-3") == ("2.A", 70)


def test_an_issuers_restructuring_halves_its_bond(world):
    world.bond(issuer_inn="7700000001")
    whole = world.priced(rulebook="model-3").dirty
    world.judge("7700000001", "restructured", on="2026-02-01")
    assert world.priced(rulebook="model-3").dirty == pytest.approx(whole / 2, abs=D("0.01"))


def test_a_linker_is_no_analogue(world):
    world.bond()
    world.listed("B", duration_days=600)
    world.write("analogues", "date,id,analogue", *(f"2025-01-01,B,{code}" for code in "WXYZ"))
    for code, kind, yield_pct in (*((code, "fixed", 12) for code in "XYZ"), ("W", "inflation_indexed", 4)):
        world.bond(code, coupon_kind=kind)
        world.trade(code, 100, turnover=2e6, average_yield_pct=yield_pct, duration_days=600, face=1000)
    assert world.priced(rulebook="model-2").dirty == pytest.approx(pv(12, {292: 100, 657: 1100}), abs=D("0.01"))


def test_a_dollar_index_that_falls_only_by_the_exchange_rate_moves_no_rouble_share(world):
    world.card("S")
    for days_back in range(1, 50):
        day, close = weekdays_back(days_back), 80 + 8 * (days_back % 2)
        world.trade("S", close, on=day, board="TQBR")
        world.index("RTSI", day, close / 8)
        world.exchange_rate("USD", 80, day)
    world.index("RTSI", ON, 10)  # from 11, as the dollar goes from 80 to 88
    world.exchange_rate("USD", 88)
    world.write("rulebooks/own.toml", 'extends = "pension-savings"', 'steps.capm.index_by_security = { s = "RTSI" }')
    assert world.quoted("S", "own")[1] == 88
