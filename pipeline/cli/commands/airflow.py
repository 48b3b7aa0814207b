"""`fairnav up`, `airflow` and `tidy`: run Airflow on this machine."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from datetime import timedelta

import click

from pipeline import clock
from pipeline.cli import context, options
from pipeline.errors import FairnavError
from pipeline.progress import log

FIRST_TIDYING_SECONDS, DAY_SECONDS = 3600, 86_400


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=8080, show_default=True)
@options.place_options
def up(port: int) -> None:
    """Start Airflow on loopback, with the DAGs loaded. Ctrl-C, or closing the terminal, stops it."""
    from pipeline.orchestration import services
    from pipeline.orchestration.local import USER, local_airflow
    from pipeline.settings import DEMO_FOLDER

    # Treat these as Ctrl-C, so that they too stop the services in good order. Under nohup a hang-up stays ignored.
    for each in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(each) is not signal.SIG_IGN:
            signal.signal(each, signal.default_int_handler)
    demo_runs = []
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        home = context.real_settings().home
        lock = stack.enter_context(services.only_one_up(home / DEMO_FOLDER if context.is_demo() else home))
        if context.is_demo():
            from pipeline.demo import tour

            demo_runs = tour.prepare_for_airflow(context.real_settings())
        settings = context.settings(online=True)
        settings.require_book()
        local = stack.enter_context(local_airflow(settings, port, context.is_demo()))
        log.info("Starting Airflow")
        running = stack.enter_context(services.running(local, lock))
        for dag_id, configuration in demo_runs:
            local.run_quietly("dags", "trigger", dag_id, "--conf", json.dumps(configuration))
        click.echo(f"Airflow is at {local.url}  user: {USER}  password: {local.password}")
        next_tidying = time.monotonic() + FIRST_TIDYING_SECONDS
        while True:
            running.revive()
            if time.monotonic() >= next_tidying:
                next_tidying += DAY_SECONDS
                _tidy_or_warn(local.environment, settings.log_days)
            time.sleep(1)


@click.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
@click.argument("arguments", metavar="ARGS...", nargs=-1, type=click.UNPROCESSED)
@options.place_options
def airflow(arguments: tuple[str, ...]) -> None:
    """Run Airflow's own command line in the set-up of `fairnav up`."""
    from pipeline.orchestration.local import local_airflow

    with local_airflow(context.settings(online=True), is_demo=context.is_demo()) as local:
        status = subprocess.run(local.command(arguments or ["--help"]), env=local.environment, check=False).returncode
    sys.exit(status if status >= 0 else 1)  # a negative status means that a signal killed it


@click.command()
@click.option("--daily", is_flag=True, help="Go on, once a day, until stopped.")
@options.place_options
def tidy(daily: bool) -> None:
    """Remove Airflow's logs and rows that are older than FAIRNAV_LOG_DAYS. `fairnav up` does so by itself."""
    from pipeline.orchestration.local import local_airflow

    settings = context.settings()
    with ExitStack() as stack:
        environment: Mapping[str, str] = os.environ
        if not {"AIRFLOW_HOME", "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"} <= environment.keys():  # as they are in Compose
            environment = stack.enter_context(local_airflow(settings, is_demo=context.is_demo())).environment
        while daily:
            _tidy_or_warn(environment, settings.log_days)
            time.sleep(DAY_SECONDS)
        _tidy(environment, settings.log_days)


def _tidy(environment: Mapping[str, str], days: int) -> None:
    from pipeline.orchestration import tidying

    removed = tidying.tidy(environment, before=clock.now() - timedelta(days))
    log.info("Removed Airflow's rows, and %d log files, that were over %d days old", removed, days)


def _tidy_or_warn(environment: Mapping[str, str], days: int) -> None:
    """Untidy logs are no reason to stop valuing."""
    try:
        _tidy(environment, days)
    except (FairnavError, OSError) as error:
        log.warning("%s", error)
