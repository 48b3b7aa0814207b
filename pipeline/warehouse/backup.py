"""Backup and restore of the whole warehouse, through PostgreSQL's own programs."""

import os
import subprocess
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pipeline.errors import FairnavError
from pipeline.warehouse import embedded
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.migrations import migrate, stored_revision

SCHEMAS = ("store", "market", "fairnav")
DAILY_NAMES = "fairnav-daily-????-??-??-??????.dump"


def back_up(warehouse: Warehouse, target: Path) -> None:
    """Dump the warehouse to a new file, which gets its name only once it is complete."""
    if target.exists():
        raise FairnavError(f"{target} exists", "Name a new file; a backup is never overwritten.")
    with warehouse.transaction() as transaction:
        if stored_revision(transaction.connection) is None:
            raise FairnavError(
                "The warehouse has never been used, so there is nothing to back up",
                "If it should hold data, check FAIRNAV_HOME and FAIRNAV_DATABASE_URL.",
            )
    unfinished = target.with_name(f"{target.name}.partial")
    try:
        unfinished.unlink(missing_ok=True)
        unfinished.touch(mode=0o600)  # it holds every fund's positions
        _run(warehouse, "pg_dump", "--format=custom", f"--file={unfinished}", *(f"--schema={name}" for name in SCHEMAS))
        unfinished.rename(target)
    except OSError as error:
        raise FairnavError(f"Cannot write {target}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            unfinished.unlink()


def daily(warehouse: Warehouse, folder: Path, now: datetime, kept: int) -> Path:
    """A backup named by its time. Only once it is whole are the oldest such removed; no other file is touched."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise FairnavError(f"Cannot make {folder}: {error.strerror}", "Set FAIRNAV_BACKUP_FOLDER.") from None
    back_up(warehouse, target := folder / f"fairnav-daily-{now:%Y-%m-%d-%H%M%S}.dump")
    others = sorted(set(folder.glob(DAILY_NAMES)) - {target}, reverse=True)  # a wrong clock may have dated one later
    for old in others[kept - 1 :]:
        old.unlink()
    return target


def restore(warehouse: Warehouse, source: Path) -> None:
    """Load a backup into a warehouse that holds no data, and bring it to this release's schema."""
    with warehouse.transaction() as transaction:
        if stored_revision(transaction.connection):
            holds_data = "SELECT EXISTS (SELECT FROM store.batch) OR EXISTS (SELECT FROM store.version)"
            if transaction.run(holds_data).scalar():
                raise FairnavError(
                    "The warehouse already holds data", "Restore into a new FAIRNAV_HOME or an empty database."
                )
            transaction.run(f"DROP SCHEMA IF EXISTS {', '.join(SCHEMAS)} CASCADE")
    _run(warehouse, "pg_restore", "--single-transaction", "--no-owner", "--no-privileges", str(source.resolve()))
    with warehouse.transaction() as transaction:
        migrate(transaction.connection)


def _run(warehouse: Warehouse, program: str, *arguments: str) -> None:
    """Run one of PostgreSQL's client programs on the warehouse."""
    with warehouse.transaction() as transaction:
        server_major = int(transaction.run("SHOW server_version_num").scalar_one()) // 10_000
    # The password goes by the environment: a command line is open to every user of the machine.
    url = warehouse.url._replace(drivername="postgresql", password=None)
    password = {"PGPASSWORD": str(warehouse.url.password)} if warehouse.url.password else {}
    done = subprocess.run(
        [embedded.binaries(server_major) / program, "--no-password", f"--dbname={url.render_as_string()}", *arguments],
        env=os.environ | password,
        capture_output=True,
        check=False,
    )
    if done.returncode:
        raise FairnavError(f"{program} failed: {done.stderr.decode(errors='replace').strip()}")
