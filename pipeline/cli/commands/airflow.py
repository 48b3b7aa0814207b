"""`fairnav up` and `fairnav airflow`: run Airflow on this machine."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import click

from pipeline.cli import context, options
from pipeline.progress import log


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=8080, show_default=True)
@options.place_options
def up(port: int) -> None:
    """Start Airflow on loopback, with the DAGs loaded. Ctrl-C stops it."""
    from pipeline.orchestration.local import USER, local_airflow

    # Treat SIGTERM as Ctrl-C, so that it too stops the services in good order.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    demo_runs = []
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if context.is_demo():
            from pipeline.demo import tour

            demo_runs = tour.prepare_for_airflow(context.real_settings())
        settings = context.settings(online=True)
        settings.require_book()
        local = stack.enter_context(local_airflow(settings, port, context.is_demo()))
        log.info("Starting Airflow")
        check_services = stack.enter_context(local.running())
        for dag_id, configuration in demo_runs:
            local.run_quietly("dags", "trigger", dag_id, "--conf", json.dumps(configuration))
        click.echo(f"Airflow is at {local.url}  user: {USER}  password: {local.password}")
        while True:
            check_services()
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
