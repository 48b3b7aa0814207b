"""Nothing that was fetched before the exchange had finished it is kept for good, or reaches a NAV unseen."""

from contextlib import closing
from datetime import datetime

import pytest

from pipeline.maths.dates import MOSCOW
from pipeline.orchestration import choosing, tasks
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.migrations import migrate
from tests.support.replay import SHARED, records, right_navs, tape

RUN = "run --date 2026-02-16 --fund bonds"
MARCH_RUN = "run --date 2026-03-05 --without-quotes"


@pytest.fixture
def captured(install, replay):
    installation = install(replay.url, SHARED / "book")
    installation.succeeds("capture")
    return installation


@pytest.mark.parametrize("sign", ["the reply's stamp", "the clock"])
def test_a_run_at_two_in_the_afternoon_fails_and_leaves_nothing_behind(captured, replay, set_clock, sign):
    if sign == "the clock":
        set_clock("2026-02-16T14:00")
        replay.revise("bonds", "RU000A103661", "2026-02-16", MARKETPRICE2=97)
        replay.change("engines/stock/zcyc", lambda blocks, query: shift_todays_curve(blocks))
    else:
        replay.set(time="14:00:00")
    assert "is not over" in captured.fails(RUN)
    replay.reset()
    set_clock("2026-02-17T08:00")
    captured.succeeds(RUN)
    assert captured.navs() == right_navs("bonds")


def shift_todays_curve(blocks, **fields):
    for row in blocks["params"]:
        if row["tradedate"] == "2026-02-16":
            row.update(B1=row["B1"] - 25, **fields)


def test_history_is_not_trusted_while_the_curve_shows_that_the_day_is_running(captured, replay):
    replay.change("engines/stock/zcyc", lambda blocks, query: shift_todays_curve(blocks, tradetime="14:00:00"))
    replay.revise("bonds", "RU000A103661", "2026-02-16", MARKETPRICE2=97)
    captured.fails(RUN)
    replay.reset()
    captured.succeeds(RUN)
    assert captured.navs() == right_navs("bonds")


def test_an_evenings_curve_is_asked_for_again(captured, replay, set_clock):
    set_clock("2026-02-16T20:00")
    replay.change("engines/stock/zcyc", lambda blocks, query: shift_todays_curve(blocks))
    captured.fails(RUN)
    replay.reset()
    set_clock("2026-02-17T00:05")
    captured.succeeds(RUN)
    assert captured.navs() == right_navs("bonds")


def test_a_past_day_that_ended_early_keeps_its_curve(install, replay):
    installation = install(replay.url)
    installation.write_fund("cash", "2022-03-21")
    installation.succeeds("run --date 2022-03-21")  # its last curve is stamped 16:49
    assert len(installation.rows("show curve --date 2022-03-21")) == 12


def test_results_that_lack_what_was_quoted_that_evening_stop_the_nav_until_they_are_whole(captured, replay):
    with replay.history_with("bonds", "2026-02-16", lambda rows: [row for row in rows if row["BOARDID"] != "TQOB"]):
        assert "only half published, and lack SU26226RMFS9" in captured.fails(RUN)
    captured.succeeds(RUN)
    assert captured.navs() == right_navs("bonds")


@pytest.fixture
def march(install, replay):
    replay.set(today="2026-03-05")
    installation = install(replay.url)
    installation.write_fund("f", "2026-03-05", "SU26248RMFS3,1")
    return installation


def first_third(rows):
    return rows[:20]


def before_p2_is_worked_out(rows):
    return [row | {"MARKETPRICE2": None} for row in rows]


def one_row_late(rows):
    return [row for row in rows if row["SECID"] != "SU26248RMFS3"]


def valuation_type(installation):
    return installation.rows("show positions --fund f --date 2026-03-05")[0]["type"]


@pytest.mark.parametrize("half", [first_third, one_row_late, before_p2_is_worked_out])
def test_a_history_half_published_in_the_night_is_waited_for(march, replay, set_clock, half):
    set_clock("2026-03-06T00:05")
    with replay.history_with("bonds", "2026-03-05", half):
        assert "only half published" in march.fails(MARCH_RUN)
    march.succeeds(MARCH_RUN)
    assert valuation_type(march) == "2.A"


@pytest.mark.parametrize(("board", "column"), [("TQCB", "MARKETPRICE2"), ("TQOB", "LEGALCLOSEPRICE")])
def test_a_column_that_a_whole_board_lacks_stops_the_nav_however_late_it_is(captured, replay, board, column):
    def blank(rows):
        return [row | {column: None} if row["BOARDID"] == board else row for row in rows]

    with replay.history_with("bonds", "2026-02-16", blank):
        assert f"on {board}. Run again once they are whole" in captured.fails(RUN)
    captured.succeeds(RUN)
    assert captured.navs() == right_navs("bonds")


def test_a_nights_results_serve_their_own_run_and_are_final_once_fetched_after_noon(march, replay, set_clock):
    set_clock("2026-03-06T00:05")
    replay.revise("bonds", "SU26248RMFS3", "2026-03-05", MARKETPRICE2=80)
    march.succeeds(MARCH_RUN)
    assert len(march.rows("show spreads --date 2026-03-05")) == 4
    replay.reset()
    replay.set(today="2026-03-05")
    set_clock("2026-03-06T12:00")
    assert "version 2" in march.succeeds(MARCH_RUN).stdout
    before = replay.requests
    march.succeeds(MARCH_RUN)
    assert replay.requests == before


def test_a_history_that_is_still_short_days_later_is_shown_and_asked_for_again(march, replay):
    with replay.history_with("bonds", "2026-03-05", first_third):
        assert "SU26248RMFS3: The exchange's results lack the security" in march.succeeds(MARCH_RUN).stderr
    assert "version 2" in march.succeeds(MARCH_RUN).stdout
    assert valuation_type(march) == "2.A"


def test_the_dag_waits_for_the_rows_that_its_funds_hold(march, replay, set_clock, monkeypatch):
    for name, value in march.environment.items():
        monkeypatch.setenv(name, value)
    set_clock("2026-03-06T00:05")
    request = choosing.choose_dates({}, datetime(2026, 3, 5, tzinfo=MOSCOW), "scheduled", "scheduler", lambda *_: False)
    with replay.history_with("bonds", "2026-03-05", first_third):
        assert not tasks.market_is_ready(request)
    assert tasks.market_is_ready(request)


def test_an_index_that_came_late_is_found_by_the_next_run(captured, replay):
    with replay.history_with("index", "2026-02-16", lambda rows: [row for row in rows if "2A3" not in row["SECID"]]):
        assert "RUCBTRA2A3Y for 2026-02-16" in captured.fails(RUN)
    captured.succeeds(RUN)
    assert captured.navs() == right_navs("bonds")


def test_the_trail_names_the_fields_that_came_from_the_whole_day(example, replay):
    shown = example.succeeds("explain RU000A103661 --fund bonds --date 2026-02-16").stdout
    assert ("taken from the whole day" in shown and "closing price, P2, face" in shown) == replay.as_live


@pytest.mark.parametrize("what", ["CURVE", "INDICES"])
def test_a_curve_or_indices_refused_by_a_check_are_asked_for_again_or_confirmed(install, captured, replay, what):
    def repeat_fridays_curve(blocks, query):
        if query.get("date") == "2026-02-16":
            blocks["params"] = [tape()["curves"]["2026-02-13"] | {"tradedate": "2026-02-16"}]

    table = tape()["history"]["index"]
    friday = [row | {"TRADEDATE": "2026-02-16"} for row in records(table | {"data": table["days"]["2026-02-13"]})]
    if what == "CURVE":
        replay.change("engines/stock/zcyc", repeat_fridays_curve)
    with replay.history_with("index", "2026-02-16", lambda rows: friday if what == "INDICES" else rows):
        assert f"add a data_confirmed row for {what} on 2026-02-16" in captured.fails(RUN)
    confirming = install("http://127.0.0.1:9", like=captured)
    confirming.write("judgements.csv", "date,id,kind", f"2026-02-16,{what.lower()},data_confirmed")
    confirming.succeeds(RUN)
    assert "the same figures" in confirming.succeeds("verify --fund bonds --date 2026-02-16").stdout
    replay.reset()
    captured.succeeds(RUN)
    assert captured.navs() == right_navs("bonds")


def test_what_release_0_1_0_stored_too_early_or_too_sparse_is_asked_for_again(install):
    installation = install("http://127.0.0.1:9", template="template1")
    with closing(Warehouse(installation.url)) as warehouse, warehouse.transaction() as transaction:
        migrate(transaction.connection, "0004")
    downloads = [
        ("curve", "2026-02-16 23:59+03", None),
        ("curve", "2026-02-17 00:00+03", None),
        ("bond_results", "2026-02-17 09:00+03", "'TQCB', 'main', 'RUB', 1, 1, 1, 99, 99, NULL, 99, NULL, NULL, NULL"),
        ("bond_results", "2026-02-17 09:00+03", "'TQCB', 'main', 'RUB', 1, 1, 1, 99, 99, 99, 99, 99, 1000, 0"),
        ("share_results", "2026-02-17 09:00+03", "'TQTD', 'whole_day', 'RUB', 1, 1, 1, 9, 9, 9, 9, 700"),
    ]
    for number, (dataset, fetched_at, row) in enumerate(downloads):
        name = f"{number}, '{dataset}', '2026-02-16', {number}"
        installation.sql(f"INSERT INTO store.batch VALUES ({name}, true, 1, now(), '[]', '[]')")
        installation.sql(f"INSERT INTO store.download VALUES ({name}, '{fetched_at}', '2099-01-01')")
        if row:
            installation.sql(f"INSERT INTO market.{dataset} VALUES ({number}, 0, 'A', {row})")
    installation.succeeds("migrate")
    marked = installation.sql("SELECT is_provisional FROM store.download ORDER BY id")
    assert marked == [(True,), (False,), (True,), (False,), (True,)]
