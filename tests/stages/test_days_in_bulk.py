"""Past days that are put together from each security's range give the NAVs of whole days, and never others."""

import pytest

from pipeline.records import market as data
from pipeline.stages.feed import in_bulk, storing

BOND, OTHER_BOND, SHARE = "SU26207RMFS9", "SU26212RMFS9", "SBER"
DAYS = [f"2021-03-{day}" for day in (15, 16, 17, 18, 19)]
RUN = f"run --without-quotes --date {DAYS[0]} --to {DAYS[-1]} --fund"
BONDS = "history/engines/stock/markets/bonds/securities"
PARTIAL_DAYS = """SELECT key FROM store.batch AS b
    WHERE dataset = '{}' AND key >= '2021-03-15' AND only_about IS NOT NULL
      AND id = (SELECT batch_id FROM store.serving_download(dataset, key, current_date))"""
LINES = "SELECT date, id, type, price, accrued, value FROM fairnav.positions WHERE fund = '{}' ORDER BY date, id"


def write_funds(installation):
    for fund, held in {"a": (BOND, SHARE), "b": (OTHER_BOND,)}.items():
        installation.write(f"funds/{fund}/fund.toml", 'rulebook = "pension-savings"')
        rows = [f"{day},{row}" for day in DAYS for row in ("units,,1", *(f"security,{code},100" for code in held))]
        installation.write(f"funds/{fund}/holdings.csv", "date,kind,id,quantity", *rows)
    return installation


def partial_days(installation, dataset="bond_results"):
    return sorted(key for (key,) in installation.sql(PARTIAL_DAYS.format(dataset)))


@pytest.fixture
def in_bulk_always(monkeypatch):
    """The recorded market of 2021 is so small that whole days would be cheaper."""
    monkeypatch.setattr(in_bulk, "FEWEST_REQUESTS_SAVED", -1000)


@pytest.fixture(scope="module")
def by_whole_days(install, _replay_server):
    _replay_server.reset()
    installation = write_funds(install(_replay_server.url))
    installation.succeeds(f"{RUN} a --fund b")
    return installation


@pytest.fixture
def fresh(install, replay, by_whole_days, in_bulk_always):
    return write_funds(install(replay.url))


@pytest.fixture(scope="module")
def _by_ranges(install, _replay_server):
    _replay_server.reset()
    installation = write_funds(install(_replay_server.url))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_bulk, "FEWEST_REQUESTS_SAVED", -1000)
        installation.succeeds(f"{RUN} a")
    return installation


@pytest.fixture
def by_ranges(install, replay, _by_ranges):
    return install(replay.url, like=_by_ranges)


def test_ranges_and_the_curve_archive_give_the_lines_of_whole_days(by_ranges, by_whole_days):
    assert partial_days(by_whole_days) == []
    for dataset in ("bond_results", "share_results", "indices"):
        assert partial_days(by_ranges, dataset) == DAYS[:-2]
    assert by_ranges.sql("SELECT 1 FROM store.batch WHERE dataset = 'curve' AND replies::text LIKE '%dynamic.csv%'")
    assert by_ranges.sql(LINES.format("a")) == by_whole_days.sql(LINES.format("a"))
    analyses = "SELECT * FROM fairnav.spreads ORDER BY 1, 2, 3"
    assert by_ranges.sql(analyses) == by_whole_days.sql(analyses)
    by_ranges.succeeds(f"verify --fund a --date {DAYS[0]} --to {DAYS[-1]}")


def test_a_security_that_was_not_asked_for_gets_the_whole_day_and_makes_nothing_stale(by_ranges, by_whole_days):
    by_ranges.succeeds(f"{RUN} b")
    assert by_ranges.sql(LINES.format("b")) == by_whole_days.sql(LINES.format("b"))
    assert partial_days(by_ranges) == []
    by_ranges.succeeds(f"run --without-quotes --date {DAYS[2]} --fund b --refresh")
    assert by_ranges.sql("SELECT * FROM fairnav.stale") == []
    by_ranges.succeeds(f"verify --fund a --date {DAYS[2]}")


def test_a_step_that_reads_beyond_the_plan_gets_the_whole_day(fresh, by_whole_days, monkeypatch):
    monkeypatch.setattr("pipeline.stages.subjects.of_bonds", lambda *_: in_bulk.Subjects(frozenset([BOND])))
    monkeypatch.setattr(in_bulk, "LEADERS_OF_A_BOARD", 0)
    fresh.succeeds(f"{RUN} b")
    assert fresh.sql("SELECT 1 FROM store.batch WHERE dataset = 'bond_results' AND only_about IS NOT NULL")
    assert fresh.sql(LINES.format("b")) == by_whole_days.sql(LINES.format("b"))


def test_a_whole_day_that_differs_from_the_range_makes_its_nav_stale(by_ranges, replay):
    replay.revise("bonds", BOND, DAYS[2], LEGALCLOSEPRICE=90)
    by_ranges.succeeds(f"{RUN} b")
    assert DAYS[2] in [str(day) for (day,) in by_ranges.sql("SELECT date FROM fairnav.stale WHERE fund = 'a'")]


def test_a_range_that_comes_back_empty_is_not_taken_for_no_trades(fresh, by_whole_days, replay):
    replay.change(f"{BONDS}/{BOND}", lambda blocks, query: blocks["history"].clear())
    assert f"the range of {BOND} differs from the whole day" in fresh.succeeds(f"{RUN} a").stderr
    assert fresh.sql(LINES.format("a")) == by_whole_days.sql(LINES.format("a"))


def test_rows_that_a_range_has_lost_are_not_taken_for_no_trades(fresh, by_whole_days, replay):
    lost = DAYS[:2]

    def lose(blocks, query):
        blocks["history"] = [row for row in blocks["history"] if row["TRADEDATE"] not in lost]
        blocks["history.cursor"][0]["TOTAL"] = len(blocks["history"])

    replay.change(f"{BONDS}/{BOND}", lose)
    assert f"the range of {BOND} differs from the whole day of {lost[0]}" in fresh.succeeds(f"{RUN} a").stderr
    assert fresh.sql(LINES.format("a")) == by_whole_days.sql(LINES.format("a"))


def test_a_wild_price_that_a_look_back_finds_is_held_against_its_day_before(fresh, replay):
    """The day before is partial, and does not tell of this bond."""
    no_prices = dict.fromkeys(("LOW", "HIGH", "LEGALCLOSEPRICE", "WAPRICE", "MARKETPRICE2"))
    replay.revise("bonds", OTHER_BOND, DAYS[1], **dict.fromkeys(no_prices, 1.05))
    for day in DAYS[2:]:
        replay.revise("bonds", OTHER_BOND, day, NUMTRADES=0, VALUE=0, VOLUME=0, **no_prices)
    fresh.succeeds(f"{RUN} a")
    assert DAYS[0] in partial_days(fresh)
    fresh.write("funds/b/fund.toml", 'rulebook = "model-3"')
    assert "of the same order as the day before" in fresh.fails(f"run --without-quotes --date {DAYS[-1]} --fund b")


def test_a_federal_floater_that_a_partial_day_lacks_is_a_change():
    known, new = (
        data.DayResult(secid, "TQOB", "main", "RUB", 1, 1, 1, *[None] * 5) for secid in (BOND, "SU29025RMFS2")
    )
    whole = data.Batch(0, [known, new])
    assert storing._confirms(whole, data.Batch(0, [known], only_about=frozenset([BOND])))
    assert not storing._confirms(whole, data.Batch(0, [known], only_about=frozenset([BOND, data.ALL_FEDERAL_FLOATERS])))


def test_a_day_with_no_p2_on_a_whole_board_stops_the_nav_as_a_whole_day_would(fresh, replay):
    with replay.history_with("bonds", DAYS[2], lambda rows: [row | {"MARKETPRICE2": None} for row in rows]):
        assert "only half published, and lack every P2" in fresh.fails(f"{RUN} a")
    assert [str(day) for (day,) in fresh.sql("SELECT date FROM fairnav.status WHERE status = 'failed'")] == [DAYS[2]]
