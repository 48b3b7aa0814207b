"""Validates downloads and commits them to the warehouse."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pipeline import clock
from pipeline.datasets.catalogue import lifetime_of, validate
from pipeline.datasets.fetcher import Download
from pipeline.errors import Unavailable
from pipeline.progress import log
from pipeline.records.market import Batch, Dataset, Severity, subject_of
from pipeline.stages.feed import neighbours
from pipeline.stages.feed.cache import BatchCache
from pipeline.warehouse import batches
from pipeline.warehouse import downloads as stored_downloads
from pipeline.warehouse.batches import CheckedBatch
from pipeline.warehouse.database import Transaction, Warehouse
from pipeline.warehouse.downloads import ROUTINE, Purpose

SUBJECTS_IN_A_WARNING = 5

# Saves what must be committed together with some batches. It is given their ids, by key.
SaveAlongside = Callable[[Transaction, Mapping[str, int]], None]


class BatchWriter:
    """The one way by which market data enters the warehouse, so that none is stored unchecked."""

    def __init__(self, warehouse: Warehouse, cache: BatchCache) -> None:
        self._warehouse = warehouse
        self._cache = cache

    def store(
        self,
        dataset: Dataset[Any],
        downloads: Sequence[Download],
        alongside: SaveAlongside | None = None,
        purpose: Purpose = ROUTINE,
    ) -> dict[str, int | Unavailable]:
        """Commit the downloads, which come oldest first. Gives each key's batch id, or why it was rejected.

        A stored day beside them whose checks now come out differently is among the keys too.
        """
        now = clock.now()
        lifetime = lifetime_of(dataset)
        days_before = neighbours.rows_of_days_before(self._warehouse, self._cache, dataset, downloads)
        results = validate(dataset, {download.key: download.rows for download in downloads}, days_before)
        checked = []
        for key, rows, replies, only_about in downloads:
            good_until, is_provisional = lifetime.good_until(rows, now.date()), lifetime.is_provisional(key, now)
            checked.append(CheckedBatch(key, rows, replies, results[key], good_until, is_provisional, only_about))

        if purpose.is_correction and lifetime.grows and all(self._has_only_grown(dataset, batch) for batch in checked):
            purpose = ROUTINE
        with self._warehouse.transaction() as transaction:
            transaction.lock("ingest")  # so that no other download comes between the comparison and this one
            confirming = self._confirming(transaction, dataset, checked)
            batch_ids = batches.save(transaction, dataset, checked, now, purpose, confirming)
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
        if neighbours.has_neighbours(dataset):
            outcomes |= self._check_again(dataset, [batch for batch in checked if batch.is_usable(dataset)])
        return outcomes

    def _confirming(self, transaction: Transaction, dataset: Dataset[Any], new: Sequence[CheckedBatch]) -> set[str]:
        """The days that say just what their last download did, as a whole day does that replaces a partial one."""
        if not neighbours.has_neighbours(dataset):
            return set()
        old_ids = stored_downloads.latest_batch_ids(transaction, dataset, [batch.key for batch in new])
        return {
            batch.key
            for batch in new
            if batch.key in old_ids and _confirms(batch.as_read(), self._cache.get(dataset, old_ids[batch.key]))
        }

    def _has_only_grown(self, dataset: Dataset[Any], batch: CheckedBatch) -> bool:
        with self._warehouse.transaction() as transaction:
            batch_ids = stored_downloads.all_batch_ids(transaction, dataset, batch.key)
        new_rows = sorted(batch.rows)
        stored = [self._cache.get(dataset, batch_id).rows for batch_id in batch_ids]
        return all(sorted(rows) == new_rows[: len(rows)] for rows in stored)

    def _check_again(self, dataset: Dataset[Any], new: Sequence[CheckedBatch]) -> dict[str, int]:
        """Repeat the checks that the new days can change. Gives the days that have a new batch for it."""
        new_by_key = {batch.key: batch for batch in new}
        waiting = set()
        for batch in new:
            before, after = neighbours.stored_neighbours(self._warehouse, dataset, batch.key)
            if after and (after.key not in new_by_key or _blocked(batch) & _blocked(new_by_key[after.key])):
                waiting.add(after.key)
            # The first day of a stretch has been checked against nothing, or against a day that is now replaced.
            if after and not before and (after.key not in new_by_key or _blocked(new_by_key[after.key])):
                waiting.add(batch.key)
            if before and before.key not in new_by_key:
                is_first = not neighbours.stored_neighbours(self._warehouse, dataset, before.key)[0]
                if is_first and (_blocked(batch) or self._cache.get(dataset, before.batch_id).defects):
                    waiting.add(before.key)
        changed = {}
        while waiting:
            key = min(waiting)
            waiting.remove(key)
            if (batch_id := self._check_stored_day(dataset, key)) is not None:
                changed[key] = batch_id
                if after := neighbours.stored_neighbours(self._warehouse, dataset, key)[1]:
                    waiting.add(after.key)
        return changed

    def _check_stored_day(self, dataset: Dataset[Any], key: str) -> int | None:
        """The day's new batch, if other rows of it are now blocked. The versions that read the old one become stale."""
        with self._warehouse.transaction() as transaction:
            download, fetched_at = stored_downloads.latest(transaction, dataset, key)
            (summary,) = batches.summaries(transaction, [download.batch_id])
        rows = self._cache.get(dataset, download.batch_id).rows
        stored_day = Download(key, rows, [], summary.only_about)
        checks = neighbours.check_in_place(self._warehouse, self._cache, dataset, stored_day)
        old = CheckedBatch(
            key, rows, [], summary.checks, download.good_until, download.is_provisional, summary.only_about
        )
        batch = old._replace(checks=checks)
        if batch.digest() == old.digest() or not batch.is_usable(dataset):
            return None
        _warn_of_blocked_rows(dataset, batch)
        with self._warehouse.transaction() as transaction:
            transaction.lock("ingest")
            if stored_downloads.latest(transaction, dataset, key)[0] != download:  # another run has fetched it anew
                return None
            batch = batch._replace(replies=batches.replies_of(transaction, download.batch_id))
            return batches.save(transaction, dataset, [batch], fetched_at)[key]


def _confirms(new: Batch[Any], old: Batch[Any]) -> bool:
    def as_far_as_old_tells(batch: Batch[Any]) -> object:
        rows = [row for row in batch.rows if old.tells_of(subject_of(row))]
        defects = {place: check for place, check in batch.defects.items() if old.tells_of(place[0])}
        return rows, defects, batch.refused_by

    tells_as_much = all(map(new.tells_of, [None] if old.only_about is None else old.only_about))
    return tells_as_much and as_far_as_old_tells(new) == as_far_as_old_tells(old)


def _blocked(batch: CheckedBatch) -> set[str]:
    """The subjects of the rows that failed a check."""
    return {subject for check in batch.checks if check.severity == Severity.ROW for subject in check.subjects}


def _warn_of_blocked_rows(dataset: Dataset[Any], batch: CheckedBatch) -> None:
    for check in batch.checks:
        if check.failed_rows and check.severity == Severity.ROW:
            subjects = ", ".join(check.subjects[:SUBJECTS_IN_A_WARNING])
            log.warning("%s: failed the check '%s': %s", dataset.describe(batch.key), check.name, subjects)
