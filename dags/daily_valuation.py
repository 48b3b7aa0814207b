"""Values every fund once the exchange has published a day, and publishes the NAVs.

A day's run starts at the following midnight in Moscow. Trigger it with a `date` to rerun the past.
A scheduled run makes up for missed days, and never restates. The results are on the **fairnav** page in the side bar.
"""

from datetime import timedelta
from typing import Any

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import CronDataIntervalTimetable, Param, TaskGroup, dag, get_current_context, task

from pipeline.orchestration.wiring import (
    START,
    VALUATION_DAG,
    default_task_arguments,
    is_unfinished,
    result_of,
    run_task,
)

SOURCES = ("moex_terms", "moex_results", "moex_curve_and_indices", "bank_of_russia")
FORM: dict[str, Any] = {
    "date": Param(None, type=["null", "string"], format="date", description="By default, the last working day."),
    "to": Param(None, type=["null", "string"], format="date", description="The last date of a range."),
    "funds": Param([], type=["null", "array"], items={"type": "string"}, description="Names or ids. By default, all."),
    "refresh": Param(False, type="boolean", description="Ask the sources again for what is already stored."),
    "without_quotes": Param(False, type="boolean", description="Treat a day with no stored quotes as unquoted."),
    "stale": Param(False, type="boolean", description="Rerun only the published dates that are stale or failed."),
    "reason": Param(
        None, type=["null", "string"], description="Stored with any new version. Needed to replace an approved one."
    ),
}
# A waiting task holds no worker. It stops waiting at FAIRNAV_WAIT_HOURS; the time-out is only a backstop.
WAITING: dict[str, Any] = {"mode": "reschedule", "poke_interval": timedelta(minutes=5), "timeout": timedelta(days=21)}
# A source that fails stops only the holdings that need it, so later tasks run whatever came before.
EVEN_AFTER_FAILURE: dict[str, Any] = {"trigger_rule": "all_done"}
# Their failure matters only if it stops a NAV, and then that one is mailed.
UNMAILED: dict[str, Any] = {"on_failure_callback": None}


@dag(
    dag_id=VALUATION_DAG,
    # Every day, since some Saturdays are working days. The first task asks the calendars.
    schedule=CronDataIntervalTimetable("0 0 * * *", timezone="Europe/Moscow"),
    start_date=START,
    catchup=False,
    # Only one scheduled run waits at a time, so this leaves room for every rerun.
    max_active_runs=16,
    params=FORM,
    default_args=default_task_arguments(retries=2, retry_minutes=1),
    doc_md=__doc__,
    tags=["fairnav"],
)
def daily_valuation() -> None:
    @task.short_circuit
    def choose_dates() -> Any:
        context = get_current_context()
        run = context["dag_run"]
        run_type, run_by = str(getattr(run.run_type, "value", run.run_type)), run.triggering_user_name or "scheduler"
        return run_task("choosing.choose_dates", context["params"], run.logical_date, run_type, run_by, is_unfinished)

    @task.sensor(**WAITING)
    def wait_for_market_data() -> Any:
        return run_task("tasks.market_is_ready", result_of("choose_dates"))

    @task(**UNMAILED)
    def ingest(source: str) -> Any:
        return run_task("tasks.ingest", result_of("choose_dates"), source)

    @task(**EVEN_AFTER_FAILURE, **UNMAILED)
    def spreads_and_inflation() -> Any:
        return run_task("tasks.analyse", result_of("choose_dates"))

    @task(**EVEN_AFTER_FAILURE, **UNMAILED)
    def price_centre() -> Any:
        return run_task("tasks.price_centre", result_of("choose_dates"))

    @task(**EVEN_AFTER_FAILURE)
    def group_funds() -> Any:
        grouped = run_task("valuing.group_funds", result_of("choose_dates"))
        get_current_context()["ti"].xcom_push("late", grouped["late"])
        return grouped["groups"]

    @task(map_index_template="{{ label }}")
    def value_and_publish(group: Any) -> Any:
        get_current_context()["label"] = group["label"]  # type: ignore[typeddict-unknown-key]
        return run_task("valuing.publish_group", result_of("choose_dates"), group)

    @task.sensor(**WAITING, **EVEN_AFTER_FAILURE)
    def wait_for_late_statements() -> Any:
        return run_task("valuing.publish_late_funds", result_of("choose_dates"), result_of("group_funds", "late"))

    with TaskGroup("ingest_and_validate") as sources:
        for source in SOURCES:
            ingest.override(task_id=source)(source)
    chosen, groups, late = choose_dates(), group_funds(), wait_for_late_statements()
    published = value_and_publish.expand(group=groups)
    chosen >> wait_for_market_data() >> sources >> [spreads_and_inflation(), price_centre()] >> groups
    published >> late
    # A run takes its colour from its last task.
    [chosen, published, late] >> EmptyOperator(task_id="all_published", trigger_rule="none_failed")


daily_valuation()
