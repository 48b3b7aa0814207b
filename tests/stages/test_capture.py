"""The evening's capture: what counts as the close, and what no fault may lose."""

import json
import zlib
from datetime import time

import pytest

from pipeline.sources import moex_live
from pipeline.stages.capture import evening
from tests.support.replay import SHARED, right_navs, tape

SNAPSHOT = "engines/stock/markets/bonds/securities"
YUAN_BOND, TROUBLED_BOND = "RU000A1054W1", "RU000A10B396"


@pytest.fixture
def desk(install, replay):
    return install(replay.url, SHARED / "book")


def stored(desk, columns, dataset="bond_quotes", where="true"):
    latest = f"SELECT batch_id FROM store.download WHERE dataset = '{dataset}' ORDER BY id DESC LIMIT 1"
    return desk.sql(f"SELECT {columns} FROM market.{dataset} WHERE batch_id = ({latest}) AND {where}")


def quote_all(replay, bid, boards=("TQOY", "TQRD", "TQOB"), **fields):
    def change(blocks, query):
        for row in blocks["marketdata"]:
            row.update({"BID": bid, "OFFER": bid and bid + 1} if row["BOARDID"] in boards else {}, **fields)

    replay.change(SNAPSHOT, change)


def test_an_afternoon_capture_does_not_stand_in_for_the_evenings_tape(desk, replay):
    whole = sum(len(bond["trades"]["data"]) for bond in tape()["trades"].values())
    replay.set(today="2026-02-13", time="15:00:00")
    assert "bond trades were not captured: the feed stands at" in desk.fails("capture")
    counts = []
    for feed_time in ("19:10:00", None, "19:10:00"):  # that day has a tape, and no snapshot
        replay.set(time=feed_time)
        said = desk.run("capture").stdout
        counts += stored(desk, "count(*)", "bond_trades")[0]
        assert f"bond trades for 2026-02-13: {counts[-1]} rows" in said
    assert counts[0] < counts[1] == counts[2] == whole


@pytest.mark.parametrize(
    ("day", "too_early", "close"), [("2026-02-20", "18:49:59", "18:50:00"), ("2026-03-23", "18:59:59", "19:00:00")]
)
def test_only_a_snapshot_past_that_dates_close_is_stored(desk, replay, day, too_early, close):
    replay.set(today=day, time=too_early)
    assert "before the close" in desk.fails("capture")
    assert stored(desk, "secid") == []
    replay.set(time=close)
    desk.succeeds("capture")
    assert stored(desk, "DISTINCT quoted_at::text") == [(close,)]


def test_the_exchanges_word_on_the_close_comes_before_the_dated_default(desk, replay):
    quote_all(replay, 99, TRADINGSESSION="1", TRADINGSTATUS="T")  # at 19:07 the main session still runs
    assert "before the close" in desk.fails("capture")
    replay.reset()
    short_day = {"date": "2026-02-16", "is_work_day": 1, "start_time": "10:00:00", "stop_time": "15:00:00"}
    replay.change("engines/stock", lambda blocks, query: blocks["dailytable"].append(short_day))
    replay.set(time="15:01:00")
    desk.succeeds("capture")


def test_the_operators_close_comes_before_both(desk, replay):
    replay.set(time="17:00:00")
    desk.environment["FAIRNAV_SESSION_CLOSE"] = "17:00"
    assert "3004 rows" in desk.succeeds("capture").stdout


def test_a_time_stamp_ahead_of_the_clock_is_not_believed(desk, set_clock):
    set_clock("2026-02-16T11:00")
    assert "before the close" in desk.fails("capture")


def test_a_weekend_style_session_has_no_close(desk, replay):
    replay.change(SNAPSHOT, lambda blocks, query: blocks["dataversion"][0].update(trade_date="2026-02-14"))
    assert "weekend session" in desk.fails("capture")


@pytest.mark.parametrize("order", [("18:52:00", None), (None, "18:52:00")])
def test_each_board_keeps_its_best_snapshot(desk, replay, order):
    for feed_time in order:
        replay.reset()
        replay.set(time=feed_time)
        if feed_time:
            quote_all(replay, 50)
            quote_all(replay, None, ["TQCB"])  # in the break before the evening session
        desk.succeeds("capture")
    at = dict(stored(desk, "board, max(quoted_at)::text", where="bid IS NOT NULL GROUP BY board"))
    assert at == {"TQOY": "18:52:00", "TQRD": "18:52:00", "TQOB": "18:52:00", "TQCB": "19:07:01"}
    replay.reset()
    desk.succeeds("capture --refresh")  # replaces what it can, and loses no board
    assert stored(desk, "DISTINCT board", where="bid = 50 AND board <> 'TQCB' ORDER BY board") == [("TQOY",), ("TQRD",)]


def test_a_cleared_board_is_named_and_blocks_only_a_holding_that_traded_there_and_needs_its_quote(desk):
    assert "were not captured on TQOD, TQOY, TQRD" in desk.succeeds("capture").stderr
    desk.write_fund("needs", "2026-02-16", f"{TROUBLED_BOND},1", settings='rulebook = "naufor-2017"')
    desk.write_fund("closes", "2026-02-16", f"{TROUBLED_BOND},1", settings='rulebook = "pension-savings"')
    message = desk.fails("run --date 2026-02-16 --fund needs --fund closes --fund bonds")
    assert f"{TROUBLED_BOND}: The closing quotes of the board TQRD were not captured" in message
    assert set(desk.navs()) == {"closes", "bonds"}
    desk.write("quotes.csv", "date,id,bid,offer", f"2026-02-16,{TROUBLED_BOND},1,200")
    assert "were not captured" not in desk.run("run --date 2026-02-16 --fund needs").stderr


def test_a_board_with_a_stray_quote_left_was_not_captured_either(desk, replay):
    def clear(blocks, query):
        for row in [row for row in blocks["marketdata"] if row["BOARDID"] == "TQCB" and row["BID"]][1:]:
            row.update(BID=None, OFFER=None)

    replay.change(SNAPSHOT, clear)
    assert "were not captured on TQCB," in desk.succeeds("capture").stderr
    assert "the board TQCB were not captured" in desk.fails("run --date 2026-02-16 --fund standard")
    replay.reset()
    desk.succeeds("capture")
    desk.succeeds("run --date 2026-02-16 --fund standard")
    assert desk.navs() == right_navs("standard")


def test_quotes_from_before_the_usual_close_are_used_with_a_warning(desk, replay):
    replay.set(time="18:45:00")
    desk.environment["FAIRNAV_SESSION_CLOSE"] = "18:40"
    desk.succeeds("capture")
    replay.reset()
    assert "captured before the usual close" in desk.succeeds("run --date 2026-02-16 --fund bonds").stderr


def test_the_main_sessions_last_quotes_replace_the_order_book_even_once_it_is_cleared(desk, replay):
    row = {"SECID": YUAN_BOND, "BOARDID": "TQOY", "LASTBID": 90, "LASTOFFER": 91}
    totals = [row | {"TRADINGSESSION": "1"}, row | {"TRADINGSESSION": "2", "LASTBID": 1}]
    replay.change("engines/stock/markets/bonds/secstats", lambda blocks, query: blocks.update(secstats=totals))
    desk.succeeds("capture")
    assert stored(desk, "bid, offer, quoted_at", where="board = 'TQOY' AND bid > 0") == [(90, 91, time(18, 50))]


def test_the_quotes_are_stored_before_anything_else_can_go_wrong(desk, replay, monkeypatch):
    def die(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(moex_live, "last_main_session_quotes", die)
    desk.fails("capture")
    desk.succeeds("run --date 2026-02-16 --fund bonds")
    assert desk.navs() == right_navs("bonds")


def test_a_tape_that_fails_costs_no_quotes(desk, replay):
    replay.set(fault="reset", match="trades|secstats")
    assert "bond trades were not captured" in desk.fails("capture")
    assert stored(desk, "count(*)") == [(3004,)]


def test_a_snapshot_that_does_not_parse_is_archived(desk, replay):
    replay.change(SNAPSHOT, lambda blocks, query: blocks["marketdata"][-1].update(BID="ninety", BOARDID="TQCB"))
    assert "'ninety' is not a number" in desk.fails("capture")
    (body,), *_ = desk.sql("SELECT zlib_body FROM fairnav.captured_replies WHERE request LIKE '%bonds/securities%'")
    assert len(json.loads(zlib.decompress(body))["marketdata"]["data"]) == 3045


def test_a_waiting_capture_takes_the_first_snapshot_past_the_close(desk, replay, set_clock, monkeypatch):
    feed_times = iter(["18:48:00", "18:49:57", "18:50:02", "18:58:00"])

    def let_time_pass(seconds):
        if seconds:
            replay.set(time=next(feed_times))

    set_clock("2026-02-16T19:00")
    replay.set(time="18:45:00")
    monkeypatch.setattr(evening.time, "sleep", let_time_pass)
    desk.succeeds("capture --wait")
    assert stored(desk, "DISTINCT quoted_at", where="bid > 0") == [(time(18, 50, 2),)]
    set_clock("2026-02-16T15:00")
    replay.set(time="14:45:00")
    assert "before the close" in desk.fails("capture --wait")  # too early to wait for
