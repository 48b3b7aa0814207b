"""Warehouses to measure against, and the command line timed in a process of its own."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from statistics import median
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

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, peak {self.peak_mb:.0f} MB"


TIMER = Path(__file__).with_name("timer.py")


class Rig:
    """A temporary folder and a PostgreSQL server, on which benchmarks make and copy warehouses."""

    def __init__(self, folder: Path, server: Warehouse) -> None:
        self.folder = folder
        self._server = server
        self._numbers = count()

    @contextmanager
    def warehouse(self, like: Warehouse | None = None, schema: str | None = None) -> Iterator[Warehouse]:
        """A new warehouse, by default of today's schema, or a copy of another. It is dropped when the block ends."""
        name = f"bench_{next(self._numbers)}"
        if like:
            like.close()
        with self._server.transaction(autocommit=True) as transaction:
            template = like.url.database if like else "template1"
            transaction.run(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
        with closing(Warehouse(self._server.url.set(database=name))) as warehouse:
            if not like:
                with warehouse.transaction() as transaction:
                    migrate(transaction.connection, schema)
            yield warehouse
        with self._server.transaction(autocommit=True) as transaction:
            transaction.run(f"DROP DATABASE {name} WITH (FORCE)")

    def settings(self, warehouse: Warehouse, book: Path | None = None) -> Settings:
        """Settings for a warehouse and a book, with no source within reach."""
        offline = Settings(moex_url=NO_SOURCE, cbr_url=NO_SOURCE, treasury_url=NO_SOURCE, request_attempts=1)
        return offline.replacing(home=self.folder, book=book, database_url=warehouse.url.render_as_string())

    def time_on_a_copy(self, warehouse: Warehouse, book: Path, command: str, source: Path | None = None) -> Timing:
        """On a copy of the warehouse, so that every run has to publish afresh."""
        with self.warehouse(warehouse) as copy:
            return timed(self.settings(copy, book), command, source)


@contextmanager
def open_rig() -> Iterator[Rig]:
    with (
        TemporaryDirectory() as folder,
        embedded_server(Settings(home=Path(folder))) as url,
        closing(Warehouse(url)) as server,
    ):
        yield Rig(Path(folder), server)


def python(
    settings: Settings, arguments: Sequence[str], source: Path | None = None
) -> subprocess.CompletedProcess[str]:
    """Run Python with these settings, by default in today's source. If it fails, the benchmark ends with its errors."""
    environment: Mapping[str, str] = os.environ | settings.as_environment()
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr[-3000:])
    return done


def timed_python(settings: Settings, arguments: Sequence[str], source: Path | None = None) -> Timing:
    done = python(settings, [str(TIMER), sys.executable, *arguments], source)
    return Timing(*map(float, done.stdout.split()))


def timed(settings: Settings, command: str, source: Path | None = None) -> Timing:
    """Time `fairnav COMMAND`, start-up included."""
    return timed_python(settings, ["-m", "pipeline", *command.split()], source)


def by_turns(contenders: Mapping[str, Callable[[], Timing]], rounds: int) -> dict[str, Timing]:
    """Each one's median time and highest peak. They take turns, since a shared machine's speed drifts."""
    timings: dict[str, list[Timing]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            timings[name].append(contender())
    return {
        name: Timing(median(run.seconds for run in runs), max(run.peak_mb for run in runs))
        for name, runs in timings.items()
    }


def timed_call(work: Callable[[], object], repeats: int = 1) -> Timing:
    """The mean of some calls in this process, whose memory is not measured."""
    started = time.perf_counter()
    for _ in range(repeats):
        work()
    return Timing((time.perf_counter() - started) / repeats, 0)


def run_chosen(measures: Sequence[Callable[[], Iterator[str]]]) -> None:
    """Run the measures named on the command line, or all of them, and print their lines."""
    by_name = {measure.__name__: measure for measure in measures}
    if unknown := set(sys.argv[1:]) - by_name.keys():
        raise SystemExit(f"No such measure: {', '.join(sorted(unknown))}. Choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        print(f"\n{name}", flush=True)
        for line in by_name[name]():
            print(f"  {line}", flush=True)
