"""What the DAG files share: their policy, and the way into the tasks."""

import logging
from datetime import datetime, timedelta
from importlib import import_module
from typing import Any

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from pipeline.errors import FairnavError
from pipeline.maths.dates import MOSCOW
from pipeline.orchestration.alerts import mail_failure
from pipeline.progress import log

VALUATION_DAG, CAPTURE_DAG, BACKUP_DAG = "daily_valuation", "closing_quotes", "daily_backup"
BOARD_PREFIX = "/fairnav"
# A backfill cannot reach before a DAG's start, and the G-curve begins here.
START = datetime(2014, 1, 6, tzinfo=MOSCOW)
# Errors that trying again can mend. Any other of ours would only fail the same way, later.
# They are given by name because importing them would slow the parsing of the DAG files.
RETRYABLE_ERRORS = ("SourceDown", "WarehouseDown")


def default_task_arguments(retries: int, retry_minutes: int) -> dict[str, Any]:
    """The retries, time-out and alert that every task has."""
    return {
        "owner": "fairnav",
        "retries": retries,
        "retry_delay": timedelta(minutes=retry_minutes),
        "execution_timeout": timedelta(hours=3),
        "on_failure_callback": mail_failure,
    }


def run_task(function: str, *arguments: Any, always_retry: bool = False) -> Any:
    """Run a function of this package, named as in `tasks.ingest`. An error that a retry cannot mend fails at once.

    Its module is imported here, not with the DAG file, which Airflow parses again and again.
    """
    log.setLevel(logging.INFO)
    module, _, name = function.partition(".")
    try:
        return getattr(import_module(f"pipeline.orchestration.{module}"), name)(*arguments)
    except FairnavError as error:
        kind = type(error).__name__
        if kind in RETRYABLE_ERRORS or (always_retry and kind != "TooLate"):
            raise
        raise AirflowFailException(str(error)) from None


def result_of(task_id: str, key: str = "return_value") -> Any:
    """An earlier task's. If that task failed, its error is the run's one message, and this task is skipped.

    Passed as an argument, the result would draw an edge to every task of the graph.
    """
    result = get_current_context()["ti"].xcom_pull(task_ids=task_id, key=key, map_indexes=-1)
    if result is None:
        raise AirflowSkipException(f"See the log of {task_id}.")
    return result


def is_unfinished(*logical_dates: datetime) -> bool:
    """Whether the valuation run of any of the logical dates is still queued or running."""
    states = ["queued", "running"]
    count: int = get_current_context()["ti"].get_dr_count(VALUATION_DAG, list(logical_dates), states=states)
    return count > 0
