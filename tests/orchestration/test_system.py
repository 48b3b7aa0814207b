"""Under a real scheduler. `make test-system` runs these; SCREENSHOTS=1 also renews the pictures in docs/."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from email import message_from_bytes, policy
from pathlib import Path

import pytest
import requests
from aiosmtpd.controller import Controller

from pipeline.demo.home import demo_settings
from pipeline.orchestration.local import USER, local_airflow
from pipeline.warehouse.database import open_warehouse
from tests.support.installation import SMALL_DAYS, Installation

pytestmark = pytest.mark.system
DOCS = Path(__file__).parents[2] / "docs"
RUNS = "dags/daily_valuation/dagRuns"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(look, seconds=900):
    for _ in range(seconds // 2):
        if found := look():
            return found
        time.sleep(2)
    pytest.fail("Airflow did not get there in time")


class Api:
    def __init__(self, url, password):
        self.url, self.session = url, requests.Session()
        self.session.trust_env = False
        token = self.session.post(f"{url}/auth/token", json={"username": USER, "password": password}).json()[
            "access_token"
        ]
        self.session.headers["Authorization"] = f"Bearer {token}"

    def get(self, path):
        return self.session.get(f"{self.url}/api/v2/{path}").json()

    def trigger(self, **form):
        reply = self.session.post(f"{self.url}/api/v2/{RUNS}", json={"logical_date": None, "conf": form})
        assert reply.ok, reply.text
        return reply.json()["dag_run_id"]

    def final_states(self, count):
        def look():
            runs = self.get(RUNS)["dag_runs"]
            return len(runs) >= count and all(run["state"] in ("success", "failed") for run in runs) and runs

        return {run["dag_run_id"]: run["state"] for run in eventually(look)}


@contextmanager
def started(command, **options):
    process = subprocess.Popen(command, start_new_session=True, **options)
    try:
        yield process
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_an_operator_reruns_a_past_date_and_follows_it_in_the_browser(tmp_path, browser):
    installation = Installation(tmp_path, "http://127.0.0.1:9")
    with installation.spawn(f"up --demo --port {free_port()}") as up:
        try:
            said = next(line for line in up.stdout if line.startswith(("Airflow is at", "error")))
            url, password = re.fullmatch(r"Airflow is at (\S+) +user: admin +password: (\S+)\n", said).groups()
            api = Api(url, password)
            assert set(api.final_states(2).values()) == {"success"}
            holdings = tmp_path / "home/demo/book/funds/standard/holdings.csv"
            holdings.write_text(
                holdings.read_text().replace(
                    "2026-02-10,units", "2026-02-10,receivable,late coupon,,90000\n2026-02-10,units"
                )
            )
            run_id = api.trigger(date="2026-02-10", funds=["standard", "bonds"], reason="A late coupon")
            assert api.final_states(3)[run_id] == "success"
            with open_warehouse(demo_settings(installation.settings)) as warehouse:
                installation.url = warehouse.url
                assert installation.sql("SELECT fund, reason FROM fairnav.nav WHERE version = 2") == [
                    ("standard", "A late coupon")
                ]
            report = f"{url}/fairnav/standard/2026-02-10/2/report.html"
            assert requests.get(report, proxies={"http": ""}, timeout=30).status_code == 401
            follow_in_browser(browser, url, password, run_id, report)
        finally:
            up.terminate()
    assert up.returncode == 0
    assert not (tmp_path / "home/demo/postgres/data/postmaster.pid").exists()


def follow_in_browser(browser, url, password, run_id, report):
    page = browser.new_context(viewport={"width": 1700, "height": 760}, locale="en-US").new_page()
    page.set_default_timeout(90_000)
    page.goto(url)
    page.fill("[name=username]", USER)
    page.fill("[name=password]", password)
    page.click("[type=submit]")
    page.get_by_role("link", name="Dags").first.wait_for()

    run_page = f"{url}/dags/daily_valuation/runs/{run_id}"
    page.goto(f"{run_page}/tasks/fund.value_and_publish/mapped")
    page.click("text=Demo NAUFOR fund (synthetic)")
    page.wait_for_selector("text=/level_1.*level_2.*level_3/")
    page.goto(f"{run_page}/tasks/fund.report/mapped/0/details")
    assert page.get_by_role("link", name="Report", exact=True).get_attribute("href") in report
    page.goto(report)
    assert "A late coupon" in page.inner_text("header")

    page.goto(run_page)
    page.wait_for_selector("text=choose_dates")
    page.keyboard.press("g")
    page.get_by_label("Expand all task groups").click()
    page.get_by_label("Collapse Details Panel").click()
    graph = page.locator(".react-flow")
    for task in (
        "wait_for_market_data",
        "moex_results",
        "bank_of_russia",
        "spreads_and_inflation",
        "value_and_publish",
    ):
        graph.get_by_text(task).first.wait_for()
    if os.environ.get("SCREENSHOTS"):
        page.set_viewport_size({"width": 2300, "height": 720})
        page.wait_for_timeout(2000)
        page.get_by_label("Fit View").click()
        page.add_style_tag(content=".react-flow__panel { display: none }")
        page.wait_for_timeout(2000)
        graph.screenshot(path=DOCS / "airflow-graph.png")


def test_celery_workers_that_share_only_the_database_and_the_book(install, small, tmp_path, monkeypatch):
    """A backfill that runs backwards must give the command line's NAVs, each published once and oldest first."""
    small.write_small_book("fees", 'formed = 2026-02-11\n[[fees]]\nid = "management"\nrate_pct = 2')
    small.succeeds("run --date 2026-02-11 --to 2026-02-13 --without-quotes")
    cluster = install(small.environment["FAIRNAV_MOEX_URL"], small.book)
    mail, redis_port, smtp_port = [], free_port(), free_port()

    class Inbox:
        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            mail.append(message_from_bytes(envelope.content, policy=policy.default).get_body().get_content())
            return "250 OK"

    smtp = {
        "conn_type": "smtp",
        "host": "127.0.0.1",
        "port": smtp_port,
        "extra": {"disable_tls": True, "disable_ssl": True, "from_email": "fairnav@example.org"},
    }
    for name, value in {
        "AIRFLOW__CORE__EXECUTOR": "CeleryExecutor",
        "AIRFLOW__CELERY__BROKER_URL": f"redis://127.0.0.1:{redis_port}/0",
        "AIRFLOW__SCHEDULER__USE_JOB_SCHEDULE": "False",
        "AIRFLOW_CONN_SMTP_DEFAULT": json.dumps(smtp),
    }.items():
        monkeypatch.setenv(name, value)
    cluster.environment["FAIRNAV_ALERT_EMAIL"] = "desk@example.org"

    with ExitStack() as stack:
        (inbox := Controller(Inbox(), hostname="127.0.0.1", port=smtp_port)).start()
        stack.callback(inbox.stop)
        stack.enter_context(
            started(
                [shutil.which("redis-server"), "--bind", "127.0.0.1", "--port", str(redis_port), "--save", ""],
                stdout=subprocess.DEVNULL,
            )
        )
        airflow = stack.enter_context(local_airflow(cluster.settings, free_port()))
        homes = [tmp_path / name for name in ("first", "second")]
        for home in homes:
            home.mkdir()
            own = {"AIRFLOW_HOME": str(home), "FAIRNAV_HOME": str(home / "fairnav"), "C_FORCE_ROOT": "1"}
            command = airflow.command(
                ["celery", "worker", "--concurrency", "1", "--celery-hostname", home.name, "--skip-serve-logs"]
            )
            stack.enter_context(
                started(
                    command,
                    env=airflow.environment | own,
                    stdout=stack.enter_context((home / "worker.log").open("w")),
                    stderr=subprocess.STDOUT,
                )
            )
        stack.enter_context(airflow.running())
        api = Api(airflow.url, airflow.password)

        dates = ("--from-date", SMALL_DAYS[0], "--to-date", SMALL_DAYS[2], "--run-backwards", "--max-active-runs", "2")
        airflow.run_quietly(
            "backfill", "create", "--dag-id", "daily_valuation", *dates, "--dag-run-conf", '{"without_quotes": true}'
        )
        assert list(api.final_states(3).values()) == ["success"] * 3
        query = "SELECT fund, date, version, nav FROM fairnav.nav_versions WHERE date < '2026-02-16' ORDER BY fund, "
        assert cluster.sql(query + "published_at") == small.sql(query + "date")
        assert all(any((home / "logs").rglob("*.log")) for home in homes)

        saturday = api.trigger(date="2026-02-14")
        no_statement = api.trigger(date="2026-02-10", funds=["small"])
        states = api.final_states(5)
        assert (states[saturday], states[no_statement]) == ("success", "failed")
        assert "no statement" in eventually(lambda: mail, seconds=60)[0]
