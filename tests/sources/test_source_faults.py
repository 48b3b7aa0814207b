"""Under any fault of a source the outcome is the right NAV, or none with a clear message; and the next run mends it."""

import pytest

from pipeline.datasets.fetcher import Fetcher
from pipeline.errors import Unavailable
from pipeline.records import market as data
from pipeline.settings import Settings
from pipeline.sources import http, moex_live
from pipeline.sources.clients import Sources
from tests.support.replay import FAULTS, SHARED, right_navs

KEYS = {
    data.CALENDAR: data.WHOLE,
    data.BOND_RESULTS: "2026-02-09",
    data.SHARE_RESULTS: "2021-12-30",
    data.INDICES: "2026-02-16",
    data.CURVE: "2026-02-16",
    data.CARDS: "RU000A1038V6",
    data.SCHEDULES: "SU26238RMFS4",
    data.RUONIA: "2026",
    data.KEY_RATE: "2026",
    data.EXCHANGE_RATES: "2026-02-16",
    data.BANK_RATES: "deposits",
    data.BOND_QUOTES: None,
    data.BOND_TRADES: None,
}


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    """The server asks for a second's pause at each 429."""
    monkeypatch.setattr(http, "_retry_after", lambda response: 0)


def download(settings, dataset):
    sources = Sources(settings)
    if dataset is data.BOND_QUOTES:
        return moex_live.snapshot(sources.client(dataset), "bonds")
    return (
        moex_live.bond_trades(sources.client(dataset))
        if dataset is data.BOND_TRADES
        else Fetcher(sources).download(dataset, KEYS[dataset]).rows
    )


@pytest.mark.parametrize("dataset", KEYS, ids=lambda dataset: dataset.name)
def test_each_fault_on_each_dataset_passing_and_lasting(replay, dataset, monkeypatch):
    patient = Settings(moex_url=replay.url, cbr_url=replay.url, request_interval=0, retry_delay=0)
    send = http.HttpClient._send

    def impatient_with_a_hang(client, *request):
        """A short time-out for every request would fail the sound ones too on a busy machine."""
        client._settings = patient.replacing(request_timeout=0.05) if replay.next_fault == "hang" else patient
        return send(client, *request)

    monkeypatch.setattr(http.HttpClient, "_send", impatient_with_a_hang)
    replay.set(today="2026-02-13" if dataset is data.BOND_TRADES else "2026-02-17")
    right = download(patient, dataset)
    for fault in FAULTS:
        replay.set(fault=fault, every=1000, first_fails=True)
        assert download(patient, dataset) == right, fault
        if fault != "empty" or dataset.source == data.MOEX:  # the server empties only the exchange's replies
            replay.set(fault=fault, every=1)
            with pytest.raises(Unavailable):
                download(patient, dataset)


def test_a_connection_reset_on_every_19th_request_gives_the_same_nav(install, replay):
    installation = install(replay.url, SHARED / "book")
    replay.set(fault="reset", every=19)
    installation.succeeds("capture")
    installation.succeeds("run --date 2026-02-16 --fund bonds --fund deposits")
    assert installation.navs() == right_navs("bonds", "deposits")


def test_a_lasting_fault_stops_only_the_funds_that_need_the_source_and_the_next_run_mends_it(install, replay):
    installation = install(replay.url, SHARED / "book")
    installation.succeeds("capture")
    command = "run --date 2026-02-16 --fund bonds --fund deposits"
    for fault, match, named in [
        ("html", "", "MOEX trading calendar"),
        ("cut", "markets/index|DailyInfo", "MOEX indices for 2026-01"),
    ]:
        replay.set(fault=fault, match=match)
        assert named in installation.fails(command)
        assert installation.navs() == {}
    replay.set(fault="503", match="DailyInfo")
    message = installation.fails(command)
    assert "D1, D2, D3, D4: Bank of Russia RUONIA for 2025: 127.0.0.1 answered with status 503" in message
    assert installation.navs() == right_navs("bonds")
    replay.reset()
    installation.succeeds(command)
    assert installation.navs() == right_navs("bonds", "deposits")
    assert installation.sql("SELECT count(*) FROM fairnav.failures") == [(0,)]


def test_a_refresh_that_fails_publishes_nothing_and_loses_nothing(example, replay):
    replay.set(fault="403", match="zcyc")
    assert "MOEX G-curve" in example.fails("run --date 2026-02-16 --fund deposits --refresh")
    assert "version 1, unchanged" in example.succeeds("run --date 2026-02-16 --fund deposits").stdout


def test_a_price_off_by_a_hundred_blocks_its_holding_until_the_exchange_corrects_it(example, replay):
    example.write("funds/one/fund.toml", 'rulebook = "naufor-2017"')
    example.write(
        "funds/one/holdings.csv",
        "date,kind,id,quantity",
        "2026-02-16,security,RU000A103661,1133",
        "2026-02-16,units,,1",
    )
    replay.revise("bonds", "RU000A103661", "2026-02-16", MARKETPRICE2=9767)
    assert "RU000A103661 failed the check 'the day's prices are of one order'" in example.fails(
        "run --date 2026-02-16 --fund one --refresh"
    )
    replay.reset()
    assert "1,121,069.51" in example.succeeds("run --date 2026-02-16 --fund one --refresh").stdout


def test_a_capture_that_fails_says_so_and_an_earlier_one_is_kept(example, replay):
    assert "captured earlier and kept" in example.succeeds("capture").stdout
    replay.set(fault="html")
    assert "closing bond quotes were not captured: 127.0.0.1 sent a web page" in example.fails("capture")
