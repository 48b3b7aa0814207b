"""A job that is shared between two processes gives what one process does."""

import os
import signal

import pytest

from pipeline.stages import second_process, turns
from tests.support.installation import SMALL_DAYS

pytestmark = pytest.mark.skipif(not second_process.has_a_second_core(), reason="it needs Linux and two cores")
RUN = f"run --without-quotes --date {SMALL_DAYS[0]} --to {SMALL_DAYS[-1]}"
FEES = 'formed = 2026-02-11\n[[fees]]\nid = "manager"\nrate_pct = 2'
STORED = (
    "SELECT fund, date, line, value, trail FROM store.position JOIN store.version AS v ON v.id = version_id",
    "SELECT fund, date, control, id, message, since FROM fairnav.exceptions",
    "SELECT fund, date, status FROM fairnav.status",
)


@pytest.fixture(scope="module")
def unvalued(install, demo_server):
    """Its market data is stored. One fund has a fee reserve, and one has no statement for a date."""
    installation = install(demo_server.url)
    installation.write_small_book("first")
    installation.succeeds(RUN)
    installation.write_small_book("fees", FEES)
    installation.write_small_book("late")
    installation.edit("funds/late/holdings.csv", SMALL_DAYS[1], "2026-02-10")
    for fund in ("fees", "late"):
        installation.edit(f"funds/{fund}/fund.toml", "name =", f'id = "{fund}"\nname =')
    return installation


@pytest.fixture(scope="module")
def alone(install, demo_server, unvalued):
    installation = install(demo_server.url, like=unvalued)
    return installation, installation.run(RUN)


@pytest.fixture
def shared(install, demo_server, unvalued, monkeypatch):
    monkeypatch.setattr(turns, "FEWEST_ROWS_TO_SHARE", 0)
    return install(demo_server.url, like=unvalued)


@pytest.mark.parametrize("fewest_funds", [2, 100], ids=["by funds", "by dates"])
def test_the_output_and_the_warehouse_are_those_of_one_process(shared, alone, monkeypatch, fewest_funds):
    monkeypatch.setattr(turns, "FEWEST_FUNDS_TO_SHARE", fewest_funds)
    installation, expected = alone
    result = shared.run(RUN)
    assert (result.exit_code, result.stdout) == (1, expected.stdout)
    assert f"late {SMALL_DAYS[1]}: not published" in result.stderr
    assert result.stdout.count(", published)") == 7
    for query in STORED:
        assert sorted(shared.sql(query)) == sorted(installation.sql(query))


def test_a_second_process_that_is_killed_fails_the_run(shared, monkeypatch):
    monkeypatch.setattr(second_process, "without_bars", lambda: os.kill(os.getpid(), signal.SIGKILL))
    assert "second process was killed" in shared.fails(RUN)
    assert shared.sql(f"SELECT 1 FROM fairnav.nav WHERE fund = 'fees' AND date > '{SMALL_DAYS[0]}'") == []
