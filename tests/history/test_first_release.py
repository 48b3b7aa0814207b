"""A warehouse of release 0.1.0, which noted less about what it read."""

from pipeline import __version__
from pipeline.holdings import reserve
from tests.stages.test_centre_state import STORED, write_archived_book

DATES = "--date 2026-02-13 --to 2026-02-16"


def test_its_untouched_dates_are_not_stale_and_a_correction_still_shows(install, monkeypatch):
    old = install("http://127.0.0.1:9", template="template1")
    old.succeeds(f"restore {STORED / 'schema-0004.dump'}")
    assert old.sql("SELECT DISTINCT is_stale FROM fairnav.nav") == [(False,)]
    write_archived_book(old)
    # That holds only Monday's files. Friday's statement is the same file, or one that has left the book.
    assert {row["status"] for row in old.rows(f"status {DATES}")} == {"clear"}

    ratings = old.book / "ratings.csv"
    ratings.write_bytes(ratings.read_bytes().replace(b"AA(RU)", b"BB(RU)"))
    assert {row["status"] for row in old.rows(f"status --fund bonds {DATES}")} == {"stale"}

    monkeypatch.setattr(reserve, "HUNDRED", 50)  # as if a later release had corrected the reserve
    differs = old.run("verify --fund bonds --date 2026-02-13")
    assert f"published by release 0.1.0, comes out differently in release {__version__}" in differs.stderr
    assert "annual rate, %" in differs.stdout or "accrued this year" in differs.stdout
