"""The command line's contract: statuses, streams, messages and start-up."""

import json
import subprocess
import sys

import pytest

from pipeline import clock
from pipeline.demo.book import SECID
from pipeline.demo.moex import LISTED
from pipeline.market.calendars import working_calendar

WHERE = "--fund small --date 2026-02-16"


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("run", 2, "Give --date"),
        ("run --date 2026-13-01", 2, "is not a date"),
        ("run --date 2026-02-16 --to 2026-02-13", 2, "before the first"),
        ("run --date 2199-01-01", 2, "has not come yet"),
        ("show positions --date 2026-02-16", 2, "--fund"),
        ("run --date 2026-02-16 --fund smal", 1, "Did you mean 'small'"),
        ("run --date 2026-02-10", 1, "no statement for 2026-02-10"),
        ("run --date 2026-02-16 --book /no/such/book", 1, "no such folder"),
        ("show nav --fund small --date 2026-02-13", 1, "The latest are: small 2026-02-16"),
        (f"show nav {WHERE} --version 2", 1, "No version 2"),
        ("show curve --date 2025-06-02", 1, "`fairnav run` for the date fetches it"),
        ("show spreads --rulebook nafor-2017 --date 2026-02-16", 1, "Did you mean 'naufor-2017'"),
        (f"explain acount {WHERE}", 1, "Did you mean 'account'"),
        (f"diff {WHERE}", 1, "no version before 1"),
        (f"show nav --demo {WHERE}", 1, "Run `fairnav demo` first"),
    ],
)
def test_mistakes_get_a_status_and_a_remedy(small, command, status, message):
    result = small.run(command)
    assert result.exit_code == status
    assert result.stdout in ("", "small 2026-02-10 is failed\n")  # a run always ends with the status
    assert message in result.stderr


def test_a_bad_setting_is_named(small):
    small.environment["FAIRNAV_REQUEST_INTERVAL"] = "soon"
    assert "FAIRNAV_REQUEST_INTERVAL must be a number of seconds" in small.fails("capture", status=2)


def test_one_funds_broken_file_leaves_the_others_published(small):
    small.write_small_book("other")
    small.edit("funds/small/holdings.csv", "500000.00", "half a million")
    result = small.run("run --date 2026-02-16")
    assert result.exit_code == 1
    assert result.stdout.startswith("other 2026-02-16: NAV")
    assert "funds/small/holdings.csv, row 5, column amount" in result.stderr
    assert small.sql("SELECT DISTINCT fund FROM fairnav.failures") == [("small",)]


def test_the_formats_hold_the_same_figures_under_the_promised_columns(small):
    for topic, columns in [
        ("nav", "fund,date,version,assets,liabilities,nav,units,unit_price"),
        ("positions", "date,kind,id,quantity,level,type,price,accrued,value"),
    ]:
        rows = small.rows(f"show {topic} {WHERE}")
        assert ",".join(rows[0]).startswith(columns)
        as_json = json.loads(
            small.succeeds(f"show {topic} {WHERE} --format json").stdout, parse_float=str, parse_int=str
        )
        figure = columns.split(",")[-1]
        assert [row[figure] for row in as_json] == [row[figure] for row in rows]
        assert rows[-1][figure] in small.succeeds(f"show {topic} {WHERE}").stdout


def test_explain_shows_every_step_with_its_clause_inputs_flows_and_assumptions(small):
    shown = small.succeeds(f"explain {LISTED[SECID['put']].isin.lower()} {WHERE}").stdout
    for part in (
        "2. active_market",
        "the day has no such price",
        "dcf [Algorithm 1, types 2.C and 3.B; § 4]: priced",
        "horizon [put]",
        "2027-03-29",
        "assumed (spreads.groups)",
    ):
        assert part in shown


def test_init_writes_a_book_that_passes_the_check_and_overwrites_nothing(small, tmp_path):
    folder = tmp_path / "book"
    assert str(working_calendar().before(clock.today())) in small.succeeds(f"init {folder}").stdout
    assert "No problems" in small.succeeds(f"--book {folder} check").stdout
    assert "not empty" in small.fails(f"init {folder}")


def test_rulebooks_are_listed_and_shown(small):
    assert "pension-savings" in small.succeeds("rulebook list").stdout
    assert "RUCBITRBBB3Y" in small.succeeds("rulebook show lider-2021 --date 2021-12-30").stdout


@pytest.mark.parametrize(
    ("command", "also_unused"),
    [
        ("--help", ["pydantic", "rich", "sqlalchemy", "numpy", "holidays"]),
        # These read the warehouse and the book, to say whether the NAV is stale.
        (f"show nav {WHERE}", []),
        (f"show positions {WHERE}", []),
    ],
)
def test_light_commands_import_nothing_heavy(small, command, also_unused):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pipeline", *command.split()],
        env=small.environment,
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    heavy = {
        "pandas",
        "scipy",
        "great_expectations",
        "airflow",
        "alembic",
        "requests",
        "openpyxl",
        *also_unused,
    }
    assert "click" in imported
    assert imported & heavy == set()
