"""Checks a day's figures against the days beside it, whichever of them is stored first.

A day is checked against the nearest earlier one. The first of a stretch has none, so it is held against the day
after: if the two are far apart, nobody can say which is wrong, and both are blocked.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

from pipeline.datasets.catalogue import lifetime_of, validate
from pipeline.datasets.fetcher import Download
from pipeline.maths.dates import DAY
from pipeline.records.market import Batch, CheckResult, Dataset, Row, Severity, is_among, subject_of
from pipeline.stages.feed.cache import BatchCache
from pipeline.warehouse import downloads
from pipeline.warehouse.database import Warehouse

COMPARE_WITHIN = 14 * DAY
DAY_BEFORE, DAY_AFTER = "the day before", "the day after"


def has_neighbours(dataset: Dataset[Any]) -> bool:
    return dataset.daily and not lifetime_of(dataset).captured_only


def rows_of_days_before(
    warehouse: Warehouse, cache: BatchCache, dataset: Dataset[Any], new_downloads: Sequence[Download]
) -> dict[str, Sequence[Any]]:
    """For each new download, oldest first, the rows of the nearest earlier day, whether stored or itself new."""
    if not has_neighbours(dataset):
        return {}
    rows_by_key: dict[str, Sequence[Any]] = {}
    previous: Download | None = None
    for download in new_downloads:
        day = date.fromisoformat(download.key)
        since = day - COMPARE_WITHIN
        with warehouse.transaction() as transaction:
            stored = downloads.latest_before(transaction, dataset, day, since)
        key_to_beat = stored.key if stored else str(since)
        if previous and previous.key >= key_to_beat:
            rows_by_key[download.key] = _comparable(previous.rows, download)
        elif stored:
            rows_by_key[download.key] = _comparable(_rows_that_passed(cache.get(dataset, stored.batch_id)), download)
        previous = download
    return rows_by_key


def _comparable(other_rows: Sequence[Row], day: Download) -> Sequence[Row]:
    """What a partial day was not asked for is not missing from it."""
    return (
        other_rows
        if day.only_about is None
        else [row for row in other_rows if is_among(subject_of(row), day.only_about)]
    )


def _rows_that_passed(batch: Batch[Row]) -> list[Row]:
    """A wrong price must not make the next day's right one look wrong."""
    rows = []
    for row in batch.rows:
        check = batch.failed_check(subject_of(row), getattr(row, "board", None))
        if check is None or check.endswith(DAY_AFTER):
            rows.append(row)
    return rows


def stored_neighbours(
    warehouse: Warehouse, dataset: Dataset[Any], key: str
) -> tuple[downloads.StoredDay | None, downloads.StoredDay | None]:
    day = date.fromisoformat(key)
    with warehouse.transaction() as transaction:
        before = downloads.latest_before(transaction, dataset, day, day - COMPARE_WITHIN)
        return before, downloads.earliest_after(transaction, dataset, day, day + COMPARE_WITHIN)


def check_in_place(warehouse: Warehouse, cache: BatchCache, dataset: Dataset[Any], day: Download) -> list[CheckResult]:
    """The results of a stored day's checks, against the days that are now stored beside it."""
    key, rows = day.key, day.rows
    before, after = stored_neighbours(warehouse, dataset, key)
    if before:
        earlier_rows = _comparable(_rows_that_passed(cache.get(dataset, before.batch_id)), day)
        return validate(dataset, {key: rows}, {key: earlier_rows})[key]
    if after is None:
        return validate(dataset, {key: rows}, {})[key]
    results = validate(dataset, {key: rows, DAY_AFTER: rows}, {DAY_AFTER: cache.get(dataset, after.batch_id).rows})
    # Only a jump means the same in both directions. A missing or a repeated row does not.
    jumps = [
        check._replace(name=check.name.replace(DAY_BEFORE, DAY_AFTER))
        for check in results[DAY_AFTER]
        if check.failed_rows and check.severity == Severity.ROW and check.name.endswith(DAY_BEFORE)
    ]
    return [*results[key], *jumps]
