"""The price centre's state: as this release stores it, and as earlier ones did."""

import subprocess
import zlib
from datetime import date
from pathlib import Path

import pytest

from pipeline.book.files import SHIPPED
from pipeline.stages.centre import price_market
from pipeline.stages.job import Request, open_job
from pipeline.warehouse import embedded
from pipeline.warehouse.migrations import revisions

STORED = Path(__file__).parents[1] / "stored"
# It takes the price centre's price at level 2.
EXAMPLE_RULEBOOK = Path(__file__).parents[2] / "examples" / "rulebook.toml"
# The second of the two days that the stored warehouses have.
MONDAY = date(2026, 2, 16)
MARKET_INPUTS = "SELECT * FROM fairnav.market_inputs ORDER BY fund, date, version, batch_id, request, sha256"


def restored_without_upgrade(install, dump):
    installation = install("http://127.0.0.1:9", template="template1")
    ((server_version,),) = installation.sql("SHOW server_version_num")
    pg_restore = embedded.binaries(int(server_version) // 10_000) / "pg_restore"
    database = installation.environment["FAIRNAV_DATABASE_URL"]
    subprocess.run([pg_restore, "--no-owner", "--no-privileges", f"--dbname={database}", STORED / dump], check=True)
    return installation


def write_archived_book(installation):
    query = "SELECT DISTINCT file, zlib_body FROM fairnav.book_inputs JOIN store.blob USING (sha256)"
    for name, zlib_body in installation.sql(f"{query} WHERE date = '{MONDAY}'"):
        if not name.startswith(SHIPPED):
            path = installation.book / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(zlib.decompress(zlib_body))


@pytest.mark.parametrize("dump", ["schema-0004.dump", f"schema-{revisions()[-1]}.dump"])
def test_a_stored_state_gives_the_next_day_its_prices(install, dump):
    installation = restored_without_upgrade(install, dump)
    inputs_before = installation.sql(MARKET_INPUTS)
    prices_before = installation.sql(
        f"""SELECT secid, method, price, low, high, z_spread_bp FROM fairnav.price_centre
            WHERE date = '{MONDAY}' AND price IS NOT NULL ORDER BY secid"""
    )
    assert prices_before
    write_archived_book(installation)

    with open_job(installation.settings, Request(MONDAY, MONDAY), offline=True) as job:
        prices = [row for row in price_market(job, MONDAY) if row.price is not None]
    if dump == "schema-0004.dump":  # the model has changed since, so its state must serve but cannot give the same
        before = {secid: price for secid, _, price, *_ in prices_before}
        assert len(prices) >= len(before) - 1  # one is judged impaired
        assert max(abs(row.price - before[row.secid]) for row in prices) < 2
    else:
        assert [(row.secid, *row[1:6]) for row in prices] == prices_before
        assert installation.sql(MARKET_INPUTS) == inputs_before


def test_a_version_names_the_centres_files_though_they_are_not_replies(small):
    small.write("price_centre.toml", "# The defaults")
    small.write("rulebooks/house.toml", EXAMPLE_RULEBOOK.read_text(encoding="utf-8"))
    small.write_small_book(settings='rulebook = "house"')
    small.succeeds(f"run --date {MONDAY}")
    assert small.sql("SELECT replies FROM store.batch WHERE dataset = 'centre_prices'") == [([],)]
    files = dict(
        small.sql(
            """SELECT request, zlib_body FROM fairnav.market_inputs JOIN store.blob USING (sha256)
               WHERE dataset = 'centre_prices'"""
        )
    )
    assert files.keys() == {"state", "trade days", "input batches", "price_centre.toml"}
    assert zlib.decompress(files["price_centre.toml"]) == b"# The defaults\n"
    with pytest.raises(Exception, match="never changed or removed"):
        small.sql("DELETE FROM store.centre_state")
