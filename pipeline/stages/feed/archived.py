"""The feed that recomputes a published version."""

from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date
from typing import Any

from pipeline.datasets.catalogue import definition_of
from pipeline.errors import NotCaptured, Unavailable
from pipeline.records.market import DATASETS, Batch, Dataset, Row
from pipeline.stages.feed.cache import BatchCache
from pipeline.warehouse import batches
from pipeline.warehouse.database import Warehouse


class ArchivedFeed:
    """Serves exactly the batches that a published version read, and never uses the network."""

    def __init__(self, warehouse: Warehouse, batch_ids: Collection[int], cache: BatchCache | None = None) -> None:
        self._cache = cache or BatchCache(warehouse)
        self._cache.trim()
        with warehouse.transaction() as transaction:
            summaries = batches.summaries(transaction, batch_ids)
        # A version of release 0.1.0 may name two batches of a series. The later holds all that the earlier did.
        self._ids: dict[tuple[Dataset[Any], str], int] = {}
        for summary in sorted(summaries, key=lambda summary: summary.id):
            self._ids[DATASETS[summary.dataset], summary.key] = summary.id

    def batch(
        self, dataset: Dataset[Row], key: str, on: date, enough: Callable[[Sequence[Row]], bool] | None = None
    ) -> Batch[Row]:
        if (dataset, key) in self._ids:
            return self._cache.get(dataset, self._ids[dataset, key])
        definition = definition_of(dataset)
        if definition.assumed_by_old_versions:
            return Batch(0, definition.assumed_by_old_versions(definition.parse_key(key)))
        cause = f"The version's inputs have no {dataset.describe(key)}"
        raise NotCaptured(cause) if definition.lifetime.captured_only else Unavailable(cause)

    def prepare(self, dataset: Dataset[Any], keys: Iterable[str], on: date) -> None:
        self._cache.load(dataset, [self._ids[dataset, key] for key in keys if (dataset, key) in self._ids])

    def ask_again(self, dataset: Dataset[Row], key: str, on: date) -> Batch[Row]:
        return self.batch(dataset, key, on)

    def whole(self, dataset: Dataset[Row], key: str, on: date) -> Batch[Row]:
        raise Unavailable(f"The version's inputs have only a part of {dataset.describe(key)}")

    def may_still_be_publishing(self, day: date) -> bool:
        return False
