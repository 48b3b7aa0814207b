"""Appendix 3.1. Here RUONIA is 10%, Spread^D is 1 and S1 is 100 bp: risk-free is 10%, and group II's range 11–13%."""

from datetime import date

import pytest

from pipeline.records import facts
from pipeline.records import market as data
from tests.support.world import ON, D, days, pv, rounded

MILLION = 1_000_000
HEADER = "id,bank,principal,rate_pct,start,end,interest,capitalised,rate_until,day_count,currency,subordinated"


@pytest.fixture
def bank(world):
    world.bank_rates(m2025_9=50, m2025_10=10, m2025_11=11, m2025_12=12, m2026_1=50)
    world.rate("Bank", "AA(RU)")
    return world


def deposit(world, rate, start=-73, end=73, terms="", events=(), bank="Bank"):
    end = "" if end is None else days(end)
    world.write("funds/f/deposits", HEADER, f"D,{bank},{MILLION},{rate},{days(start)},{end},{terms}")
    world.write(
        "funds/f/deposit_events",
        "date,id,event,amount,rate_pct,until",
        *(f"{days(day)},D,{rest}" for day, rest in events),
    )


def valued(world, *contract, **terms):
    deposit(world, *contract, **terms)
    line = world.lines()["D"]
    return line.type, line.value


@pytest.mark.parametrize("rate", [11, 13])
def test_a_short_deposit_at_a_market_rate_accrues(bank, rate):
    assert valued(bank, rate) == ("2.N", MILLION + 2000 * rate)


@pytest.mark.parametrize("rate", [D("10.99"), D("13.01")])
def test_a_rate_outside_the_range_is_replaced_by_risk_free_plus_the_median(bank, rate):
    assert valued(bank, rate) == ("2.C", pv(12, {73: MILLION + 4000 * rate}, 2))


def test_a_year_or_more_is_discounted_at_its_effective_rate(bank):
    assert valued(bank, 12, end=364) == ("2.N", 1_024_000)
    effective_pct = 100 * (1.144 ** (365 / 438) - 1)
    assert valued(bank, 12, end=365) == ("2.C", pv(effective_pct, {365: 1_144_000}, 2))


def test_it_is_the_effective_rate_that_a_long_deposit_is_tested_on(bank):
    # 11% simple over 1.8 years is 10.56% effective.
    assert valued(bank, 11, end=584) == ("2.C", pv(12, {584: 1_198_000}, 2))


def test_spread_d_takes_the_last_three_months_that_have_a_rate_in_the_remaining_terms_bucket(bank):
    rows = bank.rows[data.BANK_RATES, "deposits"]
    rows[:] = [row for row in rows if (row.month.month, row.term) != (11, "to_90_days")]
    bank.ruonia_pct = lambda day: 40 if day.month == 9 else 10
    deposit(bank, 12)
    # September and December 2025 have 22 and 23 weekdays, and October 23.
    assert bank.lines()["D"].trail.evidence.get(facts.DEPOSIT_ADJUSTMENT_PCT) == (
        rounded(24 - (22 * 40 + 46 * 10) / 68, 2)
    )


def test_group_iv_is_tested_on_the_third_range_and_discounted_at_level_3(bank):
    assert valued(bank, 16, bank="Unrated") == ("2.N", 1_032_000)
    assert valued(bank, 17, bank="Unrated") == ("3.B", pv(16, {73: 1_068_000}, 2))


def test_the_book_can_supply_the_table_of_the_thirty_largest_banks(bank):
    bank.write("rulebooks/own.toml", 'extends = "lider-2021"', 'steps.deposit.table = "deposits_top_30"')
    deposit(bank, 14)
    assert "bank_rates.csv" in str(bank.fund(rulebook="own")[0])
    bank.write(
        "bank_rates",
        "table,month,term,rate_pct",
        *(f"deposits_top_30,2025-{month},to_90_days,13" for month in (10, 11, 12)),
    )
    line = bank.lines(rulebook="own")["D"]
    assert line.type == "2.N"
    assert "steps.deposit.table" not in line.trail.evidence.assumptions


def test_a_deposit_on_demand_accrues_whatever_its_rate(world):
    assert valued(world, 1, end=None) == ("2.N", 1_002_000)
    assert valued(world, 1, start=-72, end=None, terms="maturity,,,360") == ("2.N", 1_002_000)


def test_periodic_interest_is_paid_out_and_capitalised_interest_is_not(bank):
    # From 2025-12-05, with interest on 01-05 and 02-05: two periods of 31 days, then 11 days.
    assert valued(bank, 12, terms="monthly") == ("2.N", MILLION + rounded(120_000 * 11 / 365, 2))
    balance = D(MILLION)
    for period_days in (31, 31, 11):
        balance += rounded(balance * 12 * period_days / 36_500, 2)
    assert valued(bank, 12, terms="monthly,yes") == ("2.N", balance)


def test_periodic_flows_are_discounted_each_from_its_date(bank):
    flows = {17: 28, 48: 31, 73: 25}  # days ahead: days of interest
    amounts = {day: rounded(200_000 * period / 365, 2) + (MILLION if day == 73 else 0) for day, period in flows.items()}
    assert valued(bank, 20, terms="monthly") == ("2.C", pv(12, amounts, 2))


def test_top_ups_and_withdrawals_count_from_their_dates_and_later_ones_are_not_known(bank):
    events = [(-30, "top_up,500000"), (-10, "withdrawal,200000"), (1, "top_up,9000000")]
    interest = rounded(0.12 * (MILLION * 43 + 1_500_000 * 20 + 1_300_000 * 10) / 365, 2)
    assert valued(bank, 12, events=events) == ("2.N", 1_300_000 + interest)


def test_a_floating_rate_is_discounted_only_as_far_as_it_is_set(bank):
    terms = f"maturity,,{days(-10)}"
    deposit(bank, 12, end=300, terms=terms)
    assert "set only until" in str(bank.fund()[0])
    interest = rounded(MILLION * (0.12 * 63 + 0.2 * 30) / 365, 2)
    assert valued(bank, 12, end=300, terms=terms, events=[(-10, f"rate,,20,{days(20)}")]) == (
        "2.C",
        pv(12, {20: MILLION + interest}, 2),
    )


def test_overdue_interest_counts_for_ten_days_less_what_was_received(bank):
    due = date(2026, 2, 5)
    deposit(bank, 12, terms="monthly", events=[((due - ON).days, "overdue"), (-5, "received,191.78")])
    for elapsed, unpaid in ((10, 10_000), (11, 0)):
        assert bank.lines(on=days(elapsed, due))["D"].value == MILLION + rounded(120_000 * elapsed / 365, 2) + unpaid


def test_a_deposit_is_worth_nothing_from_the_day_the_licence_is_revoked(bank):
    bank.judge("Bank", "licence_revoked", on=ON)
    assert valued(bank, 12) == ("3.B", 0)
    assert bank.lines(on=days(-3))["D"].value > MILLION


def test_an_impaired_deposit_needs_an_expert_spread(bank):
    bank.judge("Bank", "impaired")
    deposit(bank, 12)
    assert "spread_bp" in str(bank.fund()[0])
    bank.judge("Bank", "spread_bp", 2000)
    assert valued(bank, 12) == ("3.B", pv(30, {73: 1_048_000}, 2))


def test_a_subordinated_deposits_range_moves_by_its_premium(bank):
    bank.judge("D", "subordination_premium_bp", 200)
    assert valued(bank, 15, terms="maturity,,,,,yes") == ("2.N", 1_030_000)


def test_a_deposit_outside_its_dates_is_no_position(bank):
    for start, end in ((1, 100), (-100, 0)):
        deposit(bank, 12, start, end)
        assert bank.lines() == {}


def test_a_carried_statement_neither_loses_a_repaid_deposit_nor_doubles_a_new_one(bank):
    carried = {"settings": "carry_holdings_days = 3", "stated": days(-3)}
    deposit(bank, 12, start=-73, end=0)
    assert bank.fund(**carried).nav == 1_024_000
    deposit(bank, 12, start=0)
    assert bank.fund(f"cash,account,,{MILLION}", **carried).nav == MILLION


def test_rules_with_no_method_for_deposits_name_the_failure(bank):
    deposit(bank, 12)
    assert "no steps for this kind" in str(bank.fund(rulebook="naufor-2017")[0])
