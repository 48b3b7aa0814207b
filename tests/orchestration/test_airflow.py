"""The DAGs' policy, their choice of dates, and a run to a published NAV."""

import json
import subprocess
import sys
from datetime import date, datetime, timedelta

import pytest

from pipeline import bundled, clock
from pipeline.errors import UsageError
from pipeline.market.calendars import working_calendar
from pipeline.orchestration import dates, tasks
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
                "email": task.email_on_failure and task.email,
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
    monkeypatch.setenv("FAIRNAV_ALERT_EMAIL", "desk@example.org, risk@example.org")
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
        "daily_valuation": "0 0 * * *",
    }
    assert "pipeline.stages" not in imported
    for dag in dags.values():
        assert dag["policy"] == [False, ["fairnav"], True, "Europe/Moscow"]
        for name, task in dag["tasks"].items():
            assert task["retries"] >= 2
            assert task["timeout"]
            assert task["email"] == ["desk@example.org", "risk@example.org"]
            assert task["mode"] == ("reschedule" if "wait" in name else None)
            assert bool(task["label"]) == name.startswith("fund.")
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


def request_of(day):
    return tasks.choose_dates({"date": day}, None, None)


def test_a_run_follows_both_calendars(worker):
    assert request_of("2026-02-14") is None  # an ordinary Saturday
    holiday = request_of("2026-01-05")  # the exchange trades
    assert tasks.list_funds(holiday) == []
    assert {row["result"] for row in tasks.ingest(holiday, "moex_curve_and_indices")} == {"passed"}
    assert tasks.list_funds(request_of("2025-11-01")) == [{"id": "small", "name": "Fund small"}]


def test_a_working_day_with_no_trading_is_valued_on_the_last_trading_days_data(worker):
    worker.write("calendar.csv", "date,trading", "2026-02-17,no")
    worker.write("funds/small/fund.toml", "carry_holdings_days = 1")
    assert [row["date"] for row in tasks.publish(request_of("2026-02-17"), "small")] == ["2026-02-17"]
    prices = [
        worker.sql(f"SELECT price FROM fairnav.positions WHERE level = 1 AND date = '{day}' ORDER BY id")
        for day in ("2026-02-16", "2026-02-17")
    ]
    assert prices[0] == prices[1] != []


def test_it_waits_for_the_market_and_the_statement_only_until_the_deadline(worker, monkeypatch):
    published, unpublished = request_of("2026-02-16"), request_of("2026-02-17")
    for now, is_over in ((moment("2026-02-18T11:59+03:00"), False), (moment("2026-02-18T12:00+03:00"), True)):
        monkeypatch.setattr(clock, "now", lambda now=now: now)
        assert (tasks.market_is_ready(unpublished), tasks.statement_is_ready(unpublished, "small")) == (
            is_over,
            is_over,
        )
    monkeypatch.setattr(clock, "now", lambda: dates.start_of(date(2026, 2, 17)) + timedelta(hours=1))
    assert tasks.market_is_ready(published)
    assert tasks.statement_is_ready(published, "small")


def test_a_scheduled_capture_skips_a_closed_day_and_fails_on_another_days_quotes(worker):
    assert tasks.capture(moment("2026-02-14T16:10Z"), is_scheduled=True) is None
    assert len(tasks.capture(moment("2026-02-16T16:10Z"), is_scheduled=True)) == 3
    with pytest.raises(Exception, match="the exchange is showing 2026-02-16, not 2026-02-13"):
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
    assert small.sql("SELECT file_name FROM store.report ORDER BY id") == [("report.html",), ("report.xlsx",)]
    for shown in (
        "one row per security and board",
        "spreads under lider-2021",
        "inflation under lider-2021",
        "level_1",
        "describe an unlisted security in securities.csv",
    ):
        assert shown in log
