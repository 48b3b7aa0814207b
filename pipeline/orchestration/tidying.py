"""Removes Airflow's old logs and old rows. The warehouse and the backups are never touched."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pipeline.errors import FairnavError

# A service writes its own output to one file for as long as it runs.
LARGEST_SERVICE_LOG_MB = 50


def tidy(environment: Mapping[str, str], before: datetime) -> int:
    """`environment` is that in which Airflow runs. Gives the number of files removed."""
    home = Path(environment["AIRFLOW_HOME"])
    removed = remove_old_logs(home, before)
    command = [
        "db",
        "clean",
        "--yes",
        "--skip-archive",
        "--clean-before-timestamp",
        before.isoformat(timespec="seconds"),
    ]
    done = subprocess.run(
        [sys.executable, "-m", "airflow", *command], env=environment, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise FairnavError(f"`airflow db clean` failed: {(done.stderr or done.stdout).strip()[-500:]}")
    return removed


def remove_old_logs(airflow_home: Path, before: datetime) -> int:
    removed = 0
    for folder, _, names in os.walk(airflow_home / "logs", topdown=False):
        for path in (Path(folder) / name for name in names):
            with suppress(FileNotFoundError):
                if path.lstat().st_mtime < before.timestamp():
                    path.unlink()
                    removed += 1
        # A folder that a task has only just made is empty too.
        if names and Path(folder) != airflow_home / "logs":
            with suppress(OSError):
                os.removedirs(folder)
    (airflow_home / "logs").mkdir(exist_ok=True)
    for path in airflow_home.glob("*.log"):
        if path.stat().st_size > LARGEST_SERVICE_LOG_MB * 1e6:
            shutil.copyfile(path, path.with_suffix(".log.1"))
            os.truncate(path, 0)  # the service appends, so it goes on from the start
    return removed
