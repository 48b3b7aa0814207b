"""Validates downloads and commits them to the warehouse."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pipeline import clock
from pipeline.datasets.catalogue import lifetime_of, validate
from pipeline.datasets.fetcher import Download
from pipeline.errors import Unavailable
from pipeline.progress import log
from pipeline.records.market import Dataset, Severity
from pipeline.stages.feed.cache import BatchCache
from pipeline.stages.feed.day_before import rows_of_days_before
from pipeline.warehouse import batches
from pipeline.warehouse.batches import CheckedBatch
from pipeline.warehouse.database import Transaction, Warehouse
from pipeline.warehouse.downloads import Refresh

SUBJECTS_IN_A_WARNING = 5

# Saves what must be committed together with some batches. It is given their ids, by key.
SaveAlongside = Callable[[Transaction, Mapping[str, int]], None]


class BatchWriter:
    """The one way by which market data enters the warehouse, so that none is stored unchecked."""

    def __init__(self, warehouse: Warehouse, cache: BatchCache, refresh: Refresh | None = None) -> None:
        self._warehouse = warehouse
        self._cache = cache
        self._refreshed_dates = (refresh.first, refresh.last) if refresh else None

    def store(
        self, dataset: Dataset[Any], downloads: Sequence[Download], alongside: SaveAlongside | None = None
    ) -> dict[str, int | Unavailable]:
        """Commit the downloads, which come oldest first. Gives each key's batch id, or why it was rejected."""
        now = clock.now()
        lifetime = lifetime_of(dataset)
        days_before = rows_of_days_before(self._warehouse, self._cache, dataset, downloads)
        results = validate(dataset, {download.key: download.rows for download in downloads}, days_before)
        checked = []
        for key, rows, replies in downloads:
            good_until = lifetime.good_until(rows, now.date())
            checked.append(
                CheckedBatch(key, rows, replies, results[key], good_until, lifetime.is_provisional(key, now))
            )

        with self._warehouse.transaction() as transaction:
            batch_ids = batches.save(transaction, dataset, checked, now, self._refreshed_dates)
            if alongside:
                alongside(transaction, batch_ids)

        outcomes: dict[str, int | Unavailable] = {}
        for batch in checked:
            _warn_of_blocked_rows(dataset, batch)
            if batch.is_usable(dataset):
                outcomes[batch.key] = batch_ids[batch.key]
            else:
                outcomes[batch.key] = Unavailable(
                    f"{dataset.describe(batch.key)} failed the check '{batch.fatal[0].name}'",
                    "Run again once the source has corrected it.",
                )
        return outcomes


def _warn_of_blocked_rows(dataset: Dataset[Any], batch: CheckedBatch) -> None:
    for check in batch.checks:
        if check.failed_rows and check.severity == Severity.ROW:
            subjects = ", ".join(check.subjects[:SUBJECTS_IN_A_WARNING])
            log.warning("%s: failed the check '%s': %s", dataset.describe(batch.key), check.name, subjects)
