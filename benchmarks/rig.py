"""Warehouses to measure against, and the command line timed in a process of its own."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from pipeline.settings import Settings
from pipeline.warehouse.database import Warehouse, embedded_server
from pipeline.warehouse.migrations import migrate

NO_SOURCE = "http://127.0.0.1:9"


class Timing(NamedTuple):
    """A command's elapsed time and peak memory."""

    seconds: float
    peak_mb: float


# On Linux a child's peak memory includes its parent's at the fork. So this small script starts the command.
TIMER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Rig:
    """A temporary folder and a PostgreSQL server, on which benchmarks make and copy warehouses."""

    def __init__(self, folder: Path, server: Warehouse) -> None:
        self.folder = folder
        self._server = server
        self._numbers = count()

    @contextmanager
    def warehouse(self, like: Warehouse | None = None) -> Iterator[Warehouse]:
        """A new warehouse, or a copy of another. It is dropped when the block ends."""
        name = f"bench_{next(self._numbers)}"
        if like:
            like.close()
        with self._server.transaction(autocommit=True) as transaction:
            template = like.url.database if like else "template1"
            transaction.run(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
        with closing(Warehouse(self._server.url.set(database=name))) as warehouse:
            with warehouse.transaction() as transaction:
                migrate(transaction.connection)
            yield warehouse
        with self._server.transaction(autocommit=True) as transaction:
            transaction.run(f"DROP DATABASE {name} WITH (FORCE)")

    def settings(self, warehouse: Warehouse, book: Path | None = None) -> Settings:
        """Settings for a warehouse and a book, with no source within reach."""
        offline = Settings(moex_url=NO_SOURCE, cbr_url=NO_SOURCE, treasury_url=NO_SOURCE, request_attempts=1)
        return offline.replacing(home=self.folder, book=book, database_url=warehouse.url.render_as_string())

    def time_on_copies(self, warehouse: Warehouse, book: Path, command: str, repeats: int = 3) -> Timing:
        """The fastest of some runs. Every run gets its own copy of the warehouse, so that it has to publish afresh."""
        timings = []
        for _ in range(repeats):
            with self.warehouse(warehouse) as copy:
                timings.append(timed(self.settings(copy, book), command))
        return min(timings)


@contextmanager
def open_rig() -> Iterator[Rig]:
    with (
        TemporaryDirectory() as folder,
        embedded_server(Settings(home=Path(folder))) as url,
        closing(Warehouse(url)) as server,
    ):
        yield Rig(Path(folder), server)


def python(settings: Settings, arguments: Sequence[str]) -> subprocess.CompletedProcess[str]:
    """Run Python in a child process with these settings. If it fails, the benchmark ends with its errors."""
    environment: Mapping[str, str] = os.environ | settings.as_environment()
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr[-3000:])
    return done


def timed(settings: Settings, command: str) -> Timing:
    """Time `fairnav COMMAND`, start-up included."""
    done = python(settings, ["-c", TIMER, sys.executable, "-m", "pipeline", *command.split()])
    seconds, peak = done.stdout.split()
    units_in_mb = 1024**2 if sys.platform == "darwin" else 1024  # macOS reports bytes, and Linux kilobytes
    return Timing(float(seconds), int(peak) / units_in_mb)


def fastest_seconds(work: Callable[[], object], repeats: int) -> float:
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        timings.append(time.perf_counter() - started)
    return min(timings)


def run_chosen(measures: Sequence[Callable[[], Iterator[str]]]) -> None:
    """Run the measures named on the command line, or all of them, and print their lines."""
    by_name = {measure.__name__: measure for measure in measures}
    if unknown := set(sys.argv[1:]) - by_name.keys():
        raise SystemExit(f"No such measure: {', '.join(sorted(unknown))}. Choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        print(f"\n{name}", flush=True)
        for line in by_name[name]():
            print(f"  {line}", flush=True)
