"""Under a real scheduler. `make test-system` runs these; SCREENSHOTS=1 also renews the pictures in docs/."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, datetime
from email import message_from_bytes, policy
from pathlib import Path
from urllib.parse import quote

import pytest
import requests
from aiosmtpd.controller import Controller

from pipeline.demo.book import SECID
from pipeline.demo.server import DemoServer
from pipeline.orchestration import services
from pipeline.orchestration.local import USER, local_airflow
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

    def final_states(self, count, dag="daily_valuation"):
        def look():
            runs = self.get(f"dags/{dag}/dagRuns")["dag_runs"]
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


@contextmanager
def up(installation, arguments="", environment=None):
    """The process, and Airflow's API once it says that it is ready."""
    with installation.spawn(f"up {arguments} --port {free_port()}", environment) as process:
        try:
            said = next(line for line in process.stdout if line.startswith(("Airflow is at", "error")))
            yield process, Api(*re.fullmatch(r"Airflow is at (\S+) +user: admin +password: (\S+)\n", said).groups())
        finally:
            process.terminate()


@contextmanager
def inbox():
    """The mail that comes, and the variables that send it here."""
    mail, port = [], free_port()

    class Handler:
        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            mail.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    (server := Controller(Handler(), hostname="127.0.0.1", port=port)).start()
    try:
        yield (
            mail,
            {
                "AIRFLOW_CONN_SMTP_DEFAULT": f"smtp://127.0.0.1:{port}?disable_tls=true&disable_ssl=true",
                "FAIRNAV_ALERT_EMAIL": "desk@example.org",
                "FAIRNAV_MAIL_FROM": "nav@example.org",
            },
        )
    finally:
        server.stop()


def logged_in(browser, address, user, password):
    """A page that has followed a link while logged out."""
    page = browser.new_context(viewport={"width": 1440, "height": 800}, locale="en-US").new_page()
    page.set_default_timeout(90_000)
    page.goto(address)
    page.fill("[name=username]", user)
    page.fill("[name=password]", password)
    page.click("[type=submit]")
    return page


def test_an_operator_takes_a_date_from_review_to_approved_on_the_board(tmp_path, browser):
    installation = Installation(tmp_path, "http://127.0.0.1:9")
    with up(installation, "--demo", {"AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": "admin:admin,vera:viewer"}) as (
        process,
        api,
    ):
        assert set(api.final_states(2).values()) == {"success"}
        for fund in ("analogues", "bonds"):
            installation.succeeds(f"approve --demo --fund {fund} --date 2026-02-13 --by Ivanova --note Checked")
        holdings = tmp_path / "home/demo/book/funds/standard/holdings.csv"
        holdings.write_text(
            holdings.read_text().replace("2026-02-16,units", "2026-02-16,security,RU000A0JX0J2,500\n2026-02-16,units")
        )

        link = f"{api.url}/fairnav/standard/2026-02-16/1/report.html"
        passwords = json.loads((tmp_path / "home/demo/airflow/passwords.json").read_text())
        viewer = logged_in(browser, link, "vera", passwords["vera"])
        assert (viewer.inner_text("#status"), viewer.locator("form").count()) == ("review", 0)

        page = logged_in(browser, link, USER, passwords[USER])
        page.fill("#rerun [name=reason]", "A late purchase")
        page.click("#rerun button")
        page.wait_for_selector("text=The rerun has started")
        (failed_run,) = [run for run, state in api.final_states(3).items() if state == "failed"]
        page.goto(f"{api.url}/dags/daily_valuation/runs/{quote(failed_run)}/tasks/value_and_publish/mapped")
        page.wait_for_selector("text=2026-02-16: Demo NAUFOR fund (synthetic)")

        page.get_by_role("link", name="fairnav", exact=True).first.click()
        board = page.frame_locator("iframe")
        board.locator("tr", has_text="eurobonds").locator("a.cell").last.click()
        assert board.locator("#status").inner_text() == "review"
        board.locator(".exceptions [name=note]").first.fill("No trades since January")
        board.locator(".exceptions button").first.click()
        board.get_by_text("The exception is accepted.").wait_for()
        take_picture(page, "sign-off")
        board.locator("#approve [name=note]").fill("Agreed with the depositary")
        board.locator("#approve button").click()
        assert "Approved by admin" in board.locator("#approval").inner_text()
        board.get_by_text("All funds").click()
        assert "knows no such security" in board.locator(".funds tbody tr").first.inner_text()
        take_picture(page, "board")
        assert installation.rows("status --demo --fund eurobonds --date 2026-02-16")[0]["status"] == "approved"
    assert process.returncode == 0
    assert not (tmp_path / "home/demo/postgres/data/postmaster.pid").exists()


def take_picture(page, name):
    if os.environ.get("SCREENSHOTS"):
        page.wait_for_timeout(1000)
        page.screenshot(path=DOCS / f"{name}.png")


def at_moscow_time(moment):
    """The variables that shift the clock of a process and all that it starts."""
    seconds = round(datetime.fromisoformat(f"{moment}+03:00").timestamp() - time.time())
    (library,) = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    return {"LD_PRELOAD": str(library), "FAKETIME": f"{seconds:+d}", "NO_FAKE_STAT": "1"}


def processes_of(home):
    """The command line of each process that works for a home, by its id."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            command = (folder / "cmdline").read_bytes()
            if command and (
                f"AIRFLOW_HOME={home}".encode() in (folder / "environ").read_bytes() or bytes(home) in command
            ):
                found[int(folder.name)] = command.replace(b"\0", b" ").decode()
    return found


def test_the_clock_an_outage_and_a_closed_terminal(tmp_path):
    with DemoServer(date(2026, 2, 10)) as market, inbox() as (mail, mail_settings):
        desk, home = Installation(tmp_path, market.url), tmp_path / "home"
        desk.write(
            "funds/f/fund.toml",
            'rulebook = "pension-savings"',
            "formed = 2026-02-09",
            '[[fees]]\nid = "m"\nrate_pct = 2',
        )
        rows = [
            f"2026-02-{day:02},{row}"
            for day in range(9, 14)
            for row in (f"security,{SECID['short']},1000", "units,,10")
        ]
        desk.write("funds/f/holdings.csv", "date,kind,id,quantity", *rows)
        desk.succeeds("airflow version")  # sets Airflow up, so that the clock has less to wait for

        def statuses():
            return [row["status"] for row in desk.rows("status --date 2026-02-09 --to 2026-02-13")]

        with up(desk, "", mail_settings | at_moscow_time("2026-02-10T23:58:45")) as (process, api):
            assert "already running" in desk.fails(f"up --port {free_port()}")
            assert list(api.final_states(2).values()) == ["success"] * 2  # Monday's at once, and Tuesday's at midnight
            assert api.get("monitor/health")["triggerer"]["status"] == "healthy"
            assert list(api.final_states(1, "daily_backup").values()) == ["success"]
            process.send_signal(signal.SIGHUP)
            assert process.wait(120) == 0
        assert (processes_of(home), statuses()) == ({}, ["clear", "clear", "missing", "missing", "missing"])

        market.today = date(2026, 2, 13)
        desk.edit("funds/f/fund.toml", "formed", "unit_price_places = 4\nformed")
        del mail[:]
        with up(desk, "", mail_settings | at_moscow_time("2026-02-14T01:00")) as (process, api):
            # Airflow fires the first and the last run that it missed. Their NAVs rest on the two that are now stale.
            assert "failed" in api.final_states(4).values()
            api.final_states(3, "closing_quotes")
            tries = api.get("dags/~/dagRuns/~/taskInstances")["task_instances"]
            assert {task["try_number"] for task in tries if not task["task_id"].startswith("wait")} <= {0, 1}
            eventually(lambda: len(mail) > 2, seconds=60)
            assert {alert["From"] for alert in mail} == {"nav@example.org"}
            subjects = sorted(alert["Subject"].partition(" were not")[0] for alert in mail)
            assert subjects[:2] == [f"fairnav: capture failed: The closing quotes of 2026-02-{day}" for day in (11, 13)]
            assert all(subject.endswith("published, but stale") for subject in subjects[2:])

            def schedulers():
                return {pid for pid, command in processes_of(home).items() if "airflow scheduler" in command}

            first = min(schedulers())
            os.kill(first, signal.SIGKILL)
            eventually(lambda: max(schedulers(), default=0) > first and first not in schedulers(), seconds=60)
            process.kill()
            assert set(statuses()) == {
                "stale"
            }  # the later ones are published, and rest on the two that the edit changed
            eventually(
                lambda: not processes_of(home) and not (home / "postgres/data/postmaster.pid").exists(), seconds=120
            )
        versions = desk.rows("show nav --date 2026-02-09 --to 2026-02-13")
        assert [row["version"] for row in versions] == ["1"] * 5
        desk.succeeds("tidy")


def test_celery_workers_that_share_only_the_database_and_the_book(install, small, tmp_path, monkeypatch):
    """A backfill that runs backwards must give the command line's NAVs, each published once and oldest first."""
    small.write_small_book("fees", 'formed = 2026-02-11\n[[fees]]\nid = "management"\nrate_pct = 2')
    small.succeeds("run --date 2026-02-11 --to 2026-02-13 --without-quotes")
    cluster = install(small.environment["FAIRNAV_MOEX_URL"], small.book)
    redis_port = free_port()
    for name, value in {
        "AIRFLOW__CORE__EXECUTOR": "CeleryExecutor",
        "AIRFLOW__CELERY__BROKER_URL": f"redis://127.0.0.1:{redis_port}/0",
        "AIRFLOW__SCHEDULER__USE_JOB_SCHEDULE": "False",
    }.items():
        monkeypatch.setenv(name, value)

    with ExitStack() as stack:
        mail, mail_settings = stack.enter_context(inbox())
        cluster.environment |= mail_settings
        monkeypatch.setenv("AIRFLOW_CONN_SMTP_DEFAULT", mail_settings["AIRFLOW_CONN_SMTP_DEFAULT"])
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
        stack.enter_context(services.running(airflow, stack.enter_context(services.only_one_up(cluster.settings.home))))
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
        no_such_fund = api.trigger(date="2026-02-11", funds=["Large"])
        states = api.final_states(6)
        assert (states[saturday], states[no_statement], states[no_such_fund]) == ("success", "failed", "failed")
        assert api.get(f"{RUNS}/{quote(no_such_fund)}/taskInstances?state=failed")["total_entries"] == 1
        eventually(lambda: len(mail) >= 2, seconds=60)
        first, second = sorted(message["Subject"] for message in mail)
        assert first.startswith("fairnav: choose_dates failed: The book has no fund 'Large'. It has: fees (Fund fees)")
        assert second.startswith("fairnav: small 2026-02-10 not published: funds/small/holdings has no statement")
