"""Versions, their differences, stale dates, and recomputation from the archive."""

import shutil
from datetime import date

import pytest
from sqlalchemy.exc import DBAPIError

from pipeline.demo import moex
from pipeline.demo.book import SECID
from pipeline.demo.server import DemoServer
from pipeline.demo.universe import LAST_DAY
from tests.support.installation import SMALL_DAYS
from tests.support.world import D

WHERE = "--fund small --date 2026-02-16"
HOLDINGS = "funds/small/holdings.csv"
FEES = 'formed = 2026-02-11\n[[fees]]\nid = "management"\nrate_pct = 2'
ALL_DAYS = "run --date 2026-02-11 --to 2026-02-16 --without-quotes"


def versions(installation):
    return installation.sql(
        "SELECT version, is_current FROM fairnav.nav_versions WHERE date = '2026-02-16' ORDER BY version"
    )


def test_the_same_figures_add_no_version_however_the_book_is_saved(small):
    lines = (small.book / HOLDINGS).read_text().splitlines()
    small.write(HOLDINGS, *(line.replace(",", ";").replace(".00", ",0") for line in [lines[0], *reversed(lines[1:])]))
    small.succeeds(f"run {WHERE} --refresh")
    assert versions(small) == [(1, True)]


@pytest.mark.parametrize(("cash", "is_material"), [("505000.00", "no"), ("507000.00", "yes")])
def test_a_corrected_holding_adds_a_version_and_keeps_the_old(small, cash, is_material):
    (old,) = small.rows(f"show nav {WHERE}")
    assert 5_000_000 < D(old["nav"]) < 6_990_000  # so the test is met between 5,000 and 7,000
    small.edit(HOLDINGS, "2026-02-16,cash,account,,500000.00", f"2026-02-16,cash,account,,{cash}")
    small.succeeds(f"run {WHERE} --reason 'A late receipt'")
    assert versions(small) == [(1, False), (2, True)]
    assert small.rows(f"show nav {WHERE} --version 1") == [old]
    moved = [(row["id"], D(row["change"]), row["material"]) for row in small.rows(f"diff {WHERE}")]
    assert moved == [(name, D(cash) - 500_000, is_material) for name in ("account", "NAV")]
    shown = small.succeeds(f"diff {WHERE}").stdout
    assert "version 1 → 2 (A late receipt)" in shown
    assert f"Changed inputs: {HOLDINGS}\n" in shown


def test_moves_that_cancel_in_nav_are_still_material(small):
    small.edit(HOLDINGS, "2026-02-16,cash,account,,500000.00,RUB", "2026-02-16,receivable,broker,,500000.00,RUB")
    small.succeeds(f"run {WHERE}")
    assert "Material: the 0.1% test is met" in small.succeeds(f"diff {WHERE}").stdout


def test_a_changed_rulebook_adds_a_version_that_compare_foretold(small):
    small.write("rulebooks/own.toml", 'extends = "lider-2021"', "spreads.groups.II.multiplier = 2")
    foretold = small.rows(f"compare {WHERE} --rulebook own")
    assert versions(small) == [(1, True)]
    small.write("funds/small/fund.toml", 'rulebook = "own"')
    small.succeeds(f"run {WHERE}")
    assert small.rows(f"diff {WHERE}") == foretold
    assert any("median spread, bp" in row["why"] for row in foretold if row["id"] == SECID["put"])


class Revising(DemoServer):
    """The exchange, having corrected one figure of one day."""

    def __init__(self, day, secid, **figures):
        super().__init__()
        self._day, self._secid, self._figures = day, secid, figures

    def body_for(self, path, query, posted):
        if query.get("date") != self._day or "history" not in path:
            return super().body_for(path, query, posted)
        blocks = moex.blocks_for(path, query, LAST_DAY)
        for row in blocks["history"]:
            row.update(self._figures if row["SECID"] == self._secid else {})
        return moex.encode(blocks)


def test_a_corrected_price_is_seen_on_refresh_and_marks_the_dates_that_look_back_at_it(small):
    small.succeeds(ALL_DAYS)
    with Revising("2026-02-12", SECID["short"], MARKETPRICE2=90) as exchange:
        small.environment["FAIRNAV_MOEX_URL"] = exchange.url
        assert "unchanged" in small.succeeds("run --date 2026-02-12 --without-quotes").stdout
        result = small.succeeds("run --date 2026-02-12 --without-quotes --refresh")
    assert "are stale: 2026-02-13, 2026-02-16." in result.stderr
    shown = small.succeeds("diff --fund small --date 2026-02-12").stdout
    assert "Changed inputs: MOEX bond results for 2026-02-12\n" in shown
    assert "→ 90" in shown
    assert small.succeeds("run --stale").stdout.count("version 1, unchanged") == 2
    assert small.sql("SELECT * FROM fairnav.stale") == []
    assert "the same figures" in small.succeeds("verify --fund small --date 2026-02-12 --version 1").stdout


def navs(installation, fund):
    return installation.sql(f"SELECT date, nav FROM fairnav.nav WHERE fund = '{fund}' ORDER BY date")


def test_a_restated_nav_makes_the_later_reserves_stale_and_one_command_reruns_them(small):
    small.write_small_book("fees", FEES)
    small.succeeds(ALL_DAYS)
    for fund in ("small", "fees"):
        small.edit(
            f"funds/{fund}/holdings.csv", "2026-02-12,cash,account,,500000.00", "2026-02-12,cash,account,,900000.00"
        )
    small.succeeds("run --date 2026-02-12 --without-quotes")
    assert small.sql("SELECT fund, date FROM fairnav.nav WHERE is_stale ORDER BY date") == [
        ("fees", date(2026, 2, 13)),
        ("fees", LAST_DAY),
    ]
    assert small.succeeds("run --stale").stdout.count("version 2, published") == 2
    assert "No date is stale" in small.succeeds("run --stale").stderr

    # The same as a fund that had the right statement from the start, and was valued one date at a time.
    shutil.copytree(small.book / "funds/fees", small.book / "funds/twin")
    for day in SMALL_DAYS:
        small.succeeds(f"run --date {day} --fund twin --without-quotes")
    assert navs(small, "twin") == navs(small, "fees")
    assert (
        small.succeeds("verify --fund fees --date 2026-02-11 --to 2026-02-16 --version 1").stdout.count(
            "the same figures"
        )
        == 4
    )


def test_a_date_on_a_carried_statement_goes_stale_with_it(small):
    small.write("funds/carried/fund.toml", "carry_holdings_days = 5")
    small.write(
        "funds/carried/holdings.csv",
        "date,kind,id,quantity,amount",
        "2026-02-12,cash,account,,10",
        "2026-02-12,units,,1",
    )
    small.succeeds("run --date 2026-02-12 --to 2026-02-13 --fund carried")
    small.edit("funds/carried/holdings.csv", ",10", ",20")
    assert "are stale: 2026-02-13." in small.succeeds("run --date 2026-02-12 --fund carried").stderr


def test_a_version_is_recomputed_with_no_network_and_no_book(small):
    (nav,) = small.rows(f"show nav {WHERE}")
    shutil.rmtree(small.book)
    small.environment |= {"FAIRNAV_MOEX_URL": "http://127.0.0.1:9", "FAIRNAV_CBR_URL": "http://127.0.0.1:9"}
    assert f"the same figures, NAV {nav['nav']}" in small.succeeds(f"verify {WHERE}").stdout


def test_recomputation_finds_a_figure_that_was_tampered_with(small):
    tampering = "UPDATE store.position SET value = value + 1 WHERE id = 'account'"
    with pytest.raises(DBAPIError, match="never changed or removed"):
        small.sql(tampering)
    small.sql(f"ALTER TABLE store.position DISABLE TRIGGER append_only; {tampering}")
    assert "comes out differently" in small.fails(f"verify {WHERE}")


def test_a_version_names_its_raw_replies_and_its_files(small):
    files = {name for (name,) in small.sql("SELECT file FROM fairnav.book_inputs")}
    assert files == {"funds/small/fund.toml", HOLDINGS, "ratings.csv", "shipped:lider-2021.toml"}
    archived = small.sql("SELECT DISTINCT dataset FROM fairnav.market_inputs JOIN store.blob USING (sha256) ORDER BY 1")
    assert [name for (name,) in archived] == [
        "bond_quotes",
        "bond_results",
        "calendar",
        "cards",
        "curve",
        "exchange_rates",
        "indices",
        "schedules",
    ]
    steps = small.sql(f"SELECT step, verdict FROM fairnav.trail WHERE id = '{SECID['put']}' ORDER BY step_number")
    assert steps[-2:] == [("related_issue", "declined"), ("dcf", "priced")]
