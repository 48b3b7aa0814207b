"""Runs Airflow's services on this machine: one set to a home, started in order, restarted, and stopped together."""

import fcntl
import os
import signal
import socket
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import requests

from pipeline.errors import FairnavError
from pipeline.orchestration.keeper import stop_groups
from pipeline.orchestration.local import LocalAirflow
from pipeline.progress import log
from pipeline.warehouse.embedded import EmbeddedServer

START_SECONDS = 180
# The log servers would listen on every interface; on one machine the logs are read from disk.
SERVICES = {
    "api-server": [],
    "scheduler": ["--skip-serve-logs"],
    "dag-processor": [],
    "triggerer": ["--skip-serve-logs"],
}
# A service that dies this often within this time will not be mended by one more start.
MOST_DEATHS, DEATHS_WITHIN_SECONDS = 5, 600


@contextmanager
def only_one_up(home: Path) -> Iterator[IO[str]]:
    """The keeper inherits the lock, so it is held until the last service has stopped."""
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (home / "up.lock").open("a")
    except OSError as error:
        raise FairnavError(f"Cannot write in {home}: {error.strerror}", "Set FAIRNAV_HOME.") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FairnavError(f"`fairnav up` is already running for {home}, or is still stopping") from None
        yield lock


class Services:
    def __init__(self, airflow: LocalAirflow, keeper: "subprocess.Popen[str]") -> None:
        self._airflow = airflow
        self._keeper = keeper
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._deaths: dict[str, list[float]] = defaultdict(list)

    def start_all(self) -> None:
        """Tasks talk to the API server, so nothing that starts them may run before it listens."""
        first, *others = SERVICES
        self._start(first)
        self._wait_until(lambda health: True)
        for name in others:
            self._start(name)
        self._wait_until(lambda health: all(health[name]["status"] == "healthy" for name in ("scheduler", "triggerer")))

    def revive(self) -> None:
        """Start again whatever has died."""
        EmbeddedServer(self._airflow.home.parent).restart_if_dead()
        for name in self._dead():
            now = time.monotonic()
            self._deaths[name] = [*(at for at in self._deaths[name] if now - at < DEATHS_WITHIN_SECONDS), now]
            if len(self._deaths[name]) >= MOST_DEATHS:
                raise self._stopped(name)
            log.warning("Airflow's %s has stopped. Starting it again.", name)
            with suppress(ProcessLookupError):
                os.killpg(self._processes[name].pid, signal.SIGKILL)  # its children
            self._start(name)

    def stop_all(self) -> None:
        stop_groups([process.pid for process in self._processes.values()])
        for process in self._processes.values():
            process.wait()
        self._processes.clear()
        self._tell_keeper()

    def _dead(self) -> list[str]:
        return [name for name, process in self._processes.items() if process.poll() is not None]

    def _stopped(self, name: str) -> FairnavError:
        return FairnavError(f"Airflow's {name} has stopped", f"Its output is in {self._airflow.home / name}.log.")

    def _start(self, name: str) -> None:
        with (self._airflow.home / f"{name}.log").open("a") as output:
            self._processes[name] = subprocess.Popen(
                self._airflow.command([name, *SERVICES[name]]),
                env=self._airflow.environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self._tell_keeper()

    def _tell_keeper(self) -> None:
        with suppress(BrokenPipeError):  # without it we still stop the services ourselves
            print(*(process.pid for process in self._processes.values()), file=self._keeper.stdin, flush=True)

    def _wait_until(self, is_healthy: Callable[[dict[str, dict[str, str]]], bool]) -> None:
        with requests.Session() as session:
            session.trust_env = False  # a proxy must not stand between us and loopback
            for _ in range(START_SECONDS):
                for name in self._dead():
                    raise self._stopped(name)
                with suppress(requests.RequestException):
                    if is_healthy(session.get(f"{self._airflow.url}/api/v2/monitor/health", timeout=5).json()):
                        return
                time.sleep(1)
        raise FairnavError(f"Airflow did not start in {START_SECONDS} s", f"Its logs are in {self._airflow.home}.")


@contextmanager
def running(airflow: LocalAirflow, lock: IO[str]) -> Iterator[Services]:
    """`lock` is that of `only_one_up`."""
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", airflow.port)) == 0:
            raise FairnavError(f"Port {airflow.port} is in use", "Stop what holds it, or pass --port.")
    keeper = subprocess.Popen(
        [sys.executable, "-m", "pipeline.orchestration.keeper", airflow.home.parent],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=[lock.fileno()],
        start_new_session=True,
        text=True,
    )
    services = Services(airflow, keeper)
    try:
        services.start_all()
        yield services
    finally:
        services.stop_all()
        keeper.communicate()
