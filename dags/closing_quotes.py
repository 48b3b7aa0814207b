"""Watches the exchange's feed, which is 15 minutes late, and captures the closing quotes and trades as the close comes.

They exist only on the day. If this run fails, run it again **this evening**, before trading ends at 23:50 in Moscow.
"""

from datetime import timedelta
from typing import Any

from airflow.sdk import CronTriggerTimetable, dag, get_current_context, task
from airflow.sdk.exceptions import AirflowSkipException

from pipeline.orchestration.wiring import CAPTURE_DAG, START, default_task_arguments, run_task
from pipeline.settings import Settings

CAPTURE_TIME = Settings.from_environment().capture_time


@dag(
    dag_id=CAPTURE_DAG,
    # Every day, since some Saturdays trade. The task asks the exchange's calendar.
    schedule=CronTriggerTimetable(f"{CAPTURE_TIME.minute} {CAPTURE_TIME.hour} * * *", timezone="Europe/Moscow"),
    start_date=START,
    catchup=False,
    max_active_runs=1,
    default_args=default_task_arguments(retries=3, retry_minutes=2),
    doc_md=__doc__,
    tags=["fairnav"],
)
def closing_quotes() -> None:
    @task(execution_timeout=timedelta(minutes=90), priority_weight=100)
    def capture() -> Any:
        run = get_current_context()["dag_run"]
        is_scheduled = run.run_type != "manual"
        captured = run_task("tasks.capture", run.logical_date, is_scheduled, always_retry=True)
        if captured is None:
            raise AirflowSkipException("The exchange does not trade today.")
        return captured

    capture()


closing_quotes()
