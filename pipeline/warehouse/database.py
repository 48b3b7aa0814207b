"""The connection to the warehouse, embedded or external."""

import io
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import islice
from typing import Any

import psycopg2
from sqlalchemy import URL, Connection, CursorResult, TextClause, create_engine, exc, make_url, text

from pipeline.errors import FairnavError, UsageError
from pipeline.settings import Settings
from pipeline.warehouse import embedded
from pipeline.warehouse.migrations import migrate

DRIVER = "postgresql+psycopg2"
CONNECT_SECONDS = 10
# The SQLSTATE codes, or classes of them, that mean trouble with the server or with our rights there.
_SERVER_TROUBLE = (
    "08",  # connection failed
    "28",  # login refused
    "3D",  # no such database
    "53",  # out of disk, memory or connections
    "57",  # shut down or cancelled
    "58",  # input or output error
    "42501",  # no privilege
    "25006",  # read-only
)
# A day's trades and trails are sent in parts, so that their text is never all in memory.
ROWS_PER_COPY = 2000
COPY_BUFFER_BYTES = 2**18


class WarehouseDown(FairnavError):
    """The database cannot be reached or used. A missing input stops some holdings, but this ends the whole run."""


@cache
def _statement(sql: str) -> TextClause:
    return text(sql)


class Transaction:
    """An open transaction, as `Warehouse.transaction` gives it."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def run(self, sql: str, **parameters: object) -> CursorResult[*tuple[Any, ...]]:
        """Run SQL whose parameters are written as `:name`."""
        return self.connection.execute(_statement(sql), parameters)

    def is_read_only(self) -> bool:
        return bool(self.run("SHOW transaction_read_only").scalar_one() == "on")

    def lock(self, name: str) -> None:
        """Wait for, and hold to the end of the transaction, the lock of this name."""
        self.run("SELECT pg_advisory_xact_lock(hashtextextended(:name, 0))", name=f"fairnav {name}")

    def copy(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Insert many rows at once, with COPY."""
        for some in _in_parts(rows, ROWS_PER_COPY):
            text = io.BytesIO("".join([_copy_line(row) for row in some]).encode())
            with self.connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
                cursor.copy_expert(f"COPY {table} ({', '.join(columns)}) FROM STDIN", text, COPY_BUFFER_BYTES)

    def copy_out(self, query: str) -> list[str]:
        """The query's rows as lines in COPY's text format."""
        content = io.BytesIO()
        with self.connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
            cursor.copy_expert(f"COPY ({query}) TO STDOUT", content)
        return str(content.getbuffer(), "utf-8").split("\n")[:-1]


def _in_parts(rows: Iterable[Sequence[object]], size: int) -> Iterator[list[Sequence[object]]]:
    left = iter(rows)
    while part := list(islice(left, size)):
        yield part


def _copy_line(row: Sequence[object]) -> str:
    """A row in COPY's text format. Few rows have anything to escape, so the whole line is tested at once."""
    line = "\t".join(["\\N" if value is None else str(value) for value in row])
    null_count = sum([value is None for value in row])
    if line.count("\\") > null_count or line.count("\t") >= len(row) or "\n" in line or "\r" in line:
        line = "\t".join(["\\N" if value is None else _escaped(str(value)) for value in row])
    return line + "\n"


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace("\t", "\\t").replace("\n", "\\n").replace("\r", "\\r")


def to_json(value: object) -> str:
    """Dates and decimals become text, which keeps them exact."""
    return json.dumps(value, default=str, ensure_ascii=False)


def _is_server_trouble(error: object) -> bool:
    """False for an error that points to a bug of ours, such as bad SQL."""
    if not isinstance(error, psycopg2.Error):
        return False
    return not error.pgcode or error.pgcode.startswith(_SERVER_TROUBLE)  # a failure to connect has no code


class Warehouse:
    """A pool of connections to one database. Get one from `open_warehouse`."""

    def __init__(self, url: URL) -> None:
        self.url = url
        self._engine = create_engine(
            url, pool_pre_ping=True, connect_args={"connect_timeout": CONNECT_SECONDS, "client_encoding": "utf8"}
        )

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def transaction(self, autocommit: bool = False) -> Iterator[Transaction]:
        """Commits when the block ends, and rolls back on an error. Trouble with the server raises WarehouseDown."""
        engine = self._engine.execution_options(isolation_level="AUTOCOMMIT") if autocommit else self._engine
        try:
            with engine.begin() as connection:
                yield Transaction(connection)
        except (exc.DBAPIError, psycopg2.Error) as error:
            cause = getattr(error, "orig", error)
            if not _is_server_trouble(cause):
                raise
            where = f"{self.url.host or 'the local socket'}/{self.url.database}"
            first_line, *_ = str(cause).strip().splitlines()
            raise WarehouseDown(
                f"The warehouse at {where} failed: {first_line}",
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
    """FAIRNAV_DATABASE_URL, checked, and set to our driver."""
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
    """The URL of the home folder's own PostgreSQL, which runs for at least as long as the block."""
    server = embedded.EmbeddedServer(settings.home)
    try:
        server.acquire()
        yield URL.create(
            DRIVER,
            embedded.USER,
            database="postgres",
            query={"host": str(server.socket_folder), "port": str(embedded.PORT)},
        )
    finally:
        server.release()


@contextmanager
def open_warehouse(settings: Settings, migrated: bool = True) -> Iterator[Warehouse]:
    """The external database if one is set, or else the embedded one; by default brought to this release's schema."""
    with ExitStack() as stack:
        if settings.database_url:
            url = external_url(settings.database_url)
        else:
            url = stack.enter_context(embedded_server(settings))
        warehouse = Warehouse(url)
        stack.callback(warehouse.close)
        if migrated:
            with warehouse.transaction() as transaction:
                migrate(transaction.connection)
        yield warehouse
