"""`fairnav demo`: captures, values and publishes two weeks of the demo market, and reports on the last day."""

from collections.abc import Sequence

from pipeline.demo.book import SECID, write_book
from pipeline.demo.funds import NAV_DAYS
from pipeline.demo.home import demo_settings
from pipeline.demo.server import DemoServer
from pipeline.demo.universe import FIRST_NAV_DAY, LAST_DAY
from pipeline.errors import FairnavError
from pipeline.progress import counted, log
from pipeline.records.nav import NavSummary
from pipeline.reports import files, text
from pipeline.reports.content import Report
from pipeline.reports.tables import Table
from pipeline.settings import Settings
from pipeline.stages.capture import Missed, capture
from pipeline.stages.job import Request, open_job
from pipeline.stages.publish import NotValued, Published
from pipeline.stages.run import run
from pipeline.warehouse import versions
from pipeline.warehouse.database import open_warehouse

SHOWN_FUND = "bonds"


def prepare(real: Settings) -> Settings:
    """Write the demo's book and capture each of its evenings. Running it again changes nothing."""
    settings = demo_settings(real, must_exist=False)
    log.info("This market is synthetic: generated from a seed, served on loopback, and kept in %s", settings.home)
    with open_warehouse(settings) as warehouse, DemoServer() as server:
        write_book(settings.require_book())
        log.info("Capturing the closing quotes and trades of %d days", len(NAV_DAYS))
        for day in counted(NAV_DAYS, "Capturing days"):
            server.today = day
            for result in capture(server.as_sources(settings), warehouse):
                if isinstance(result, Missed):
                    raise FairnavError(str(result))
    return settings


def publish(settings: Settings, request: Request) -> list[Published]:
    """Run the job against the demo market. Any NAV that is not published is an error."""
    with DemoServer() as server, open_job(server.as_sources(settings), request) as job:
        outcomes = list(run(job))
    published = []
    for outcome in outcomes:
        if isinstance(outcome, NotValued):
            cause = text.failure_lines(outcome.fund, outcome.date, outcome.failures)
            raise FairnavError(cause, f"Delete {settings.home} to start the demo afresh.")
        published.append(outcome)
    return published


def prepare_for_airflow(real: Settings) -> list[tuple[str, dict[str, object]]]:
    """Publish all but the last day, and return the runs to trigger, as DAG ids with their parameters.

    They are the last day's capture and valuation, and a back-dated rerun.
    """
    day_before_last = max(day for day in NAV_DAYS if day < LAST_DAY)
    publish(prepare(real), Request(FIRST_NAV_DAY, day_before_last))
    rerun = {
        "date": str(day_before_last),
        "funds": [SHOWN_FUND],
        "reason": "A back-dated rerun on the synthetic market",
    }
    return [("closing_quotes", {}), ("daily_valuation", {"date": str(LAST_DAY)}), ("daily_valuation", dict(rerun))]


def run_demo(real: Settings) -> str:
    """Run the whole demo, write one report, and return the text to print."""
    settings = demo_settings(real, must_exist=False)
    with open_warehouse(settings) as warehouse:  # holds the server open between the steps
        published = publish(prepare(real), Request(FIRST_NAV_DAY, LAST_DAY))
        with warehouse.transaction() as transaction:
            report = Report.load(transaction, versions.one(transaction, SHOWN_FUND, LAST_DAY))
    page = settings.home / f"{SHOWN_FUND}-{LAST_DAY}.html"
    page.write_bytes(files.render(report, "en", "html"))
    last_navs = [outcome.nav for outcome in published if outcome.nav.date == LAST_DAY]
    where = f"--demo --fund {SHOWN_FUND} --date {LAST_DAY}"
    return (
        f"\nSynthetic data. {len(published)} NAVs are published from {FIRST_NAV_DAY}; these are of {LAST_DAY}:\n\n"
        f"{_summary(last_navs).render()}\n\n"
        f"Look further:\n  fairnav show positions {where}\n  fairnav explain {SECID['mispriced']} {where}\n\n"
        f"Report: {page}"
    )


def _summary(navs: Sequence[NavSummary]) -> Table:
    rows = []
    for nav in navs:
        types = nav.lines_by_type
        rows.append((nav.fund, nav.nav, nav.unit_price, " ".join(f"{name}×{types[name]}" for name in sorted(types))))
    return Table(("fund", "nav", "unit_price", "valuation types"), rows)
