import random
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from hypothesis import given
from hypothesis import strategies as st

from pipeline.maths.dates import actual_year_interest, add_months, term_years
from pipeline.maths.discounting import FlowArrays, Payments, macaulay_years, pv_from_rates, rounded_pvs, yields_from_pv
from pipeline.maths.rounding import round_float, round_to
from tests.support.world import D, rounded

payments = st.dictionaries(st.integers(1, 11_000), st.decimals("0.01", "2000", places=2), min_size=1, max_size=40).map(
    lambda flows: Payments(sorted(flows), [flows[day] for day in sorted(flows)])
)
rates = st.floats(-0.3, 3)


@pytest.mark.parametrize(
    ("value", "places", "result"),
    [("2.675", 2, "2.68"), ("-2.675", 2, "-2.68"), ("547.5", 0, "548"), ("86.5", 0, "87"), ("-0.001", 2, "0.00")],
)
def test_rounding_is_half_away_from_zero_on_the_decimal_value(value, places, result):
    assert str(round_to(Decimal(value), places)) == str(round_float(float(value), places)) == result


def test_terms_and_calendar_months():
    assert term_years(1) == D("0.0027")  # Lider 4.2.5
    assert add_months(date(2025, 8, 31), 6) == date(2026, 2, 28)
    assert add_months(date(2026, 3, 31), -13) == date(2025, 2, 28)


def test_interest_counts_each_day_over_its_own_year():
    # 30 days of 2023 and 31 of the leap year.
    found = actual_year_interest(D(100_000), date(2023, 12, 1), date(2024, 1, 31))
    assert rounded(found, 6) == rounded(100_000 * (30 / 365 + 31 / 366), 6)


def test_pv_yield_and_duration_agree_with_quantlib():
    draws, today = random.Random(1), ql.Date(16, 2, 2026)
    basis = (ql.Actual365Fixed(), ql.Compounded, ql.Annual)
    for _ in range(100):
        days = sorted(draws.sample(range(1, 7000), draws.randint(1, 30)))
        amounts = [D(round(draws.uniform(5, 90), 2)) for _ in days[1:]] + [D(1000)]
        rate = draws.uniform(0.01, 0.6)
        leg = ql.Leg([ql.SimpleCashFlow(float(amount), today + day) for day, amount in zip(days, amounts, strict=True)])
        theirs = ql.CashFlows.npv(leg, ql.InterestRate(rate, *basis), False, today, today)
        flows = FlowArrays.of([Payments(days, amounts)])
        assert pv_from_rates(flows, np.array([rate]))[0] == pytest.approx(theirs, abs=1e-8)
        their_yield = ql.CashFlows.yieldRate(leg, theirs * 0.97, *basis, False, today, today, 1e-13)
        assert yields_from_pv(flows, np.array([theirs * 0.97]))[0] == pytest.approx(their_yield, abs=1e-10)
        their_duration = ql.CashFlows.duration(leg, rate, *basis, ql.Duration.Macaulay, False, today, today)
        assert macaulay_years(flows, np.array([rate]))[0] == pytest.approx(their_duration, abs=1e-10)


def test_a_pv_on_a_tie_rounds_as_exact_arithmetic_does():
    # At 60% for a year each of these is exactly halfway between two fourth places.
    amounts = [D(1000) + D(cents) / 100 for cents in range(1, 400, 2)]
    found = rounded_pvs([Payments([365], [amount]) for amount in amounts], [D(60)] * len(amounts))
    assert found == [rounded(amount / D("1.6"), 4) for amount in amounts]


def test_a_price_that_no_yield_gives_is_reported_as_nan():
    flows = FlowArrays.of([Payments([100], [D(1000)])] * 3)
    assert np.isnan(yields_from_pv(flows, np.array([0, -5, 900.0]))).tolist() == [True, True, False]


@given(payments, rates, st.floats(0.001, 1))
def test_price_falls_as_yield_rises(flows, rate, rise):
    low, high = pv_from_rates(FlowArrays.of([flows, flows]), np.array([rate + rise, rate]))
    assert low < high


@given(payments, rates)
def test_yield_and_price_invert(flows, rate):
    arrays = FlowArrays.of([flows])
    assert yields_from_pv(arrays, pv_from_rates(arrays, np.array([rate])))[0] == pytest.approx(rate, abs=1e-9)


@given(st.lists(payments, min_size=2, max_size=8), st.decimals("1", "60", places=2))
def test_a_bond_has_one_value_alone_and_in_a_batch(batch, rate):
    values = rounded_pvs(batch, [rate] * len(batch))
    assert values == [rounded_pvs([each], [rate])[0] for each in batch]
    prices = np.array([float(sum(each.amounts)) * 0.9 for each in batch])
    alone = [yields_from_pv(FlowArrays.of([each]), prices[at : at + 1])[0] for at, each in enumerate(batch)]
    assert yields_from_pv(FlowArrays.of(batch), prices).tolist() == alone
