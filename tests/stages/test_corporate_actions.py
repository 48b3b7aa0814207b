"""Splits, new tickers, metals and the exchange's own index, through the command line on the recorded market."""

import csv
import gzip
import json
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.support.replay import records, shared, tape
from tests.support.world import D

pytestmark = pytest.mark.slow
PENSION = 'rulebook = "pension-savings"'


@contextmanager
def replay_with(*options):
    """A process of its own, since these options rewrite the recording."""
    command = [sys.executable, shared("replay/replay.py"), "--as-live", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.kill()


def close(secid, day):
    table = tape()["history"]["shares"]
    rows = records({"columns": table["columns"], "data": table["days"][day]})
    return D(next(row["LEGALCLOSEPRICE"] for row in rows if row["SECID"] == secid))


def write(installation, fund, statements, settings=PENSION):
    rows = [f"{day},{row}" for day, holding in statements.items() for row in (f"security,{holding}", "units,,1")]
    installation.write(f"funds/{fund}/fund.toml", settings, "carry_holdings_days = 9")
    installation.write(f"funds/{fund}/holdings.csv", "date,kind,id,quantity", *rows)


@pytest.mark.parametrize("listed", [True, False])
def test_splits_and_a_new_ticker(install, listed):
    events = ["--split=GAZP:2021-06-08:1:100:2", "--split=LKOH:2021-06-10:5000:1:0", "--rename=SBER:SBRF:2021-06-09"]
    with replay_with(*events, *([] if listed else ["--unannounced"])) as url:
        book = install(url)
        write(book, "halt", {"2021-06-07": "GAZP,1000", "2021-06-08": "GAZP,100000"})
        write(book, "carried", {"2021-06-07": "LKOH,10000"})
        for code in ("SBER", "SBRF", "RU0009029540"):
            write(book, code.lower(), {"2021-06-07": f"{code},10"})
        run = "run --date 2021-06-07 --to 2021-06-10 --without-quotes"
        if not listed:
            said = book.fails(run)
            assert "halt 2021-06-08: not published" in said
            assert "carried 2021-06-10: not published" in said
            rows = "2021-06-08,GAZP,split,100", "2021-06-10,RU0009024277,consolidation,5000"
            book.write("relations.csv", "date,id,kind,ratio", *rows)
        book.succeeds(run)

    navs = {(fund, str(day)): nav for fund, day, nav in book.sql("SELECT fund, date, nav FROM fairnav.nav")}
    assert abs(navs["halt", "2021-06-09"] / (1000 * close("GAZP", "2021-06-07")) - 1) < 0.03
    assert navs["halt", "2021-06-10"] == 1000 * close("GAZP", "2021-06-10")
    assert navs["carried", "2021-06-10"] == 10_000 * close("LKOH", "2021-06-10")
    for fund in ("sber", "sbrf", "ru0009029540"):
        for day in ("2021-06-08", "2021-06-09"):
            assert navs[fund, day] == 10 * close("SBER", day)
    assert book.succeeds("verify --fund halt --date 2021-06-08 --to 2021-06-10").stdout.count("the same figures") == 3

    book.edit("funds/halt/holdings.csv", "GAZP,1000\n", "GAZP,100000\n")
    (row,) = book.rows("status --fund halt --date 2021-06-08")
    assert (row["status"], "securities held on 2021-06-07" in row["cause"]) == ("stale", True)


def test_gold_takes_the_bank_of_russias_price_and_the_unit_price_keeps_its_places(install, replay):
    replay.set(today="2026-03-06")
    book = install(replay.url)
    book.write("funds/gold/fund.toml", "unit_price_places = 4")
    book.write("funds/gold/holdings.csv", "date,kind,id,quantity", "2026-03-04,metal,gold,100", "2026-03-04,units,,7")
    assert "NAV 1,325,922.00 RUB, unit price 189,417.4286" in book.succeeds("run --date 2026-03-04").stdout
    book.succeeds("verify --fund gold --date 2026-03-04")
    book.write("funds/gold/fund.toml", "")
    assert "unit price 189,417.43 (version 2" in book.succeeds("run --stale").stdout


def test_the_exchanges_own_index_is_reproduced_as_a_fund(install, replay, monkeypatch):
    """The recording has no history of 2024, so the next day's snapshot gives the official closes."""
    with shared("data/moex/index/IMOEX_holdings_2024-02-14.csv").open(encoding="utf-8") as file:
        holdings = list(csv.DictReader(file))
    snapshot = json.loads(
        gzip.decompress(shared("data/moex/shares/all_shares_snapshot_2024-02-15_1809.json.gz").read_bytes())
    )
    main_board = {row["SECID"]: row for row in records(snapshot["securities"]) if row["BOARDID"] == "TQBR"}
    for holding in holdings:
        card = json.dumps(tape()["securities"]["SBER"]).replace("RU0009029540", holding["isin"])
        monkeypatch.setitem(
            tape()["securities"], holding["secid"], json.loads(card.replace('"SBER"', f'"{holding["secid"]}"'))
        )
    day = {"TRADEDATE": "2024-02-14", "BOARDID": "TQBR", "NUMTRADES": 1, "VALUE": 1, "VOLUME": 1, "TRADINGSESSION": 3}
    results = [
        day | {"SECID": secid, "LEGALCLOSEPRICE": row["PREVLEGALCLOSEPRICE"]} for secid, row in main_board.items()
    ]

    book = install(replay.url)
    book.write_fund("imoex", "2024-02-14", *(f"{row['isin']},{row['quantity']}" for row in holdings), settings=PENSION)
    with replay.history_with("shares", "2024-02-14", lambda _: results):
        book.succeeds("run --date 2024-02-14")
    assert abs(D(book.navs()["imoex"]) - D("5770322878463.91")) < 1
