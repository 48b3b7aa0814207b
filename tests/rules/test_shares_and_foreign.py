"""Shares, fund units, section 6 and Algorithm 2."""

from datetime import date

import pytest

from pipeline.records import market as data
from tests.support.world import ON, D, days, weekdays_back


def test_a_shares_cascade(world):
    world.card("S")
    assert "No step gives a price" in world.refusal("S")
    world.price("S", "appraiser", 50, on="2025-08-15")
    assert "too old" in world.refusal("S")
    world.price("S", "appraiser", 60, on="2025-08-16")
    assert world.quoted("S") == ("3.B", 60)
    world.price("S", "nsd", 70)
    world.trade("S", 80)  # a P2 from an inactive market is no price for a share
    assert world.quoted("S") == ("2.B", 70)
    world.write("quotes", "date,id,bid,offer", f"{ON},S,81,82")
    assert world.quoted("S") == ("1.B", 81)


@pytest.mark.parametrize("days_back", [1, 10])
def test_the_last_observed_price_moves_with_imoex(world, days_back):
    world.card("S")
    world.trade("S", 200, 199, 201, on=weekdays_back(days_back))
    world.index("IMOEX", weekdays_back(days_back), 3000)
    world.index("IMOEX", ON, 3100)
    assert world.quoted("S") == ("2.C", D("206.666667"))
    assert "No step" in world.refusal("S", "naufor-2017")


def test_the_imoex_adjustment_ends_after_ten_trading_days(world):
    world.card("S")
    world.trade("S", 200, 199, 201, on=weekdays_back(11))
    assert "no observed price recently" in world.reasons("S")


def test_an_earlier_price_needs_that_days_quotes_too(world):
    world.card("S")
    world.trade("S", 200, 199, 201, on=days(-3))
    world.missing.add((data.SHARE_QUOTES, str(days(-3))))
    assert "no closing quotes for 2026-02-13" in world.refusal("S")


def test_a_fund_unit_takes_its_calculated_value(world):
    world.card("U", "fund_unit")
    world.price("U", "nsd", 99)
    world.price("U", "unit_value", 1234.56, on="2026-01-30")
    assert world.quoted("U") == ("3.A", D("1234.56"))


def related(world, row):
    world.card("OLD")
    world.card("NEW")
    world.write("relations", "date,id,kind,source,ratio,price,share_pct", row)


@pytest.mark.parametrize(
    ("relation", "price"), [("additional_issue,OLD", 120), ("receipt,OLD,5", 600), ("conversion,OLD,8", 15)]
)
def test_a_related_security_follows_its_source(world, relation, price):
    related(world, f"2025-06-01,NEW,{relation}")
    world.trade("OLD", 120, 119, 121)
    assert world.quoted("NEW") == ("2.R", price)
    world.trade("NEW", 7, 6.9, 7.1)
    assert world.quoted("NEW") == ("1.A", 7)


def test_a_conversion_keeps_its_value_for_thirty_days_once_the_source_is_gone(world):
    converted = date(2026, 1, 20)
    related(world, f"{converted},NEW,conversion,OLD,4")
    world.trade("OLD", 120, 119, 121, on=converted)
    assert world.quoted("NEW", on=days(30, converted)) == ("2.R", 30)
    assert "has run out" in world.reasons("NEW", on=days(31, converted))


def test_a_placement_price_serves_for_thirty_days(world):
    related(world, f"{days(-30)},NEW,placement,,,75")
    assert world.quoted("NEW") == ("2.P", 75)
    assert "has run out" in world.reasons("NEW", on=days(1))


def test_a_circle_of_relations_is_an_error(world):
    related(world, "2025-06-01,NEW,receipt,OLD,1\n2025-06-01,OLD,receipt,NEW,1")
    assert "depends on itself" in world.refusal("NEW")


def test_a_dollar_bond_on_a_rouble_board_is_converted_once(world):
    world.bond(currency="USD")
    world.trade("B", 98, 97.9, 98.1, closing_price=98.05, accrued=1545.0)  # the exchange shows 20 dollars in roubles
    world.exchange_rate("USD", "77.25")
    line = world.lines("security,B,10")["B"]
    assert (line.type, line.accrued, line.local_value, line.value) == ("1.A", 20, D("10005.00"), D("772886.25"))


def test_a_dollar_floaters_accrued_interest_is_brought_back_from_roubles(world):
    world.bond(currency="USD", coupon_kind="floating", unset_from=0)
    world.trade("B", 98, 97.9, 98.1, accrued=1545.0)
    world.exchange_rate("USD", "77.25")
    assert world.priced().accrued == 20


def abroad(world, *rows):
    world.write("securities", "id,kind,currency,foreign", "F,share,USD,yes")
    world.write("exchanges", "date,id,exchange,currency,trades,turnover,volume,close,bid,offer", *rows)
    world.exchange_rate("USD", 100)


def test_the_main_exchange_is_the_active_one_with_the_largest_thirty_day_volume(world):
    east, west = f"{ON},F,East,USD,10,9000,900,10,9.9,10.1", f"{ON},F,West,USD,10,5000,500,11,11.1,11.2"
    inactive = f"{ON},F,North,USD,9,99999,99999,12,11.9,12.1"
    abroad(world, east, west, inactive, f"{days(-30)},F,West,USD,1,1,401,11")
    assert world.quoted("F") == ("1.A", 10)
    abroad(world, east, west, inactive, f"{days(-29)},F,West,USD,1,1,401,11")
    assert world.quoted("F") == ("1.B", D("11.1"))
    assert world.lines("security,F,3")["F"].value == 3330


def test_turnover_decides_where_a_volume_is_unknown_and_the_latest_day_comes_first(world):
    abroad(world, f"{ON},F,East,USD,10,9000,,10,9.9,10.1", f"{ON},F,West,USD,10,5000,9999,11,10.9,11.1")
    assert world.quoted("F") == ("1.A", 10)
    abroad(world, f"{days(-3)},F,East,USD,10,9000,9999,10,9.9,10.1", f"{ON},F,West,USD,10,5000,1,11,10.9,11.1")
    assert world.quoted("F") == ("1.A", 11)
    abroad(world, f"{days(-6)},F,East,USD,10,9000,9999,10,9.9,10.1")
    assert "Give other exchanges' results" in world.refusal("F")


def test_a_foreign_share_active_on_moex_is_priced_there_in_roubles(world):
    world.card("F", isin="US0378331005", currency="USD")
    world.trade("F", 3000, 2999, 3001)
    assert world.lines("security,F,2")["F"].value == 6000


def test_algorithm_2_after_level_1(world):
    world.bond(currency="USD")
    world.price("B", "appraiser", 80)
    assert world.quoted() == ("3.B", 80)
    world.price("B", "bval", 81, score=5.9)
    assert world.quoted() == ("3.A", 81)
    world.write("securities", "id,eurobond", "B,yes")
    assert world.quoted(rulebook="naufor-2017") == ("2.B", 81)
    world.files["prices.csv"] = world.files["prices.csv"].replace(b"5.9", b"6")
    assert world.quoted() == ("2.C", 81)
    world.price("B", "bgn", 82)
    assert world.quoted() == ("2.B", 82)
    world.price("B", "nsd", 83)
    assert world.quoted() == ("2.A", 83)
    assert world.quoted(rulebook="naufor-2017") == ("2.A", 82)
