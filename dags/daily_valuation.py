"""Values every fund once the exchange has published a day, and publishes the NAVs.

A day's run starts at the following midnight in Moscow. Trigger it with a `date` to rerun the past.
Each task's log and XCom hold its result, and a fund's `report` task has buttons that open the report.
"""

from datetime import timedelta
from typing import Any

from airflow.sdk import CronDataIntervalTimetable, Param, TaskGroup, dag, get_current_context, task, task_group

from pipeline.orchestration.wiring import (
    START,
    VALUATION_DAG,
    WriteReports,
    chosen_request,
    default_task_arguments,
    is_unfinished,
    label_with,
    run_task,
)
from pipeline.settings import Settings

SOURCES = ("moex_terms", "moex_results", "moex_curve_and_indices", "bank_of_russia")
FORM: dict[str, Any] = {
    "date": Param(None, type=["null", "string"], format="date", description="By default, the last working day."),
    "to": Param(None, type=["null", "string"], format="date", description="The last date of a range."),
    "funds": Param([], type=["null", "array"], items={"type": "string"}, description="One to a line. By default, all."),
    "refresh": Param(False, type="boolean", description="Ask the sources again for what is already stored."),
    "without_quotes": Param(False, type="boolean", description="Treat a day with no stored quotes as unquoted."),
    "stale": Param(False, type="boolean", description="Rerun only the published dates that are stale or failed."),
    "reason": Param(None, type=["null", "string"], description="Stored with any new version."),
}
# A waiting task holds no worker. It stops waiting at FAIRNAV_WAIT_HOURS; the time-out is only a backstop.
WAITING: dict[str, Any] = {"mode": "reschedule", "poke_interval": timedelta(minutes=5), "timeout": timedelta(days=21)}
# A source that fails stops only the holdings that need it, so later tasks run whatever came before.
EVEN_AFTER_FAILURE: dict[str, Any] = {"trigger_rule": "all_done"}
PER_FUND: dict[str, Any] = {"map_index_template": "{{ fund_name }}"}


@dag(
    dag_id=VALUATION_DAG,
    # Every day, since some Saturdays are working days. The first task asks the calendars.
    schedule=CronDataIntervalTimetable("0 0 * * *", timezone="Europe/Moscow"),
    start_date=START,
    catchup=False,
    max_active_runs=4,
    params=FORM,
    default_args=default_task_arguments(Settings.from_environment(), retries=2, retry_minutes=1),
    doc_md=__doc__,
    tags=["fairnav"],
)
def daily_valuation() -> None:
    @task.short_circuit
    def choose_dates() -> Any:
        context = get_current_context()
        run = context["dag_run"]
        # A manual run values only its own dates. Any other also takes on the earlier days whose runs are unfinished.
        check_earlier_run = None if run.run_type == "manual" else is_unfinished
        return run_task("choose_dates", context["params"], run.logical_date, check_earlier_run)

    @task.sensor(**WAITING)
    def wait_for_market_data() -> Any:
        return run_task("market_is_ready", chosen_request())

    @task
    def ingest(source: str) -> Any:
        return run_task("ingest", chosen_request(), source)

    @task(**EVEN_AFTER_FAILURE)
    def spreads_and_inflation() -> Any:
        return run_task("analyse", chosen_request())

    @task(**EVEN_AFTER_FAILURE)
    def price_centre() -> Any:
        return run_task("price_centre", chosen_request())

    @task(**EVEN_AFTER_FAILURE)
    def list_funds() -> Any:
        return run_task("list_funds", chosen_request())

    @task.sensor(**WAITING, **PER_FUND)
    def wait_for_statement(fund: Any) -> Any:
        return run_task("statement_is_ready", chosen_request(), label_with(fund))

    @task(**PER_FUND)
    def value_and_publish(fund: Any) -> Any:
        return run_task("publish", chosen_request(), label_with(fund))

    @task_group(group_id="fund")
    def fund_tasks(fund: Any) -> None:
        published = value_and_publish(fund)
        wait_for_statement(fund) >> published
        WriteReports(task_id="report", fund=fund, published=published, **PER_FUND)

    with TaskGroup("ingest_and_validate") as sources:
        for source in SOURCES:
            ingest.override(task_id=source)(source)
    funds = list_funds()
    choose_dates() >> wait_for_market_data() >> sources >> [spreads_and_inflation(), price_centre()] >> funds
    fund_tasks.expand(fund=funds)


daily_valuation()
