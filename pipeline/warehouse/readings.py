"""What each valuation read. The views in sql/0008_history.sql hold it against today's inputs."""

import json
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

from pipeline.market.read_log import MarketReading
from pipeline.maths.dates import DAY
from pipeline.records.book_reading import BookReading, BookScope, Window
from pipeline.records.market import CENTRE_PRICES
from pipeline.warehouse import archive
from pipeline.warehouse.database import Transaction, to_json

# In the place of a fund's name.
PRICE_CENTRE = ""


class Reading(NamedTuple):
    market: MarketReading
    book: BookReading
    last_download_id: int  # when the job began. Only a later download can have displaced one that was read
    statement_sha256: str = ""  # of the file, so that an unchanged one need not be parsed to be compared


class StoredReading(NamedTuple):
    id: int
    date: date
    version_id: int | None
    uses_price_centre: bool
    book: Mapping[str, Any] | None  # for `book_reading`; None if release 0.1.0 made it
    differences: Sequence[str]  # from the book, when the two were last compared


def save_input_set(transaction: Transaction, batch_ids: Collection[int]) -> str:
    literal = "{" + ",".join(map(str, sorted(batch_ids))) + "}"
    digest = archive.sha256(literal.encode())
    transaction.run(
        "INSERT INTO store.input_set VALUES (:digest, :ids) ON CONFLICT DO NOTHING", digest=digest, ids=literal
    )
    return digest


def save(
    transaction: Transaction,
    fund: str,
    on: date,
    reading: Reading,
    version_id: int | None = None,
    earlier_versions: Sequence[int] = (),
    navs_from: date | None = None,
    centre_from: date | None = None,
) -> int:
    """Gives the reading's id."""
    centre_days = [key for dataset, key in reading.market.batch_ids if dataset is CENTRE_PRICES]
    reading_id: int = transaction.run(
        """INSERT INTO store.reading (
               fund, date, version_id, input_set, lacked, last_download_id, last_outcome_id, earlier_versions,
               navs_from, rests_on_navs_from, centre_day, centre_from, book)
           VALUES (
               :fund, :date, :version_id, :input_set, :lacked, :last_download_id,
               (SELECT coalesce(max(id), 0) FROM store.outcome), CAST(:earlier_versions AS bigint[]), :navs_from,
               least(CAST(:navs_from AS date), (
                   SELECT min(rests_on_navs_from) FROM store.current_reading
                   WHERE fund = :fund AND date >= :navs_from AND date < :date)),
               :centre_day, :centre_from, :book)
           RETURNING id""",
        fund=fund, date=on, version_id=version_id, last_download_id=reading.last_download_id,
        input_set=save_input_set(transaction, reading.market.batch_ids.values()),
        lacked=to_json(sorted((dataset.name, key) for dataset, key in reading.market.lacked)),
        earlier_versions=list(earlier_versions), navs_from=navs_from, centre_from=centre_from,
        centre_day=max(centre_days, default=None) if fund != PRICE_CENTRE else None,
        book=_book_json(transaction, reading),
    ).scalar_one()  # fmt: skip
    return reading_id


def complete(transaction: Transaction, old: StoredReading, reading: Reading) -> None:
    """Add what a version of release 0.1.0 read in the book, unless the date has been valued again meanwhile."""
    transaction.run(
        """INSERT INTO store.reading (
               fund, date, version_id, input_set, last_download_id, last_outcome_id, earlier_versions,
               navs_from, rests_on_navs_from, centre_day, book)
           SELECT fund, date, version_id, :input_set, last_download_id, last_outcome_id, earlier_versions,
               navs_from, rests_on_navs_from, centre_day, :book
           FROM store.current_reading WHERE id = :id""",
        id=old.id, input_set=save_input_set(transaction, reading.market.batch_ids.values()),
        book=_book_json(transaction, reading),
    )  # fmt: skip


def _book_json(transaction: Transaction, reading: Reading) -> str:
    """The subjects are many, and much the same from day to day, so they go in the archive."""
    subjects = to_json(sorted(reading.book.scope.subjects)).encode()
    archive.save(transaction, {archive.sha256(subjects): subjects})
    return to_json(
        {
            "subjects": archive.sha256(subjects),
            "windows": reading.book.scope.windows,
            "digests": reading.book.digests,
            "working_days": _runs_of_days(reading.book.working_days),
            "statement_sha256": reading.statement_sha256,
        }
    )


def _runs_of_days(working_days: Mapping[date, bool]) -> dict[str, str]:
    """By the first day of each unbroken run, a 1 for each working day and a 0 for each day off."""
    runs: dict[str, str] = {}
    start = ""
    for day in sorted(working_days):
        if day - DAY not in working_days:
            start = str(day)
        runs[start] = runs.get(start, "") + str(int(working_days[day]))
    return runs


def working_days_of(book: Mapping[str, Any] | None) -> dict[date, bool]:
    working_days: dict[date, bool] = {}
    for start, marks in book["working_days"].items() if book else ():
        working_days |= _days_of_run(start, marks)
    return working_days


@lru_cache(maxsize=1000)
def _days_of_run(start: str, marks: str) -> dict[date, bool]:
    first = date.fromisoformat(start)
    return {first + number * DAY: mark == "1" for number, mark in enumerate(marks)}


def book_readings(transaction: Transaction, stored: Sequence[StoredReading]) -> dict[int, BookReading]:
    """By the reading's id, for those that say what they read in the book."""
    books = {reading.id: reading.book for reading in stored if reading.book}
    files = archive.load(transaction, {book["subjects"] for book in books.values()})
    subjects = {sha256: frozenset(json.loads(content)) for sha256, content in files.items()}
    found = {}
    for reading_id, book in books.items():
        windows = {table: Window(*map(date.fromisoformat, window)) for table, window in book["windows"].items()}
        scope = BookScope(subjects[book["subjects"]], windows)
        found[reading_id] = BookReading(scope, book["digests"], working_days_of(book))
    return found


def current(transaction: Transaction, fund: str, until: date = date.max) -> list[StoredReading]:
    """The last reading of each date that is not withdrawn, oldest date first."""
    rows = transaction.run(
        """SELECT r.id, r.date, r.version_id, r.centre_day IS NOT NULL, r.book, coalesce(c.differences, '{}')
           FROM store.current_reading AS r LEFT JOIN store.last_book_comparison AS c ON c.reading_id = r.id
           WHERE r.fund = :fund AND r.date <= :until ORDER BY r.date""",
        fund=fund, until=until,
    )  # fmt: skip
    return [StoredReading(*row) for row in rows]


def book_of_version(transaction: Transaction, version_id: int) -> Mapping[str, Any] | None:
    """That of the valuation which made the version."""
    book: Mapping[str, Any] | None = transaction.run(
        "SELECT book FROM store.reading WHERE version_id = :id ORDER BY id LIMIT 1", id=version_id
    ).scalar()
    return book


def save_differences(transaction: Transaction, reading: StoredReading, differences: Sequence[str]) -> None:
    if list(differences) != list(reading.differences):
        transaction.run(
            "INSERT INTO store.book_comparison (reading_id, differences) VALUES (:id, CAST(:differences AS text[]))",
            id=reading.id, differences=list(differences),
        )  # fmt: skip


def first_stale_centre_day(transaction: Transaction) -> date | None:
    day: date | None = transaction.run("SELECT date FROM store.first_stale_centre_day").scalar()
    return day
