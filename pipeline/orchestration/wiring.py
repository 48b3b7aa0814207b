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
REPORTS_PREFIX = "/fairnav"
# A backfill cannot reach before a DAG's start, and the G-curve begins here.
START = datetime(2014, 1, 6, tzinfo=MOSCOW)
# Errors that trying again can mend. Any other of ours would only fail the same way, later.
PASSING_ERRORS = ("SourceDown", "WarehouseDown")


def policy(settings: Settings, retries: int, retry_minutes: int) -> dict[str, Any]:
    """The default arguments of every task."""
    return {
        "owner": "fairnav",
        "retries": retries,
        "retry_delay": timedelta(minutes=retry_minutes),
        "execution_timeout": timedelta(hours=3),
        "email": [address.strip() for address in settings.alert_email.split(",")] if settings.alert_email else None,
        "email_on_failure": True,
        "email_on_retry": False,
    }


def call(function: str, *arguments: Any, always_retry: bool = False) -> Any:
    """Run a function of `tasks`. It is imported here, not with the DAG file, which Airflow parses again and again."""
    log.setLevel(logging.INFO)
    try:
        return getattr(import_module("pipeline.orchestration.tasks"), function)(*arguments)
    except FairnavError as error:
        if always_retry or type(error).__name__ in PASSING_ERRORS:
            raise
        raise AirflowFailException(str(error)) from None


def chosen() -> Any:
    """The run's dates and options. Passed as an argument, they would draw an edge to every task of the graph."""
    return get_current_context()["ti"].xcom_pull(task_ids="choose_dates", map_indexes=-1)


def label_with(fund: dict[str, str]) -> str:
    """Name the mapped task after its fund, and give the fund's id."""
    get_current_context()["fund_name"] = fund["name"]  # type: ignore[typeddict-unknown-key]
    return fund["id"]


def is_unfinished(logical_date: datetime) -> bool:
    count: int = get_current_context()["ti"].get_dr_count(VALUATION_DAG, [logical_date], states=["queued", "running"])
    return count > 0


class ReportLink(BaseOperatorLink):
    name = "Report"
    kind = "html"

    def get_link(self, operator: BaseOperator, *, ti_key: Any) -> str:
        made = XCom.get_value(ti_key=ti_key, key="return_value")
        return (
            f"{REPORTS_PREFIX}/{quote(made['fund'], safe='')}/{made['date']}/{made['version']}/report.{self.kind}"
            if made
            else ""
        )


class WorkbookLink(ReportLink):
    name = "Workbook"
    kind = "xlsx"


class WriteReports(BaseOperator):
    """A class of its own, because only an operator can carry buttons in the UI."""

    template_fields = ("fund", "published")
    operator_extra_links = (ReportLink(), WorkbookLink())

    def __init__(self, *, fund: Any, published: Any, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.fund = fund
        self.published = published

    def execute(self, context: Any) -> Any:
        return call("write_reports", chosen(), label_with(self.fund), self.published)
