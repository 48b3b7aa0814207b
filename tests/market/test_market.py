"""Calendars, spreads, inflation and rates."""

from datetime import date

import pytest

from pipeline.errors import Unavailable
from pipeline.market import rates
from pipeline.market.calendars import trading_calendar, working_calendar
from pipeline.records import market as data
from pipeline.records.tables.calendar import CalendarRow
from tests.support.world import ON, D, days, weekdays_back


def table(spreads):
    return {group: (spreads.median_bp(group), *(spreads.range_bp(group) or ())) for group in spreads.rules.groups}


def test_naufors_worked_example(world):
    on = date(2016, 9, 30)
    # The text gives the last day's yields and the three medians. The other days are set around those medians.
    yields = [("9.46", "9.57", "12.28"), *[("9.50", "9.60", "12.29")] * 9, *[("9.52", "9.62", "12.31")] * 10]
    for back, row in enumerate(yields):
        for ticker, value in zip(
            ("RUCBITRBBB3Y", "RUCBITRBB3Y", "RUCBITRB3Y", "RUGBITR3Y"), (*row, "8.65"), strict=True
        ):
            world.index(ticker, weekdays_back(back, on), yield_pct=value)
    spreads = world.pricer("naufor-2017", on).context.spreads
    assert [spreads.daily_bp(group)[on] for group in ("I", "II", "III")] == [D("86.5"), 363, D("544.5")]
    assert table(spreads) == {"I": (91, -50, 232), "II": (365, 41, 689), "III": (548, 315, 780)}


def test_four_groups_stand_over_the_curve_at_each_indexs_duration(world):
    assert table(world.pricer().context.spreads) == {
        "I": (100, 0, 200),
        "II": (200, 100, 300),
        "III": (400, 200, 600),
        "IV": (600,),
    }
    world.curve_slope_bp = -300
    assert world.pricer().context.spreads.median_bp("I") == (11 - world.curve_at(2)) * 100


def test_the_valuation_date_picks_the_edition_for_the_whole_window(world):
    world.index_spreads_pct["RUCBTR3A3YNS"] = 1.5
    assert [world.pricer(on=day).context.spreads.median_bp("I") for day in (date(2023, 5, 31), date(2023, 6, 1))] == [
        100,
        150,
    ]


def test_an_index_that_lacks_a_day_fails_only_its_own_group(world):
    world.index("RUCBTR2B3B", weekdays_back(20))
    assert world.pricer().context.spreads.median_bp("III") == 400
    world.index("RUCBTR2B3B", weekdays_back(19))
    spreads = world.pricer().context.spreads
    assert spreads.median_bp("II") == 200
    with pytest.raises(Unavailable, match=f"RUCBTR2B3B for {weekdays_back(19)}"):
        spreads.median_bp("IV")


def test_working_days_and_trading_days_differ_both_ways():
    working = working_calendar()
    week = [data.CalendarRule(number, None, True) for number in range(1, 8)]  # with weekend sessions
    trading = trading_calendar(week, working, (), session_was_held=lambda day: True)
    saturday, holiday, weekend = date(2025, 11, 1), date(2026, 1, 5), date(2026, 2, 14)
    assert [(day in working, day in trading) for day in (saturday, holiday, weekend)] == [
        (True, True),
        (False, True),
        (False, False),
    ]
    assert len(working.between(date(2026, 1, 1), date(2026, 12, 31))) == 247


def test_a_year_that_the_library_lacks_is_an_error_until_the_book_describes_it():
    with pytest.raises(Unavailable, match="working days of 2090"):
        working_calendar().before(date(2090, 6, 1))
    overridden = working_calendar([CalendarRow(date=date(2090, 5, 31), working=False)])
    assert overridden.before(date(2090, 6, 1)) == date(2090, 5, 30)


def test_ruonia_is_the_last_before_the_date_and_a_years_last_day_may_lack_one(world):
    world.ruonia_pct = lambda day: None if day >= date(2025, 12, 30) and day.year == 2025 else day.day
    market = world.pricer().market
    assert rates.ruonia(market, ON) == (days(-3), 13)
    assert rates.ruonia(market, date(2026, 1, 12)) == (date(2025, 12, 29), 29)


def test_a_ruonia_that_is_not_yet_published_is_not_replaced_by_an_older_one(world):
    world.ruonia_pct = lambda day: 10 if day < days(-3) else None
    with pytest.raises(Unavailable, match="stops at 2026-02-12"):
        rates.ruonia(world.pricer().market, ON)


def test_an_exchange_rate_must_have_been_set_on_the_last_working_day(world):
    world.rows[data.EXCHANGE_RATES, str(ON)] = [data.ExchangeRate("USD", days(-2), D(77))]
    assert rates.exchange_rate(world.pricer().market, "USD", ON).rub_per_unit == 77
    world.rows[data.EXCHANGE_RATES, str(ON)] = [data.ExchangeRate("USD", days(-3), D(77))]
    with pytest.raises(Unavailable, match="is that of 2026-02-13"):
        rates.exchange_rate(world.pricer().market, "USD", ON)


@pytest.mark.parametrize(("on", "month"), [(date(2026, 2, 8), 11), (date(2026, 2, 9), 12)])
def test_a_months_bank_rates_are_known_forty_days_after_its_end(world, on, month):
    world.bank_rates(m2025_11=1, m2025_12=2, m2026_1=3)
    known = rates.bank_rates(world.pricer().market, data.RateTable.DEPOSITS, "RUB", data.TermBucket.TO_30_DAYS, on, 40)
    assert (known.rates[-1].month.month, known.is_late) == (month, False)


def test_term_buckets():
    edges = [30, 31, 90, 91, 180, 181, 365, 366, 1096, 1097]
    assert [list(data.TermBucket).index(rates.term_bucket(ON, days(each))) for each in edges] == [
        0,
        1,
        1,
        2,
        2,
        3,
        3,
        4,
        4,
        5,
    ]
