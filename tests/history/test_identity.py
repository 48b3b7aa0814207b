"""A fund keeps its history when its folder is renamed, and lends it to no other."""

import shutil

import pytest

from tests.history.conftest import navs, statuses

LAST_DAY = "run --date 2026-02-16 --without-quotes"


@pytest.mark.parametrize("first_line", ['name = "Fund fees"', 'name = "A new name"', 'id = "fees"'])
def test_a_renamed_folder_takes_its_history_along(funds, first_line):
    funds.succeeds("status --date 2026-02-16")
    before = navs(funds, "fees")
    (funds.book / "funds/fees").rename(funds.book / "funds/income")
    funds.edit("funds/income/fund.toml", 'name = "Fund fees"', first_line)
    assert "version 1, unchanged" in funds.succeeds(f"{LAST_DAY} --fund income").stdout
    assert (navs(funds, "income"), statuses(funds, "income")) == (before, "clear clear clear clear")
    funds.succeeds("verify --fund income --date 2026-02-12")
    assert "Its history is under income" in funds.fails("show nav --fund fees --date 2026-02-16")


@pytest.mark.parametrize("settings", ['name = "Another"', 'name = "Fund small"', ""])
def test_another_books_fund_of_the_same_folder_name_is_refused(funds, tmp_path, settings):
    before, ours = navs(funds, "small"), funds.book
    funds.book = tmp_path / "second"
    funds.write("funds/small/fund.toml", settings)
    funds.write(
        "funds/small/holdings.csv", "date,kind,id,quantity,amount", "2026-02-16,cash,till,,5", "2026-02-16,units,,1"
    )
    assert "seems to be another fund" in funds.fails(f"{LAST_DAY} --book {funds.book}")
    funds.fails(f"withdraw --fund small --date 2026-02-16 --reason No --book {funds.book}")
    assert funds.rows(f"status --date 2026-02-16 --book {funds.book}")[0]["status"] == "failed"
    funds.book = ours
    assert funds.sql("SELECT status FROM fairnav.status WHERE status IN ('failed', 'stale')") == []
    assert navs(funds, "small") == before


def test_a_copy_is_a_new_fund_and_cannot_claim_the_originals_id(funds):
    shutil.copytree(funds.book / "funds/small", funds.book / "funds/copy")
    funds.edit("funds/copy/fund.toml", "name", 'id = "small"\nname')
    assert "has the id of the fund small" in funds.fails(f"{LAST_DAY} --fund copy")
    funds.edit("funds/copy/fund.toml", 'id = "small"', "")
    funds.succeeds(f"{LAST_DAY} --fund copy")
    assert [len(navs(funds, fund)) for fund in ("small", "copy")] == [4, 1]


def test_a_folder_given_to_a_fund_of_another_name_and_size_is_refused(funds):
    funds.succeeds("status --date 2026-02-16")
    funds.edit("funds/small/fund.toml", "Fund small", "Its sister")
    funds.write("funds/small/holdings.csv", "date,kind,id,quantity", "2026-02-17,units,,1")
    assert "seems to be another fund" in funds.run("status --date 2026-02-16").stderr


def test_a_renamed_fund_with_nothing_to_compare_is_asked_for_its_id(funds):
    funds.succeeds("status --date 2026-02-16")
    (funds.book / "funds/fees").rename(funds.book / "funds/income")
    funds.edit("funds/income/fund.toml", "Fund fees", "A new name")
    funds.write("funds/income/holdings.csv", "date,kind,id,quantity", "2026-02-17,units,,1")
    assert 'put id = "fees"' in funds.run("status --date 2026-02-16").stderr


def test_a_nav_is_not_signed_off_when_the_named_book_is_not_there(funds, tmp_path):
    theirs, where = tmp_path / "theirs.csv", "--fund house --date 2026-02-16"
    theirs.write_text("kind,id,value\nsecurity,PLOT,6400")
    funds.succeeds(f"reconcile {theirs} {where}")
    funds.book.rename(tmp_path / "elsewhere")
    refused = funds.run(f"reconcile {theirs} {where}")
    assert (refused.exit_code, "there is no book at" in refused.stdout) == (1, True)
    assert "Not compared with the book" in funds.succeeds(f"show nav {where}").stderr
