"""Schedules that stop short, have gaps or leave a figure out, and the edges of a bond's horizon."""

import pytest

from pipeline.instruments.bond_payments import payments_between, per_bond
from pipeline.records import market as data
from pipeline.records.market import EventKind, ScheduleEvent
from tests.support.world import D, days

PLAIN = {292: 100, 657: 1100}


def coupon(start, end, amount=None, rate_pct=None):
    return ScheduleEvent("coupon", days(end), None if start is None else days(start), D(amount), D(rate_pct))


def terms(world):
    securities = world.pricer().securities
    return securities.bond(securities.find("B"))


def test_a_traded_bond_whose_schedule_has_run_out_is_refused_not_left_without_interest(world):
    world.bond(first=-731, maturity=days(364), repayments={364: 1000})
    world.trade("B", 100, 99.9, 100.1)
    assert "before the valuation date" in world.refusal()


def test_nothing_accrues_between_the_last_coupon_and_a_maturity_moved_off_a_holiday(world):
    world.bond(first=-731, maturity=days(2), repayments={2: 1000})
    world.trade("B", 100, 99.9, 100.1)
    assert world.modelled() == ("1.A", 1000)


def test_a_gap_of_over_a_week_between_coupons_is_refused(world):
    world.bond(rate=0, events=[coupon(-73, 292, 100), coupon(299, 657, 100)])
    assert world.flows() == PLAIN
    world.bond(rate=0, events=[coupon(-73, 292, 100), coupon(300, 657, 100)])
    assert "has no coupon from" in world.refusal()


def test_a_coupon_with_no_start_runs_from_the_last_one_or_from_the_issue(world):
    world.bond(rate=0, issue_date=days(-73), events=[coupon(None, 292, rate_pct=10), coupon(None, 657, rate_pct=10)])
    assert (world.flows(), world.priced().accrued) == (PLAIN, 20)


def test_a_coupon_period_of_no_days_is_refused(world):
    world.bond(events=[coupon(292, 292, 5)])
    assert "has no period" in world.refusal()


def test_two_repayments_of_one_date_add_up(world):
    world.bond(repayments={292: 100, 657: 600}, events=[ScheduleEvent("repayment", days(292), amount=D(300))], rate=0)
    assert world.flows() == {292: 400, 657: 600}


def test_a_last_repayment_up_to_a_week_before_maturity_is_the_redemption(world):
    world.bond(rate=0, maturity=days(0), repayments={-100: 400, -7: 600})
    assert world.modelled() == ("3.N", 600)


def test_an_expected_redemption_that_has_come_is_no_horizon(world):
    world.bond()
    world.judge("B", "expected_redemption", about=days(0))
    assert world.flows() == PLAIN


def test_a_put_just_inside_the_third_period_pays_interest_for_those_days(world):
    world.bond(count=5, events=[ScheduleEvent("put", days(671))])  # 14 days in, as in test_bonds
    assert world.flows() == {292: 100, 657: 100, 671: D("1003.84")}  # 100 × 14 / 365


@pytest.mark.parametrize(
    ("card", "call_day", "puts", "calls"),
    [({}, None, [100], [200]), ({"callable": True}, None, [], [100, 200]), ({}, 100, [], [100, 200])],
)
def test_the_card_and_the_days_results_tell_a_call_from_a_put(world, card, call_day, puts, calls):
    world.bond(events=[ScheduleEvent("put", days(100)), ScheduleEvent("call", days(200))], **card)
    world.listed("B", call_date=call_day and days(call_day))
    assert list(terms(world).offers(EventKind.PUT)) == [days(day) for day in puts]
    assert list(terms(world).offers(EventKind.CALL)) == [days(day) for day in calls]


def test_a_formula_in_the_book_makes_a_floater_of_a_bond_that_the_exchange_calls_fixed(world):
    world.bond()
    world.write("formulas", "date,id,reference,margin_pct", "2025-01-01,B,key_rate,2")
    assert [period.amount for period in terms(world).coupons] == [100, None]  # the later one is not yet set


def payments_due(bond, after):
    return [(each.kind, each.due, per_bond(bond, each)) for each in payments_between(bond, after, bond.on)]


def test_a_coupon_given_as_a_rate_falls_due_on_the_face_that_it_ran_on(world):
    events = [coupon(-74, -1, rate_pct=10), coupon(-1, 657, rate_pct=10)]
    world.bond(rate=0, repayments={-1: 400, 657: 600}, events=events)
    assert payments_due(terms(world), days(-3)) == [("coupon", days(-1), 20), ("repayment", days(-1), 400)]


def test_a_linkers_coupon_falls_due_on_the_indexed_face_of_its_own_date(world):
    world.bond(rate=2.5, first=-368, coupon_kind="indexed", issuer_type="federal")
    world.listed("B", face=1500, on=days(-3))
    world.listed("B", face=1600)
    assert payments_due(terms(world), days(-4)) == [("coupon", days(-3), D("37.50"))]


def test_a_coupon_that_fell_due_with_no_amount_stops_a_carried_statement(world):
    world.bond(first=-366)
    world.rows[data.SCHEDULES, "B"][0] = coupon(-366, -1)
    world.trade("B", 100, 99.9, 100.1)
    (failure,) = world.fund("security,B,1", settings="carry_holdings_days = 3", stated=days(-3))
    assert "falls due, but its amount is not known" in failure.cause


def test_a_mortgage_bond_that_keeps_its_face_keeps_its_coupons(world):
    world.bond(count=3, mortgage=True)
    rows = [f"B,coupon,{days(end)},{days(end - 365)},{paid}" for end, paid in ((292, 100), (657, 50), (1022, 10))]
    rows += [f"B,repayment,{days(end)},,{paid}" for end, paid in ((292, 500), (657, 400), (1022, 100))]
    world.write("schedules", "id,event,date,start,amount", *rows)
    assert world.flows() == {292: 100, 657: 100, 1022: 1100}


def test_an_unset_coupon_takes_the_rate_at_which_the_exchange_accrues_it(world):
    world.bond(first=-438, count=3, unset_from=1)
    world.listed("B", accrued=40)  # 20% for 73 days
    assert world.flows() == {292: 200, 657: 1200}
