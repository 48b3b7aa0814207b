"""Finds the earlier day's rows that a daily download is checked against."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from pipeline.datasets.catalogue import lifetime_of
from pipeline.datasets.fetcher import Download
from pipeline.maths.dates import DAY
from pipeline.records.market import Batch, Dataset, Row, subject_of
from pipeline.stages.feed.cache import BatchCache
from pipeline.warehouse import downloads
from pipeline.warehouse.database import Warehouse

COMPARE_WITHIN = 14 * DAY


def rows_of_days_before(
    warehouse: Warehouse, cache: BatchCache, dataset: Dataset[Any], new_downloads: Sequence[Download]
) -> dict[str, Sequence[Any]]:
    """For each new download, oldest first, the rows of the nearest earlier day, whether stored or itself new."""
    if not dataset.daily or lifetime_of(dataset).captured_only:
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
            rows_by_key[download.key] = previous.rows
        elif stored:
            rows_by_key[download.key] = _rows_that_passed(cache.get(dataset, stored.batch_id))
        previous = download
    return rows_by_key


def _rows_that_passed(batch: Batch[Row]) -> list[Row]:
    """A wrong price must not make the next day's right one look wrong."""
    return [row for row in batch.rows if not batch.failed_check(subject_of(row), getattr(row, "board", None))]
