"""Backs up the warehouse each evening, after the capture: closing quotes cannot be fetched again.

The files go to FAIRNAV_BACKUP_FOLDER, which keeps the last FAIRNAV_BACKUPS_KEPT. Copy them to another machine.
"""

from typing import Any

from airflow.sdk import CronTriggerTimetable, dag, task

from pipeline.orchestration.wiring import BACKUP_DAG, START, default_task_arguments, run_task


@dag(
    dag_id=BACKUP_DAG,
    schedule=CronTriggerTimetable("0 22 * * *", timezone="Europe/Moscow"),
    start_date=START,
    catchup=False,
    max_active_runs=1,
    default_args=default_task_arguments(retries=2, retry_minutes=10),
    doc_md=__doc__,
    tags=["fairnav"],
)
def daily_backup() -> None:
    @task
    def back_up() -> Any:
        return run_task("tasks.back_up")

    back_up()


daily_backup()
