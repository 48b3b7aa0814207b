"""The connection to the warehouse, embedded or external."""

import io
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import psycopg2
from sqlalchemy import URL, Connection, CursorResult, TextClause, create_engine, exc, make_url, text

from pipeline.errors import FairnavError, UsageError
from pipeline.settings import Settings
from pipeline.warehouse import embedded
from pipeline.warehouse.migrations import migrate

DRIVER = "postgresql+psycopg2"
CONNECT_SECONDS = 10
_COPY_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})


class WarehouseDown(FairnavError):
    """Nothing can be published, so unlike a missing input it ends the run."""


@cache
def _statement(sql: str) -> TextClause:
    return text(sql)


class Transaction:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def run(self, sql: str, **parameters: object) -> CursorResult[*tuple[Any, ...]]:
        return self.connection.execute(_statement(sql), parameters)

    def lock(self, name: str) -> None:
        """Wait for, and hold to the end of the transaction, the lock of this name."""
        self.run("SELECT pg_advisory_xact_lock(hashtextextended(:name, 0))", name=f"fairnav {name}")

    def copy(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = ["\t".join([_copy_text(value) for value in row]) for row in rows]
        if lines:
            with self.connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
                cursor.copy_expert(
                    f"COPY {table} ({', '.join(columns)}) FROM STDIN", io.StringIO("\n".join(lines) + "\n")
                )


def _copy_text(value: object) -> str:
    if value is None:
        return "\\N"
    if isinstance(value, str):
        return value if value.isprintable() and "\\" not in value else value.translate(_COPY_ESCAPES)
    return str(value)


def to_json(value: object) -> str:
    """Dates and decimals become text, which keeps them exact."""
    return json.dumps(value, default=str, ensure_ascii=False)


class Warehouse:
    def __init__(self, url: URL) -> None:
        self.url = url
        self._engine = create_engine(
            url, pool_pre_ping=True, connect_args={"connect_timeout": CONNECT_SECONDS, "client_encoding": "utf8"}
        )

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def transaction(self, autocommit: bool = False) -> Iterator[Transaction]:
        engine = self._engine.execution_options(isolation_level="AUTOCOMMIT") if autocommit else self._engine
        try:
            with engine.begin() as connection:
                yield Transaction(connection)
        except (exc.DBAPIError, psycopg2.Error) as error:
            cause = getattr(error, "orig", error)
            # These codes speak of the server's state or of our rights there. Any other is our bug.
            code = cause.pgcode if isinstance(cause, psycopg2.Error) else "not the driver's"
            if code and not code.startswith(("08", "28", "3D", "53", "57", "58", "42501", "25006")):
                raise
            where = f"{self.url.host or 'the local socket'}/{self.url.database}"
            raise WarehouseDown(
                f"The warehouse at {where} failed: {str(cause).strip().splitlines()[0]}",
                "Nothing was half published. Check PostgreSQL and FAIRNAV_DATABASE_URL, then run again.",
            ) from None

    def create_database(self, name: str) -> bool:
        """Another database on the same server. False if it is there already."""
        with self.transaction(autocommit=True) as transaction:
            transaction.run("SELECT pg_advisory_lock(hashtext('fairnav databases'))")
            is_new = not transaction.run("SELECT 1 FROM pg_database WHERE datname = :name", name=name).scalar()
            if is_new:
                transaction.run(f'CREATE DATABASE "{name}"')
            transaction.run("SELECT pg_advisory_unlock(hashtext('fairnav databases'))")
        return is_new


def external_url(given: str) -> URL:
    try:
        url = make_url(given)
    except (exc.ArgumentError, ValueError):
        url = None
    # An @ left in the host is the tail of a password, which must not reach a message.
    if url is None or url.get_backend_name() not in ("postgresql", "postgres") or "@" in (url.host or ""):
        raise UsageError(
            "FAIRNAV_DATABASE_URL must be like postgresql://user:password@host/database",
            "Write an @ in a password as %40.",
        )
    return url.set(drivername=DRIVER)  # SQLAlchemy would pick psycopg 3 for the plain scheme


@contextmanager
def embedded_server(settings: Settings) -> Iterator[URL]:
    server = embedded.EmbeddedServer(settings.home)
    try:
        server.acquire()
        yield URL.create(
            DRIVER, embedded.USER, database="postgres", query={"host": str(server.socket_folder), "port": "5432"}
        )
    finally:
        server.release()


@contextmanager
def open_warehouse(settings: Settings, migrated: bool = True) -> Iterator[Warehouse]:
    with ExitStack() as stack:
        url = (
            external_url(settings.database_url)
            if settings.database_url
            else stack.enter_context(embedded_server(settings))
        )
        warehouse = Warehouse(url)
        stack.callback(warehouse.close)
        if migrated:
            with warehouse.transaction() as transaction:
                migrate(transaction.connection)
        yield warehouse
