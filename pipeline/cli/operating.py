"""Commands that run Airflow and look after the warehouse."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from pipeline.cli import common
from pipeline.cli.common import main
from pipeline.progress import log
from pipeline.settings import Settings


@main.command()
@click.option("--save", metavar="FILE", type=click.Path(path_type=Path), help="Write the replies to a ZIP file.")
@common.place_options
def doctor(save: Path | None) -> None:
    """Try each source, the database and the book. Run it first on a new installation."""
    from pipeline.reports.tables import printable
    from pipeline.stages.doctor import Doctor

    examination, failed = Doctor(common.settings(online=True)), 0
    for finding in examination.examine():
        click.echo(printable(str(finding)))
        failed += not finding.is_ok
    if save:
        common.write_file(save, examination.bug_report())
        log.info("The replies are in %s. It holds nothing of your book or database.", save)
    if failed:
        log.error("%d of the checks failed", failed)
        raise SystemExit(1)


@main.command()
@click.option("--port", type=click.IntRange(1, 65535), default=8080, show_default=True)
@common.place_options
def up(port: int) -> None:
    """Start Airflow on loopback, with the DAGs loaded. Ctrl-C stops it."""
    from pipeline.orchestration.local import USER, local_airflow

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    runs = []
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if common.is_demo():
            from pipeline.demo import tour

            runs = tour.prepare_for_airflow(Settings.from_environment())
        settings = common.settings(online=True)
        settings.require_book()
        airflow = stack.enter_context(local_airflow(settings, port, common.is_demo()))
        log.info("Starting Airflow")
        check = stack.enter_context(airflow.running())
        for dag_id, configuration in runs:
            airflow.run_quietly("dags", "trigger", dag_id, "--conf", json.dumps(configuration))
        click.echo(f"Airflow is at {airflow.url}  user: {USER}  password: {airflow.password}")
        while True:
            check()
            time.sleep(1)


@main.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
@click.argument("arguments", metavar="ARGS...", nargs=-1, type=click.UNPROCESSED)
@common.place_options
def airflow(arguments: tuple[str, ...]) -> None:
    """Run Airflow's own command line in the set-up of `fairnav up`."""
    from pipeline.orchestration.local import local_airflow

    with local_airflow(common.settings(online=True), is_demo=common.is_demo()) as local:
        status = subprocess.run(local.command(arguments or ["--help"]), env=local.environment, check=False).returncode
    sys.exit(status if status >= 0 else 1)


@main.command()
@click.option("--reader", metavar="ROLE", help="Let this database role read the public views, and nothing else.")
@common.place_options
def migrate(reader: str | None) -> None:
    """Bring the warehouse to this release's schema. Every other command does so too, on its way."""
    from pipeline.warehouse.migrations import grant_reading, stored_revision

    with common.reading() as transaction:
        if reader:
            grant_reading(transaction.connection, reader)
        click.echo(f"The warehouse is at schema {stored_revision(transaction.connection)}")


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@common.place_options
def backup(file: Path) -> None:
    """Write the whole warehouse to a new file."""
    from pipeline.warehouse.backup import back_up
    from pipeline.warehouse.database import open_warehouse

    # Not migrated: the backup that matters most is the one made just before an upgrade.
    with open_warehouse(common.settings(), migrated=False) as warehouse:
        back_up(warehouse, file)
    click.echo(file)


@main.command()
@click.argument("file", type=click.Path(path_type=Path, exists=True, dir_okay=False))
@common.place_options
def restore(file: Path) -> None:
    """Fill an empty warehouse from a backup."""
    from pipeline.warehouse import backup as backups
    from pipeline.warehouse.database import open_warehouse

    with open_warehouse(common.settings(), migrated=False) as warehouse:
        backups.restore(warehouse, file)
    click.echo(f"Restored from {file}")
