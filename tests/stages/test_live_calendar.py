"""Which days are trading days, when the exchange is open on weekends and holidays or shuts one market."""

from contextlib import ExitStack

import pytest

from tests.support.replay import SHARED, records, tape

SPREADS = "show spreads --rulebook naufor-2017 --date {}"


def days_of_indices(installation):
    return {key for (key,) in installation.sql("SELECT key FROM store.download WHERE dataset = 'indices'")}


def cash_fund(install, replay, day):
    installation = install(replay.url)
    installation.write_fund("cash", day, settings='rulebook = "naufor-2017"')
    return installation


def without_a_session_calendar(replay):
    replay.set(fault="503", match="stock/calendar")


def with_next_years_session_calendar(replay):
    def next_year(blocks, query):
        blocks["calendar"] = [row | {"date": "2027" + row["date"][4:]} for row in blocks["calendar"]]

    replay.change("engines/stock/calendar", next_year)


@pytest.mark.parametrize("lose_it", [None, without_a_session_calendar, with_next_years_session_calendar])
def test_a_weekend_style_holiday_is_no_trading_day_and_a_traded_holiday_is_one(install, replay, lose_it):
    replay.set(today="2026-03-10", as_live=True)
    if lose_it:
        lose_it(replay)
    installation = cash_fund(install, replay, "2026-03-10")
    assert "Not " not in installation.succeeds("run --date 2026-03-10").stderr
    curve_days = [day for day in sorted(tape()["curves"]) if day <= "2026-03-10"]
    assert days_of_indices(installation) == set(curve_days[-20:])
    assert "2026-03-09" in days_of_indices(installation)
    assert "2026-02-23" not in days_of_indices(installation)
    before = replay.requests
    assert len(installation.rows(SPREADS.format("2026-03-10"))) == 3
    installation.succeeds("run --date 2026-03-10")
    assert replay.requests == before


def test_a_fund_that_needs_spreads_is_valued_and_verified_after_such_a_holiday(install, replay):
    replay.set(today="2026-02-24", as_live=True)
    without_a_session_calendar(replay)
    installation = install(replay.url, SHARED / "book")
    installation.write("funds/deposits/fund.toml", "carry_holdings_days = 10")
    installation.succeeds("run --date 2026-02-24 --fund deposits")
    assert "the same figures" in installation.succeeds("verify --fund deposits --date 2026-02-24").stdout


def test_a_traded_holiday_whose_curve_is_lost_is_an_error_and_not_a_day_off(install, replay):
    replay.set(today="2026-03-10", as_live=True, fault="empty", match="zcyc.*2026-03-09")
    with_next_years_session_calendar(replay)
    installation = cash_fund(install, replay, "2026-03-10")
    assert "G-curve for 2026-03-09" in installation.succeeds("run --date 2026-03-10").stderr
    assert "2026-03-09" in installation.fails("show spreads --date 2026-03-10")


@pytest.fixture
def march_2022(install, replay):
    """The recording has that month's indices and curves. Its last shares and bonds stand in for those days' rows."""
    with ExitStack() as stack:
        for market, days in {"shares": ["2022-02-25"], "bonds": ["2022-02-25", "2022-03-21", "2022-03-22"]}.items():
            table = tape()["history"][market]
            last = records({"columns": table["columns"], "data": table["days"]["2021-12-30"]})
            for day in days:
                rows = [row | {"TRADEDATE": day, "TRADE_SESSION_DATE": day} for row in last]
                if market == "bonds":
                    rows = [row | {"LEGALCLOSEPRICE": 80 + int(day[-2:]) / 10} for row in rows]
                stack.enter_context(replay.history_with(market, day, lambda _, rows=rows: rows))
        installation = install(replay.url)
        installation.write_fund("f", "2022-03-22", "SBER,10", "SU26207RMFS9,1", settings='rulebook = "pension-savings"')
        yield installation


@pytest.mark.parametrize("shows_empty_rows", [False, True])
def test_each_market_has_its_own_last_trading_day(march_2022, replay, shows_empty_rows):
    empty = {"BOARDID": "TQBR", "SECID": "SBER", "TRADEDATE": "2022-03-22", "NUMTRADES": 0, "LEGALCLOSEPRICE": 1}
    with replay.history_with("shares", "2022-03-22", lambda _: [empty] if shows_empty_rows else []):
        assert "SBER: The security's market was shut" in march_2022.succeeds("run --date 2022-03-22").stderr
    rows = march_2022.rows("show positions --fund f --date 2022-03-22")
    assert [(row["id"], row["type"], row["price"]) for row in rows] == [
        ("SBER", "1.A", "293.62"),  # the official close of 2021-12-30
        ("SU26207RMFS9", "1.A", "82.2"),
    ]
    assert "2022-02-25" in march_2022.succeeds("explain SBER --fund f --date 2022-03-22").stdout
    assert "the same figures" in march_2022.succeeds("verify --fund f --date 2022-03-22").stdout


def test_no_share_rows_on_a_day_with_a_share_index_is_an_error(install, replay):
    installation = install(replay.url, SHARED / "book")
    with replay.history_with("shares", "2021-12-30", lambda _: []):
        assert "share results for 2021-12-30" in installation.fails("run --date 2021-12-30 --fund pension")
