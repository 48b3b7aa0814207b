"""A warehouse of release 0.1.0, which noted less about what it read."""

import shutil

from pipeline import __version__
from pipeline.book import cells
from pipeline.errors import Unavailable
from pipeline.holdings import reserve
from pipeline.stages.feed import ArchivedFeed
from pipeline.warehouse import publication
from tests.stages.test_centre_state import STORED, restored_without_upgrade, write_archived_book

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
    assert "A rerun takes today's, so it may differ" in differs.stderr

    def half_published(*_):
        raise Unavailable("The rows lack every P2", "Run again once they are whole.")

    monkeypatch.setattr(ArchivedFeed, "batch", half_published)
    said = old.run("verify --fund bonds --date 2026-02-13").stderr
    assert "cannot be recomputed from its archive" in said
    assert "lack every P2" in said
    assert "Run again" not in said


def test_units_with_a_code_are_replayed_as_they_were_read_and_make_no_other_fund(install, demo_server, monkeypatch):
    old = install(demo_server.url)
    old.write("funds/f/fund.toml", "")
    rows = ("2026-02-16,паи,UNITS1,100,", "2026-02-16,cash,acc,,1000")
    old.write("funds/f/holdings.csv", "date,kind,id,quantity,amount", *rows)
    with monkeypatch.context() as first_release:
        first_release.setattr(publication, "__version__", "0.1.0")
        first_release.setattr(cells, "is_ticker", lambda name: False)
        old.succeeds("run --date 2026-02-16")
    # That release did not note where the book was, so only the statement shows that it is the same fund.
    elsewhere = shutil.copytree(old.book, old.book.with_name("elsewhere"))

    verified = old.succeeds("verify --fund f --date 2026-02-16")
    assert "the same figures, NAV 1000.00" in verified.stdout
    assert "funds/f/holdings.csv is read as release 0.1.0 read it" in verified.stderr
    said = old.run(f"run --date 2026-02-16 --book {elsewhere}").stderr
    assert "write «Паи в обращении»" in said
    assert "another fund than" not in said


def test_a_download_that_its_last_run_saw_makes_nothing_stale_and_a_later_one_does(install):
    def stale_after_a_correction(fetched_at):
        old = restored_without_upgrade(install, "schema-0004.dump")
        old.sql(
            f"""WITH other AS (
                    INSERT INTO store.batch
                    SELECT (jsonb_populate_record(b, '{{"id": 100000, "digest": "other"}}')).* FROM store.batch AS b
                    WHERE (dataset, key) = ('exchange_rates', '2026-02-16') RETURNING *)
                INSERT INTO store.download (dataset, key, batch_id, fetched_at, good_until)
                SELECT dataset, key, id, {fetched_at}, '9999-12-31' FROM other RETURNING id"""
        )
        old.succeeds("show nav --date 2026-02-16")
        return old.sql("SELECT DISTINCT date::text FROM fairnav.stale")

    assert stale_after_a_correction("(SELECT max(fetched_at) FROM store.download)") == []
    assert stale_after_a_correction("now()") == [("2026-02-16",)]
