"""Airflow on this machine: on the embedded PostgreSQL, on loopback, and behind a generated password."""

import base64
import fcntl
import importlib.metadata
import json
import os
import secrets
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pipeline import bundled
from pipeline.errors import FairnavError
from pipeline.progress import log
from pipeline.settings import Settings
from pipeline.warehouse.database import Warehouse, embedded_server

USER = "admin"
DEFAULT_PORT = 8080


class LocalAirflow:
    """An Airflow home inside fairnav's own, with the environment that Airflow's commands and services run in."""

    def __init__(self, settings: Settings, database_url: str, port: int, is_demo: bool) -> None:
        self.home = settings.home / "airflow"
        self.url = f"http://127.0.0.1:{port}"
        self.port = port
        self.home.mkdir(mode=0o700, exist_ok=True)
        with self._lock():
            keys = self._secrets_in("keys.json", lambda: {name: _random_key() for name in ("jwt", "session", "fernet")})
            self.password = self._secrets_in("passwords.json", lambda: {USER: secrets.token_urlsafe(12)})[USER]
        tunable = {
            "AIRFLOW__CORE__EXECUTOR": "LocalExecutor",
            "AIRFLOW__CORE__PARALLELISM": str(max(os.cpu_count() or 1, 2) + 1),
            "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "False",
            "AIRFLOW__API__WORKERS": "1",
            "AIRFLOW__API__BASE_URL": self.url,
            # Airflow generates each further user's password into passwords.json.
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": f"{USER}:admin",
        }
        fixed = {
            "AIRFLOW_HOME": str(self.home),
            "AIRFLOW__CORE__DAGS_FOLDER": str(bundled.folder("dags")),
            "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
            "AIRFLOW__CORE__DEFAULT_TIMEZONE": "Europe/Moscow",
            "AIRFLOW__CORE__FERNET_KEY": keys["fernet"],
            "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"{self.url}/execution/",
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_ALL_ADMINS": "False",
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(self.home / "passwords.json"),
            "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": database_url,
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(port),
            "AIRFLOW__API__SECRET_KEY": keys["session"],
            "AIRFLOW__API_AUTH__JWT_SECRET": keys["jwt"],
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
            "NO_PROXY": ",".join(filter(None, [os.environ.get("NO_PROXY"), "127.0.0.1"])),
        }
        if is_demo:  # its market ended long ago, so nothing is due by the clock
            fixed["AIRFLOW__SCHEDULER__USE_JOB_SCHEDULE"] = "False"
        # The user's own variables override the tunable values, and never the fixed ones.
        self.environment = tunable | dict(os.environ) | settings.as_environment() | fixed

    @contextmanager
    def _lock(self) -> Iterator[None]:
        with (self.home / "set-up.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _secrets_in(self, name: str, make: Callable[[], dict[str, str]]) -> dict[str, str]:
        """Read a private file of secrets, which `make` generates the first time."""
        path = self.home / name
        if not path.exists() or not path.stat().st_size:
            path.touch(mode=0o600)
            path.write_text(json.dumps(make()), encoding="utf-8")
        stored: dict[str, str] = json.loads(path.read_text(encoding="utf-8"))
        return stored

    def command(self, arguments: Sequence[str]) -> list[str]:
        """The command line for `airflow ARGUMENTS`, under this Python."""
        return [sys.executable, "-m", "airflow", *arguments]

    def run_quietly(self, *arguments: str) -> None:
        """Run an Airflow command with its output in set-up.log, and raise if it fails."""
        log_file = self.home / "set-up.log"
        with log_file.open("a") as output:
            done = subprocess.run(
                self.command(arguments), env=self.environment, stdout=output, stderr=output, check=False
            )
        if done.returncode:
            raise FairnavError(f"`airflow {' '.join(arguments[:2])}` failed", f"Its output is in {log_file}.")

    def initialise(self, database_is_new: bool) -> None:
        """Migrate Airflow's database and load the DAGs, once for each version of Airflow and of the DAG files."""
        dag_files = sorted(bundled.folder("dags").glob("*.py"))
        state = json.dumps(
            [importlib.metadata.version("apache-airflow"), *(path.read_text(encoding="utf-8") for path in dag_files)]
        )
        marker = self.home / "initialised"
        with self._lock():
            if database_is_new or not marker.exists() or marker.read_text(encoding="utf-8") != state:
                log.info("Setting up Airflow in %s", self.home)
                marker.unlink(missing_ok=True)
                self.run_quietly("db", "migrate")
                self.run_quietly("dags", "reserialize")
                marker.write_text(state, encoding="utf-8")


def _random_key() -> str:
    return base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()


@contextmanager
def local_airflow(settings: Settings, port: int = DEFAULT_PORT, is_demo: bool = False) -> Iterator[LocalAirflow]:
    """Set Airflow up, without starting its services.

    It keeps its own tables in the embedded server, even when the warehouse is elsewhere.
    """
    try:
        importlib.metadata.version("apache-airflow")
    except importlib.metadata.PackageNotFoundError:
        raise FairnavError(
            "Airflow is not installed", "Install fairnav with its extra: pip install '.[airflow]'."
        ) from None
    with ExitStack() as stack:
        server = Warehouse(stack.enter_context(embedded_server(settings)))
        stack.callback(server.close)
        database_is_new = server.create_database("airflow")
        # Spelt out, since Airflow's configuration would take the % of an escaped path for a reference.
        url = f"{server.url.drivername}://{server.url.username}@/airflow?host={server.url.query['host']}"
        airflow = LocalAirflow(settings, url, port, is_demo)
        airflow.initialise(database_is_new)
        yield airflow
