"""The whole job on the replay server, against the separately computed values in ../shared/expected."""

import json
from datetime import date

import pytest

from pipeline.market.calendars import working_calendar
from tests.support import recorded
from tests.support.replay import SHARED, expected, records, tape
from tests.support.world import D


def assert_as_expected(installation, fund):
    (nav,) = [row for row in expected("nav") if row["fund"] == fund]
    where = f"--fund {fund} --date {nav['date']}"
    (shown,) = installation.rows(f"show nav {where}")
    assert {name: shown[name] for name in nav} == nav
    positions = installation.rows(f"show positions {where}")
    isins = dict(installation.sql("SELECT isin, id FROM fairnav.positions"))
    by_id = {row["id"]: row for row in positions}
    for row in expected(fund):
        ours = by_id.get(row["id"]) or by_id[isins[row["id"]]]
        assert {name: ours[name] for name in row if row[name] and name != "id"} == {
            name: value for name, value in row.items() if value and name != "id"
        }, row["id"]


@pytest.mark.parametrize("fund", ["bonds", "standard", "deposits"])
def test_the_example_funds_match_in_every_type_and_to_the_kopeck(example, fund):
    assert_as_expected(example, fund)


def test_the_pension_fund_matches(install, replay):
    installation = install(replay.url, SHARED / "book")
    installation.succeeds("run --date 2021-12-30 --fund pension")
    assert_as_expected(installation, "pension")


def test_spreads_inflation_and_the_curve(example):
    for row in expected("spreads"):
        shown = example.rows(f"show spreads --rulebook {row.pop('rulebook')} --date {row.pop('date')}")
        assert row in shown
    inflation = example.rows("show inflation --rulebook lider-2021 --date 2026-02-16")
    assert [(row["to_year"], row["rate_pct"]) for row in inflation] == [
        ("2028", "4.97"),
        ("2030", "7.45"),
        ("2032", "6.71"),
    ]
    assert [(row["term_years"], row["curve_pct"]) for row in inflation] == [
        ("1.9616", "14.62"),
        ("4.4164", "14.79"),
        ("6.0849", "14.68"),
    ]
    curve = json.loads(example.succeeds("show curve --date 2026-02-16 --format json").stdout)
    assert example.sql("SELECT term_years::float, rate_pct::float FROM fairnav.curve") == [
        tuple(row.values()) for row in curve
    ]
    assert example.sql("SELECT median_bp FROM fairnav.spreads WHERE rulebook = 'naufor-2017'") == [
        (138,),
        (578,),
        (867,),
    ]


def test_a_rerun_asks_the_sources_for_nothing_and_adds_no_version(example, replay):
    before = replay.requests
    result = example.succeeds("run --date 2026-02-16 --fund bonds --fund standard --fund deposits")
    assert replay.requests == before
    assert result.stdout.count("version 1, unchanged") == 3


def test_the_next_day_fetches_only_its_own_pages(example, replay):
    example.write("funds/state/fund.toml", "carry_holdings_days = 1")
    example.write(
        "funds/state/holdings.csv", "date,kind,id,quantity", "2026-02-16,security,SU26244RMFS2,1", "2026-02-16,units,,1"
    )
    replay.set(today="2026-02-17")
    example.succeeds("capture")
    before = replay.requests
    example.succeeds("run --date 2026-02-17 --fund state")
    # The curve, the indices, and the results of the whole day and of the main session. An empty reply is asked twice.
    assert replay.requests - before == (4 if replay.as_live else 5)


def test_without_a_capture_the_fund_waits_for_the_operators_word(install, replay):
    installation = install(replay.url, SHARED / "book")
    assert "--without-quotes" in installation.fails("run --date 2026-02-16 --fund bonds")
    assert "no closing quotes" in installation.fails("show nav --fund bonds --date 2026-02-16")
    installation.succeeds("run --date 2026-02-16 --fund bonds --without-quotes")
    assert installation.sql("SELECT without_quotes FROM fairnav.nav") == [(True,)]
    assert installation.sql("SELECT count(*) FROM fairnav.positions WHERE level = 1") == [(0,)]


@pytest.mark.sweep
def test_every_federal_bond_with_a_price_and_a_whole_schedule_is_published(install, replay):
    replay.set(today="2026-03-17")
    table = tape()["history"]["bonds"]
    rows = records({"columns": table["columns"], "data": table["days"]["2026-03-17"]})
    held = {
        row["SECID"]: row
        for row in rows
        if row["MARKETPRICE2"] and row["FACEUNIT"] == "RUB" and recorded.has_whole_schedule(row["SECID"])
    }
    installation = install(replay.url)
    installation.write("funds/state/fund.toml", "")
    installation.write(
        "funds/state/holdings.csv",
        "date,kind,id,quantity",
        "2026-03-17,units,,1",
        *(f"2026-03-17,security,{secid},100" for secid in held),
    )
    assert "cleared its quotes" in installation.fails("capture")  # that day was recorded after the close
    installation.succeeds("run --date 2026-03-17 --without-quotes")
    assert len(held) >= 50
    assert {secid[:4] for secid in held} == {"SU26", "SU29", "SU52"}
    values = {row["id"]: D(row["value"]) for row in installation.rows("show positions --fund state --date 2026-03-17")}
    assert values == {
        secid: round(D(row["MARKETPRICE2"]) * D(row["FACEVALUE"]), 2) + 100 * D(row["ACCINT"])
        for secid, row in held.items()
    }


@pytest.mark.sweep
def test_all_of_2021_runs_back_dated_for_a_pension_fund(install, replay):
    installation, days = install(replay.url), working_calendar().between(date(2021, 1, 1), date(2021, 12, 31))
    installation.write("funds/savings/fund.toml", 'rulebook = "pension-savings"')
    rows = (
        "security,SBER,12000",
        "security,GAZP,9000",
        "security,SU26207RMFS9,7000",
        "security,SU26231RMFS9,10",
        "units,,1000",
    )
    installation.write(
        "funds/savings/holdings.csv", "date,kind,id,quantity", *(f"{day},{row}" for day in days for row in rows)
    )
    installation.succeeds("run --date 2021-01-01 --to 2021-12-31 --without-quotes")
    assert installation.sql("SELECT date FROM fairnav.nav ORDER BY date") == [(day,) for day in days]
    shares = tape()["history"]["shares"]
    closes = {
        row["TRADEDATE"]: row["LEGALCLOSEPRICE"]
        for day in days
        for row in records({**shares, "data": shares["days"].get(str(day), [])})
        if row["SECID"] == "SBER"
    }
    values = dict(installation.sql("SELECT date::text, value FROM fairnav.positions WHERE id = 'SBER'"))
    assert {day: values[day] for day in closes} == {day: 12_000 * D(close) for day, close in closes.items()}


def test_a_nav_is_due_on_a_working_saturday_and_not_on_a_trading_holiday(install, replay):
    installation = install(replay.url)
    installation.write("funds/cash/fund.toml", "")
    rows = [f"{day},{row}" for day in ("2025-11-01", "2026-01-05") for row in ("cash,account,,10", "units,,1")]
    installation.write("funds/cash/holdings.csv", "date,kind,id,quantity,amount", *rows)
    installation.succeeds("run --date 2025-11-01")
    assert "No NAV is due" in installation.succeeds("run --date 2026-01-05").stderr
    assert installation.sql("SELECT date FROM fairnav.nav") == [(date(2025, 11, 1),)]
    assert installation.sql(
        "SELECT DISTINCT accepted FROM fairnav.checks WHERE dataset = 'curve' AND key = '2026-01-05'"
    ) == [(True,)]
