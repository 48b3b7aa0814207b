"""A NAV is stale while what it read in the book differs, and only then."""

import pytest

from pipeline.demo.book import SECID
from pipeline.market import calendars
from tests.history.conftest import ALL_DAYS, FEES, navs, statuses
from tests.support.world import D

CLEAR, STALE = "clear clear clear clear", "stale stale stale stale"


def test_a_corrected_appraisal_restates_every_date_that_read_it_and_no_other_fund(funds):
    funds.edit("prices.csv", "640", "64")
    assert [statuses(funds, fund) for fund in ("house", "small")] == ["clear stale stale stale", CLEAR]
    assert funds.succeeds("run --stale").stdout.count("version 2, published") == 3
    assert [nav for _, nav, _ in navs(funds, "house")] == [6000, 640, 640, 640]
    assert "Changed inputs: prices.csv\n" in funds.succeeds("diff --fund house --date 2026-02-13").stdout
    assert "No date is stale" in funds.succeeds("run --stale").stderr


def test_staleness_is_not_remembered_once_the_edit_is_undone(funds):
    funds.edit("ratings.csv", "AA(RU)", "BB(RU)")
    assert [statuses(funds, fund) for fund in ("small", "house")] == [STALE, CLEAR]
    funds.edit("ratings.csv", "BB(RU)", "AA(RU)")
    assert statuses(funds, "small") == CLEAR


@pytest.mark.parametrize(
    ("name", "lines", "expected"),
    [
        (
            "judgements.csv",
            ["date,id,kind,value", f"2026-02-13,{SECID['put']},spread_bp,900"],
            "clear clear stale stale",
        ),
        ("quotes.csv", ["date,id,bid,offer", f"2026-02-16,{SECID['bid']},90,91"], "clear clear clear stale"),
        ("securities.csv", ["id,kind,subordinated", "PLOT,share,", f"{SECID['put']},,yes"], STALE),
        ("rulebooks/lider-2021.toml", ['extends = "lider-2021"', "spreads.groups.II.multiplier = 2"], STALE),
        ("funds/small/payables.csv", ["date,id,kind,amount", "2026-02-12,audit,expense,10"], "clear stale stale stale"),
        ("funds/small/fund.toml", ['name = "Fund small"', 'rulebook = "naufor-2017"'], STALE),
        ("calendar.csv", ["date,trading", "2026-02-12,no"], "clear stale stale stale"),
        ("ratings.csv", ["date,id,agency,rating", "soon,9900000033,АКРА,AA(RU)"], STALE),
    ],
)
def test_each_part_of_the_book_is_an_input(funds, name, lines, expected):
    funds.write(name, *lines)
    assert statuses(funds, "small") == expected


def test_what_comes_later_or_changes_no_meaning_makes_nothing_stale(funds):
    funds.write("judgements.csv", "date,id,kind,value,until", f"2026-02-01,{SECID['put']},spread_bp,900,")
    funds.write("funds/small/payables.csv", "date,id,kind,amount,paid", "2026-02-12,audit,expense,10,")
    funds.write("rulebooks/lider-2021.toml", 'extends = "lider-2021"')
    funds.succeeds("run --stale")

    funds.edit("judgements.csv", "900,", "900,2026-02-20")
    funds.edit("funds/small/payables.csv", "10,", "10.00,2026-02-17\n2026-02-17,post,expense,5,")
    funds.edit("prices.csv", "640", "640.0\n2026-02-17,PLOT,appraiser,1")
    funds.edit(
        "ratings.csv", "rating\n", "rating\n2026-02-17,9900000033,АКРА,B(RU)\n2020-01-01,7700000000,АКРА,B(RU)\n"
    )
    funds.edit("funds/fees/holdings.csv", "currency\n", "currency\n2026-02-17,units,units,1,,\n")
    funds.edit(
        "funds/fees/fund.toml",
        "rate_pct = 2",
        'rate_pct = 2.0\n[[fees]]\nid = "management"\nrate_pct = 1\nfrom_year = 2027',
    )
    funds.write(
        "rulebooks/lider-2021.toml",
        'extends = "lider-2021"  # ours',
        "[[editions]]",
        "from = 2026-03-01",
        "title = 'New'",
    )
    assert [statuses(funds, fund) for fund in ("small", "fees", "house")] == [CLEAR] * 3


def test_old_statements_may_leave_the_book_but_one_taken_from_the_middle_is_missed(funds):
    lines = (funds.book / "funds/small/holdings.csv").read_text().splitlines()
    funds.write("funds/small/holdings.csv", *(line for line in lines if line[:10] not in ("2026-02-11", "2026-02-13")))
    assert statuses(funds, "small") == "clear clear stale clear"


def test_a_failed_rerun_is_told_wherever_the_old_version_shows(funds, tmp_path):
    where = "--fund fees --date 2026-02-13"
    theirs = tmp_path / "theirs.csv"
    theirs.write_text(
        "\n".join(["id,value", *(f"{row['id']},{row['value']}" for row in funds.rows(f"show positions {where}"))])
    )
    funds.succeeds(f"reconcile {theirs} {where}")
    purchase = "2026-02-13,security,NOSUCH,5,,\n"
    funds.edit("funds/fees/holdings.csv", "2026-02-13,units", f"{purchase}2026-02-13,units")
    assert "it is stale" in funds.run(f"reconcile {theirs} {where}").stdout
    funds.fails(f"run {where} --without-quotes")

    assert statuses(funds, "fees") == "clear clear failed stale"
    for command in ("show nav", "show positions", "explain account", f"report -o {tmp_path / 'page.html'}"):
        assert "the last run failed: NOSUCH" in funds.succeeds(f"{command} {where}").stderr
    assert "The last run of this date failed" in (tmp_path / "page.html").read_text()
    reconciled = funds.run(f"reconcile {theirs} {where}")
    assert (reconciled.exit_code, "agrees" in reconciled.output) == (1, False)
    next_day = funds.succeeds("run --fund fees --date 2026-02-16 --without-quotes")
    assert "the NAV of 2026-02-13, whose last run failed" in next_day.stderr

    funds.edit("funds/fees/holdings.csv", purchase, "")
    funds.succeeds("run --stale")
    assert statuses(funds, "fees") == CLEAR


def test_a_date_first_valued_on_top_of_stale_navs_is_stale(unvalued):
    unvalued.succeeds("run --fund fees --date 2026-02-11 --to 2026-02-12 --without-quotes")
    unvalued.edit("funds/fees/holdings.csv", "2026-02-11,cash,account,,5", "2026-02-11,cash,account,,9")
    assert "these dates are stale" in unvalued.succeeds("run --fund fees --date 2026-02-13 --without-quotes").stderr
    assert statuses(unvalued, "fees") == "stale stale stale missing"


def test_an_earlier_nav_that_moves_only_the_average_annual_nav_adds_a_version(funds):
    (*_, (_, nav, average)) = navs(funds, "fees")
    # 2.47 over the year's 247 working days is a kopeck, and the fee of 2% on that is lost in rounding.
    funds.edit("funds/fees/holdings.csv", "2026-02-11,cash,account,,500000.00", "2026-02-11,cash,account,,499997.53")
    funds.succeeds("run --fund fees --date 2026-02-11 --without-quotes")
    assert statuses(funds, "fees") == "clear stale stale stale"
    funds.succeeds("run --stale")
    assert navs(funds, "fees")[-1][1:] == (nav, average - D("0.01"))
    assert "the NAV of 2026-02-11 behind the fee reserve" in funds.succeeds("diff --fund fees --date 2026-02-16").stdout


def test_a_date_that_is_no_longer_due_is_withdrawn_and_its_versions_are_kept(funds):
    funds.write("funds/fees/fund.toml", 'name = "Fund fees"', "closed = 2026-02-13", FEES)
    assert "fairnav withdraw --fund fees --date 2026-02-16" in funds.fails("run --stale")
    funds.succeeds("withdraw --fund fees --date 2026-02-16 --reason 'Wound up'")
    assert statuses(funds, "fees") == "clear clear clear withdrawn"
    assert "it was withdrawn (Wound up)" in funds.fails("show nav --fund fees --date 2026-02-16")
    assert funds.sql("SELECT count(*) FROM fairnav.positions WHERE fund = 'fees' AND date = '2026-02-16'") == [(0,)]
    funds.succeeds("verify --fund fees --date 2026-02-16 --version 1")
    assert "already withdrawn" in funds.fails("withdraw --fund fees --date 2026-02-16 --reason Again")
    assert "nothing to withdraw" in funds.fails("withdraw --fund fees --date 2026-02-17 --reason Early")

    funds.edit("funds/fees/fund.toml", "closed = 2026-02-13", "")
    assert "version 2, published" in funds.succeeds("run --fund fees --date 2026-02-16 --without-quotes").stdout


def test_a_day_that_becomes_a_day_off_leaves_the_history_of_a_clean_run(funds, install, market):
    funds.write("calendar.csv", "date,working", "2026-02-12,no")
    for fund in ("small", "fees", "house"):
        funds.succeeds(f"withdraw --fund {fund} --date 2026-02-12 --reason 'A day off'")
    funds.succeeds("run --stale")
    clean = install(market.url, funds.book)
    clean.succeeds(f"{ALL_DAYS} --fund fees")
    assert navs(funds, "fees") == navs(clean, "fees")
    assert len(navs(clean, "fees")) == 3


def test_verify_takes_the_working_days_from_the_archive(funds, monkeypatch):
    official = calendars.holidays.country_holidays("RU")
    monkeypatch.setattr(type(official), "is_working_day", lambda _, day: day.weekday() < 4)
    funds.succeeds("verify --fund fees --date 2026-02-11 --to 2026-02-16")
    assert "a change in the working days" in funds.rows("status --fund fees --date 2026-02-11")[0]["cause"]
