"""What the DAG files share: their policy, the way into the tasks, and the links to the reports."""

import logging
from datetime import datetime, timedelta
from importlib import import_module
from typing import Any
from urllib.parse import quote

from airflow.sdk import BaseOperator, BaseOperatorLink, get_current_context
from airflow.sdk.exceptions import AirflowFailException
from airflow.sdk.execution_time.xcom import XCom

from pipeline.errors import FairnavError
from pipeline.maths.dates import MOSCOW
from pipeline.progress import log
from pipeline.settings import Settings

VALUATION_DAG, CAPTURE_DAG = "daily_valuation", "closing_quotes"
BOARD_PREFIX = "/fairnav"
# A backfill cannot reach before a DAG's start, and the G-curve begins here.
START = datetime(2014, 1, 6, tzinfo=MOSCOW)
# Errors that trying again can mend. Any other of ours would only fail the same way, later.
# They are given by name because importing them would slow the parsing of the DAG files.
RETRYABLE_ERRORS = ("SourceDown", "WarehouseDown")


def default_task_arguments(settings: Settings, retries: int, retry_minutes: int) -> dict[str, Any]:
    """The retries, time-out and alerts that every task has."""
    return {
        "owner": "fairnav",
        "retries": retries,
        "retry_delay": timedelta(minutes=retry_minutes),
        "execution_timeout": timedelta(hours=3),
        "email": [address.strip() for address in settings.alert_email.split(",")] if settings.alert_email else None,
        "email_on_failure": True,
        "email_on_retry": False,
    }


def run_task(function: str, *arguments: Any, always_retry: bool = False) -> Any:
    """Run the function of this name in `tasks`. An error that a retry cannot mend fails the task at once.

    `tasks` is imported here, not with the DAG file, which Airflow parses again and again.
    """
    log.setLevel(logging.INFO)
    try:
        return getattr(import_module("pipeline.orchestration.tasks"), function)(*arguments)
    except FairnavError as error:
        if always_retry or type(error).__name__ in RETRYABLE_ERRORS:
            raise
        raise AirflowFailException(str(error)) from None


def chosen_request() -> Any:
    """The run's dates and options. Passed as an argument, they would draw an edge to every task of the graph."""
    return get_current_context()["ti"].xcom_pull(task_ids="choose_dates", map_indexes=-1)


def label_with(fund: dict[str, str]) -> str:
    """Name the mapped task after its fund, and give the fund's id."""
    get_current_context()["fund_name"] = fund["name"]  # type: ignore[typeddict-unknown-key]
    return fund["id"]


def is_unfinished(logical_date: datetime) -> bool:
    """Whether the valuation run of a logical date is still queued or running."""
    count: int = get_current_context()["ti"].get_dr_count(VALUATION_DAG, [logical_date], states=["queued", "running"])
    return count > 0


class ReportLink(BaseOperatorLink):
    """The button on a fund's `report` task that opens its last report."""

    name = "Report"
    kind = "html"

    def get_link(self, operator: BaseOperator, *, ti_key: Any) -> str:
        report = XCom.get_value(ti_key=ti_key, key="return_value")
        if not report:
            return ""
        fund = quote(report["fund"], safe="")
        return f"{BOARD_PREFIX}/{fund}/{report['date']}/{report['version']}/report.{self.kind}"


class WorkbookLink(ReportLink):
    """The button that downloads the same report as a workbook."""

    name = "Workbook"
    kind = "xlsx"


class WriteReports(BaseOperator):
    """The task that stores a fund's reports. It is a class because only an operator can carry buttons in the UI."""

    template_fields = ("fund", "published")
    operator_extra_links = (ReportLink(), WorkbookLink())

    def __init__(self, *, fund: Any, published: Any, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.fund = fund
        self.published = published

    def execute(self, context: Any) -> Any:
        return run_task("write_reports", chosen_request(), label_with(self.fund), self.published)
