"""The DAGs' policy, their choice of dates, and a run to a published NAV."""

import json
import os
import subprocess
import sys
from datetime import date, datetime, timedelta
from pathlib import Path

import pytest

from pipeline import bundled, clock
from pipeline.errors import FairnavError, UsageError
from pipeline.market.calendars import working_calendar
from pipeline.orchestration import choosing, dates, tasks, valuing
from pipeline.orchestration.alerts import subject_of
from pipeline.orchestration.tidying import remove_old_logs
from pipeline.stages.ingest import SOURCES

WORKING = working_calendar()
moment = datetime.fromisoformat
DESCRIBE = """
import json, runpy, sys
from airflow.sdk.definitions._internal.contextmanager import DagContext

import airflow.providers.celery.executors.celery_executor  # production's executor must fit the pinned Celery

DagContext.current_autoregister_module_name = "<run_path>"
for path in sys.argv[1:]:
    runpy.run_path(path)
dags = {
    dag.dag_id: {
        "policy": [dag.catchup, list(dag.tags), bool(dag.doc_md), str(dag.timetable.timezone)],
        "schedule": dag.timetable.expression,
        "params": sorted(dag.params),
        "tasks": {
            task.task_id: {
                "retries": task.retries,
                "timeout": bool(task.execution_timeout),
                "mails": bool(task.on_failure_callback),
                "mode": getattr(task, "mode", None),
                "label": task.map_index_template,
                "after": sorted(task.upstream_task_ids),
            }
            for task in dag.tasks
        },
    }
    for dag, _ in DagContext.autoregistered_dags
}
print(json.dumps([dags, list(sys.modules)]))
"""


@pytest.mark.slow
def test_the_dag_ids_and_one_policy_for_them_all(monkeypatch):
    monkeypatch.setenv("FAIRNAV_CAPTURE_TIME", "19:20")
    done = subprocess.run(
        [sys.executable, "-c", DESCRIBE, *bundled.folder("dags").glob("*.py")],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    dags, imported = json.loads(done.stdout.splitlines()[-1])
    assert {name: dag["schedule"] for name, dag in dags.items()} == {
        "closing_quotes": "20 19 * * *",
        "daily_backup": "0 22 * * *",
        "daily_valuation": "0 0 * * *",
    }
    assert "pipeline.stages" not in imported
    for dag in dags.values():
        assert dag["policy"] == [False, ["fairnav"], True, "Europe/Moscow"]
        for name, task in dag["tasks"].items():
            assert task["retries"] >= 2
            assert task["timeout"]
            assert task["mails"] != name.startswith(("ingest", "spreads", "price_centre"))
            assert task["mode"] == ("reschedule" if "wait" in name else None)
            assert bool(task["label"]) == (name == "value_and_publish")
    valuation = dags["daily_valuation"]
    assert valuation["params"] == ["date", "funds", "reason", "refresh", "stale", "to", "without_quotes"]
    ingests = {f"ingest_and_validate.{source}" for source in SOURCES}
    assert set(valuation["tasks"]["spreads_and_inflation"]["after"]) == ingests


@pytest.mark.parametrize(
    ("logical_date", "now", "day"),
    [
        ("2026-02-15T21:00Z", "2026-02-16T21:00:05Z", "2026-02-16"),  # scheduled: in UTC both moments are a day earlier
        ("2026-02-16T00:00Z", "2026-12-01T12:00Z", "2026-02-16"),
        (None, "2026-02-16T21:30Z", "2026-02-16"),  # half past midnight in Moscow
        (None, "2026-02-16T20:30Z", "2026-02-13"),
        ("2025-11-05T09:00Z", "2025-11-05T09:00Z", "2025-11-01"),  # after the holidays, the working Saturday
        (None, "2026-01-12T09:00Z", "2025-12-30"),
    ],
)
def test_the_choice_of_date(logical_date, now, day):
    request = dates.request_for({}, logical_date and moment(logical_date), moment(now), WORKING)
    assert (str(request.first), str(request.last)) == (day, day)


def test_the_form_comes_before_the_logical_date():
    form = {"date": "2026-02-02", "to": "2026-02-04", "funds": ["a"], "refresh": True, "reason": "why"}
    request = dates.request_for(form, moment("2026-02-15T21:00Z"), clock.now(), WORKING)
    assert (
        request.first.day,
        request.last.day,
        request.funds,
        request.refresh,
        request.without_quotes,
        request.reason,
    ) == (2, 4, ("a",), True, False, "why")
    with pytest.raises(UsageError):
        dates.request_for({"to": "2026-02-04"}, None, clock.now(), WORKING)


def test_a_backfill_run_takes_on_the_earlier_days_whose_runs_have_not_finished():
    unfinished = {dates.start_of(date(2026, 2, day)) for day in (10, 12, 13, 14, 15)}
    request = dates.request_for({}, dates.start_of(date(2026, 2, 16)), clock.now(), WORKING, unfinished.__contains__)
    assert (request.first.day, request.last.day) == (12, 16)


def test_waiting_ends_on_the_next_working_day():
    assert dates.deadline(date(2026, 2, 13), WORKING, 12) == moment("2026-02-16T12:00+03:00")
    assert dates.deadline(date(2098, 12, 31), WORKING, 12) == moment("2099-01-01T12:00+03:00")  # no calendar yet


@pytest.fixture
def worker(small, monkeypatch):
    """The tasks' own functions, in the environment of the small installation."""
    for name, value in small.environment.items():
        monkeypatch.setenv(name, value)
    return small


def request_of(day, **form):
    return choosing.choose_dates({"date": day, **form}, None, "manual", "olga", None)


def scheduled(day, earlier_run_waits=False):
    return choosing.choose_dates(
        {}, moment(f"{day}T00:00+03:00"), "scheduled", "scheduler", lambda *_: earlier_run_waits
    )


def publish(message):
    groups = valuing.group_funds(message)["groups"]
    return [(row["fund"], row["date"]) for group in groups for row in valuing.publish_group(message, group)]


def test_a_run_follows_both_calendars(worker):
    assert request_of("2026-02-14") is None  # an ordinary Saturday
    holiday = request_of("2026-01-05")  # the exchange trades
    assert valuing.group_funds(holiday)["groups"] == []
    assert {row["result"] for row in tasks.ingest(holiday, "moex_curve_and_indices")} == {"passed"}
    assert [group["label"] for group in valuing.group_funds(request_of("2025-11-01"))["groups"]] == [
        "2025-11-01: Fund small"
    ]


def test_the_form_takes_a_funds_name_or_says_which_exist(worker):
    assert request_of("2026-02-16", funds=["fund SMALL"])["funds"] == ["small"]
    with pytest.raises(FairnavError, match=r"It has: small \(Fund small\)"):
        request_of("2026-02-16", funds=["Large"])


def test_funds_that_share_a_rulebook_are_one_group_and_one_failure_leaves_the_rest(worker):
    worker.write_small_book("other", 'rulebook = "naufor-2017"')
    worker.write_small_book("twin")
    worker.write_fund("broken", "2026-02-16", "NOSUCH,1")
    message = request_of("2026-02-16")
    lider, naufor = valuing.group_funds(message)["groups"]
    assert (lider["funds"], naufor["funds"]) == (["broken", "small", "twin"], ["other"])
    with pytest.raises(FairnavError) as failure:
        valuing.publish_group(message, lider)
    assert worker.sql("SELECT fund, run_by FROM store.version WHERE fund <> 'small'") == [("twin", "olga")]
    subject = subject_of("value_and_publish", str(failure.value))
    assert subject.startswith("fairnav: broken 2026-02-16 not published: NOSUCH: MOEX security card")
    assert len(subject) <= 160


def test_a_working_day_with_no_trading_is_valued_on_the_last_trading_days_data(worker):
    worker.write("calendar.csv", "date,trading", "2026-02-17,no")
    worker.write("funds/small/fund.toml", "carry_holdings_days = 1")
    assert publish(request_of("2026-02-17")) == [("small", "2026-02-17")]
    prices = [
        worker.sql(f"SELECT price FROM fairnav.positions WHERE level = 1 AND date = '{day}' ORDER BY id")
        for day in ("2026-02-16", "2026-02-17")
    ]
    assert prices[0] == prices[1] != []


def test_only_a_scheduled_run_waits_for_the_market_and_only_until_the_deadline(worker, set_clock):
    set_clock("2026-02-18T11:59")
    unpublished = scheduled("2026-02-17")
    assert not tasks.market_is_ready(unpublished)
    assert tasks.market_is_ready(request_of("2026-02-17"))
    set_clock("2026-02-18T12:00")
    assert tasks.market_is_ready(unpublished)


@pytest.fixture
def desk(install, demo_server, monkeypatch):
    """Two funds of cash, published up to Tuesday 10 February, with statements up to Friday. One has a fee."""
    desk = install(demo_server.url)
    for name, value in desk.environment.items():
        monkeypatch.setenv(name, value)
    for fund, settings in (("fees", '[[fees]]\nid = "m"\nrate_pct = 2'), ("plain", "")):
        desk.write(f"funds/{fund}/fund.toml", f'id = "{fund}"', "formed = 2026-02-10", settings)
        for day in range(10, 14):
            write_statement(desk, fund, day)
    desk.succeeds("run --date 2026-02-10")
    return desk


def write_statement(desk, fund, day, cash=1_000_000):
    rows = f"2026-02-{day},cash,account,,{cash}", f"2026-02-{day},units,,100"
    desk.write(f"funds/{fund}/holdings/2026-02-{day}.csv", "date,kind,id,quantity,amount", *rows)


def statuses(desk, fund):
    return [row["status"] for row in desk.rows(f"status --fund {fund} --date 2026-02-10 --to 2026-02-13")]


def test_after_an_outage_a_run_goes_on_from_the_last_outcome_and_restates_nothing(desk, set_clock):
    set_clock("2026-02-15T00:01")
    write_statement(desk, "plain", 10, cash=1_020_000)
    message = scheduled("2026-02-14")
    desk.succeeds("run --date 2026-02-13 --fund plain")  # an operator is quicker, and then edits the file
    write_statement(desk, "plain", 13, cash=5)
    assert publish(message) == [
        ("fees", "2026-02-11"),
        ("plain", "2026-02-11"),
        ("fees", "2026-02-12"),
        ("plain", "2026-02-12"),
        ("fees", "2026-02-13"),
    ]
    assert (statuses(desk, "fees"), statuses(desk, "plain")) == (["clear"] * 4, ["stale", "clear", "clear", "stale"])
    assert desk.sql("SELECT max(version) FROM store.version") == [(1,)]


def test_dates_beyond_the_bound_are_reported(desk, set_clock, monkeypatch):
    set_clock("2026-02-14T00:01")
    monkeypatch.setenv("FAIRNAV_CATCH_UP_DAYS", "1")
    with pytest.raises(FairnavError, match="plain 2026-02-11 to 2026-02-12: not published"):
        publish(scheduled("2026-02-13"))
    assert statuses(desk, "fees") == ["clear", "missing", "missing", "review"]
    assert scheduled("2026-02-13")["too_old"] == {}
    set_clock("2026-02-16T13:00")
    assert "plain has no NAV for 2026-02-11, 2026-02-12\n" in desk.run("health").stdout


def test_neither_a_manual_run_nor_a_closing_nor_a_lost_folder_hides_a_gap(desk, set_clock, monkeypatch):
    set_clock("2026-02-14T00:01")
    monkeypatch.setenv("FAIRNAV_CATCH_UP_DAYS", "1")
    desk.succeeds("run --date 2026-02-13 --fund fees")
    desk.edit("funds/plain/fund.toml", "formed", "closed = 2026-02-11\nformed")
    assert scheduled("2026-02-13")["too_old"] == {"fees": ["2026-02-11", "2026-02-12"], "plain": ["2026-02-11"] * 2}
    (desk.book / "funds/plain").rename(desk.book / "plain")
    with pytest.raises(FairnavError, match=r"plain 2026-02-11: not published\n  Its folder is no longer"):
        publish(scheduled("2026-02-13"))


def test_a_nav_that_is_stale_from_birth_is_red(desk, set_clock):
    desk.succeeds("run --date 2026-02-12")
    set_clock("2026-02-14T00:01")
    with pytest.raises(FairnavError, match=r"^fees 2026-02-13: published, but stale"):
        publish(scheduled("2026-02-13"))
    assert (
        "fees has a NAV that is stale, or whose rerun failed, for 2026-02-12, 2026-02-13" in desk.run("health").stdout
    )


def test_a_late_statement_holds_up_only_its_own_fund_and_date(desk, set_clock):
    for fund in ("fees", "plain"):
        (desk.book / f"funds/{fund}/holdings/2026-02-13.csv").unlink()
    set_clock("2026-02-14T00:01")
    message = scheduled("2026-02-13")
    late = valuing.group_funds(message)["late"]
    assert len(publish(message)) == 4
    assert not valuing.publish_late_funds(message, late)

    desk.write("quotes.csv", "half saved")
    assert not valuing.publish_late_funds(message, late)
    (desk.book / "quotes.csv").unlink()

    set_clock("2026-02-15T00:01")
    assert scheduled("2026-02-14", earlier_run_waits=True) is None
    write_statement(desk, "fees", 13)
    assert not valuing.publish_late_funds(message, late)
    assert (statuses(desk, "fees")[-1], statuses(desk, "plain")[-1]) == ("clear", "missing")
    set_clock("2026-02-16T12:00")
    with pytest.raises(FairnavError, match=r"^plain 2026-02-13: not published\n.*no statement"):
        valuing.publish_late_funds(message, late)


def test_health_fails_once_a_nav_or_the_capture_is_overdue(small, set_clock):
    for now, expected in (
        ("2026-02-17T20:09", ["Nothing is overdue."]),
        ("2026-02-17T20:11", ["The closing quotes of 2026-02-17 have not been captured"]),
        (
            "2026-02-18T12:31",
            ["small has no NAV for 2026-02-17", "The closing quotes of 2026-02-17 have not been captured"],
        ),
    ):
        set_clock(now)
        result = small.run("health")
        assert (result.stdout.splitlines(), result.exit_code) == (expected, int("overdue" not in expected[0]))


def test_the_daily_backup_is_private_and_keeps_only_the_last_few(worker, set_clock, monkeypatch):
    monkeypatch.setenv("FAIRNAV_BACKUPS_KEPT", "2")
    for day in (16, 17, 18):
        set_clock(f"2026-02-{day}T22:00")
        folder = Path(tasks.back_up()).parent
        (folder / "before the upgrade.dump").touch(mode=0o600)
    names = ["before the upgrade.dump", "fairnav-daily-2026-02-17-220000.dump", "fairnav-daily-2026-02-18-220000.dump"]
    assert sorted(path.name for path in folder.iterdir()) == names
    assert [path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())] == [0] * 4


def test_only_old_logs_are_removed(tmp_path):
    for name, age_days in (("old", 61), ("new", 59)):
        (path := tmp_path / "logs" / name / "attempt=1.log").parent.mkdir(parents=True)
        path.touch()
        os.utime(path, (0, (clock.now() - timedelta(age_days)).timestamp()))
    assert remove_old_logs(tmp_path, before=clock.now() - timedelta(60)) == 1
    assert [path.name for path in (tmp_path / "logs").iterdir()] == ["new"]


def test_a_scheduled_capture_skips_a_closed_day_and_fails_on_another_days_quotes(worker, set_clock):
    set_clock("2026-02-16T19:30")
    assert tasks.capture(moment("2026-02-14T16:10Z"), is_scheduled=True) is None
    assert len(tasks.capture(moment("2026-02-16T16:10Z"), is_scheduled=True)) == 3
    set_clock("2026-02-17T19:30")
    with pytest.raises(Exception, match="the exchange is showing 2026-02-16, not 2026-02-17"):
        tasks.capture(moment("2026-02-17T16:10Z"), is_scheduled=True)


def test_the_capture_of_a_past_day_succeeds_if_it_is_stored_and_otherwise_fails_for_good(worker):
    assert "already stored" in tasks.capture(moment("2026-02-16T16:10Z"), is_scheduled=True)[0]
    with pytest.raises(tasks.TooLate):
        tasks.capture(moment("2026-02-13T16:10Z"), is_scheduled=True)


def test_daily_valuation_publishes_one_fund_and_goes_red_for_another(small):
    small.write_small_book("good")
    small.edit(
        "funds/small/holdings.csv", "2026-02-16,cash,account", "2026-02-16,security,NOSUCH,1,,\n2026-02-16,cash,account"
    )
    form = json.dumps({"date": "2026-02-16", "reason": "By the DAG"})
    log = small.completes(f"airflow dags test daily_valuation --conf '{form}'", status=1)
    navs = small.sql("SELECT fund, version, reason, nav FROM fairnav.nav ORDER BY fund")
    assert [row[:3] for row in navs] == [("good", 1, "By the DAG"), ("small", 1, None)]
    assert navs[0][3] == navs[1][3]
    for shown in (
        "one row per security and board",
        "spreads under lider-2021",
        "inflation under lider-2021",
        "level_1",
        "describe an unlisted security in securities.csv",
    ):
        assert shown in log
