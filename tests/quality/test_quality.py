"""What Great Expectations lets through the door."""

import pytest

from pipeline.datasets.catalogue import validate
from pipeline.demo import market
from pipeline.quality.validator import context
from pipeline.records import market as data
from tests.support.world import ON, D, days


def result(secid, price=100, **fields):
    prices = dict.fromkeys(("low", "high", "closing_price", "average_price", "market_price_2"), price) | fields
    return data.DayResult(
        secid, "TQCB", "main", "RUB", 1, D(1), D(1), **{name: D(value) for name, value in prices.items()}
    )


def failed(dataset, rows, previous=()):
    checks = validate(dataset, {"day": rows}, {"day": previous})["day"]
    return {(check.severity, subject) for check in checks for subject in check.subjects}


def test_a_bad_row_blocks_its_security_and_an_oddity_only_warns():
    rows = [
        result("FINE"),
        result("SILENT", None),
        result("P2_TIMES_100", market_price_2=10_000),
        result("ALL_TIMES_100", 10_000),
        result("ALL_OVER_100", 1),
        result("ODD", average_price=101),
    ]
    previous = [result(row.secid) for row in rows]
    blocked = {("row", secid) for secid in ("P2_TIMES_100", "ALL_TIMES_100", "ALL_OVER_100")}
    assert failed(data.BOND_RESULTS, rows, previous) == blocked | {("warning", "ODD")}


def test_a_repeated_row_breaks_the_batch_and_a_shrunken_market_warns():
    assert failed(data.BOND_RESULTS, [result("A"), result("A")]) == {("batch", "A")}
    assert failed(data.BOND_RESULTS, [result("A")], [result("A"), result("B")]) == {("warning", "A"), ("warning", "B")}


def test_every_bad_row_is_found_however_many_there_are():
    assert len(failed(data.SHARE_RESULTS, [result(f"S{number}", -1) for number in range(500)])) == 500


def test_a_curve_or_all_indices_repeated_from_yesterday_are_refused():
    today, yesterday = ([market.curve_parameters(day)] for day in (ON, days(-3)))
    assert failed(data.CURVE, today, yesterday) == set()
    assert failed(data.CURVE, today, today) == {("batch", "day")}
    assert failed(data.CURVE, [today[0]._replace(t1=D(0))]) == {("batch", "day")}
    indices = [data.IndexValue(ticker, D(100), D(15), D(700)) for ticker in "AB"]
    assert ("batch", "A") in failed(data.INDICES, indices, indices)
    assert failed(data.INDICES, [indices[0], indices[1]._replace(yield_pct=D("15.1"))], indices) == {("warning", "A")}
    assert ("row", "B") in failed(data.INDICES, [indices[0], indices[1]._replace(yield_pct=D("0.15"))], indices)


@pytest.mark.parametrize("rate", [0, 7800])
def test_an_exchange_rate_of_zero_or_off_by_a_hundred_is_refused(rate):
    previous = [data.ExchangeRate(currency, ON, D(78)) for currency in ("EUR", "USD")]
    assert failed(data.EXCHANGE_RATES, [previous[0], data.ExchangeRate("USD", ON, D(rate))], previous) == {
        ("row", "USD")
    }


def test_batches_validated_together_keep_their_own_results():
    coupon = data.ScheduleEvent("coupon", ON, days(-30), D(10))
    checks = validate(data.SCHEDULES, {"GOOD": [coupon], "TWICE": [coupon, coupon], "ALSO": [coupon]}, {})
    assert {key: sum(check.failed_rows for check in own) for key, own in checks.items()} == {
        "GOOD": 0,
        "TWICE": 1,
        "ALSO": 0,
    }


def test_telemetry_is_off():
    assert context().config.analytics_enabled is False
