"""`make bench-airflow`: a run of the DAG under a real scheduler beside `fairnav run`, and the board with many funds."""

import json
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import timedelta

from benchmarks import large_market as large
from benchmarks.large_market import LAST_DAY
from benchmarks.rig import Rig, open_rig, run_chosen, timed, timed_call
from benchmarks.speed import FUNDS, ONE_DAY, POSITIONS, bonds, book
from pipeline.orchestration import services
from pipeline.orchestration.local import local_airflow
from pipeline.reports.board import Choice, Visitor, board_page
from pipeline.reports.language import Language
from pipeline.settings import Settings
from pipeline.warehouse.database import Warehouse

MANY_FUNDS, FEW_POSITIONS = 2000, 30


def dag_seconds(rig: Rig, settings: Settings, warehouse: Warehouse, funds: int) -> float:
    """From the run's start to its end, as Airflow records them."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with ExitStack() as stack:
        airflow = stack.enter_context(local_airflow(settings, port, is_demo=True))  # so that the clock fires no run
        stack.enter_context(services.running(airflow, stack.enter_context(services.only_one_up(rig.folder))))
        run_id = f"bench_{time.monotonic_ns()}"
        airflow.run_quietly(
            "dags", "trigger", "daily_valuation", "-r", run_id, "--conf", json.dumps({"date": str(LAST_DAY)})
        )
        metadata = Warehouse(warehouse.url.set(database="airflow"))
        stack.callback(metadata.close)
        while True:
            time.sleep(2)
            with metadata.transaction() as transaction:
                took = transaction.run(
                    "SELECT end_date - start_date FROM dag_run WHERE run_id = :id", id=run_id
                ).scalar()
            if took:
                break
    with warehouse.transaction() as transaction:
        published = transaction.run("SELECT count(*) FROM store.version WHERE date = :day", day=LAST_DAY).scalar_one()
    if published != funds:
        raise SystemExit(f"The DAG published {published} of {funds} funds.")
    return float(took.total_seconds())


def hundred_funds() -> Iterator[str]:
    with open_rig() as rig, rig.warehouse() as market:
        large.store_market(market, bonds(), LAST_DAY)
        books, seconds = {funds: book(rig, funds) for funds in (1, FUNDS)}, {}
        for funds, folder in books.items():
            with rig.warehouse(market) as copy:
                seconds[funds] = dag_seconds(rig, rig.settings(copy, folder), copy, funds)
        command = rig.time_on_a_copy(market, books[FUNDS], ONE_DAY).seconds
    yield f"a DAG run of one fund: {seconds[1]:.0f} s; of {FUNDS} × {POSITIONS} positions: {seconds[FUNDS]:.0f} s"
    yield f"`fairnav run`: {command:.1f} s. The DAG adds {(seconds[FUNDS] - seconds[1]) / command:.1f} times that"


def two_thousand_funds() -> Iterator[str]:
    days = large.trading_days(LAST_DAY - timedelta(6))
    with open_rig() as rig, rig.warehouse() as market:
        large.store_market(market, bonds(), days[0])
        settings = rig.settings(
            market, large.write_book(rig.folder / "many", bonds(), MANY_FUNDS, FEW_POSITIONS, days[-2:])
        )
        timed(settings, f"run --date {days[-2]}")
        seconds = dag_seconds(rig, settings, market, MANY_FUNDS)
        yield f"a DAG run of {MANY_FUNDS} funds × {FEW_POSITIONS} positions: {seconds:.0f} s"

        def show_board() -> None:
            with market.transaction() as transaction:
                board_page(transaction, Visitor("", True, "", "", Language("en")), Choice(), LAST_DAY)

        yield f"the board, with two dates stored: {timed_call(show_board, 3).seconds:.2f} s"


if __name__ == "__main__":
    run_chosen([hundred_funds, two_thousand_funds])
