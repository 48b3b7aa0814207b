"""Keeps the most recently used batches in memory."""

from collections import OrderedDict
from collections.abc import Collection
from typing import Any

from pipeline.records.market import Batch, Dataset, Row
from pipeline.warehouse import batches
from pipeline.warehouse.database import Warehouse

ROWS_KEPT_IN_MEMORY = 200_000
DAYS_LOADED_AT_ONCE, OTHERS_LOADED_AT_ONCE = 4, 2000


class BatchCache:
    """Batches by id. A stored batch never changes, so the cache cannot go out of date."""

    def __init__(self, warehouse: Warehouse) -> None:
        self._warehouse = warehouse
        self._batches: OrderedDict[int, Batch[Any]] = OrderedDict()
        self._row_count = 0

    def load(self, dataset: Dataset[Any], batch_ids: Collection[int]) -> None:
        """Read from the warehouse those of the batches that are not yet in memory."""
        missing = [batch_id for batch_id in batch_ids if batch_id not in self._batches]
        # A few at a time, since their text is in memory several times over while it is being cut into rows.
        size = DAYS_LOADED_AT_ONCE if dataset.daily else OTHERS_LOADED_AT_ONCE
        for start in range(0, len(missing), size):
            with self._warehouse.transaction() as transaction:
                for batch in batches.load(transaction, dataset, missing[start : start + size]):
                    self._batches[batch.id] = batch
                    self._row_count += len(batch.rows)

    def get(self, dataset: Dataset[Row], batch_id: int) -> Batch[Row]:
        if batch_id not in self._batches:
            self.load(dataset, [batch_id])
        self._batches.move_to_end(batch_id)
        return self._batches[batch_id]

    def trim(self) -> None:
        """Forget the least recently used batches until the rest fit the limit."""
        while self._row_count > ROWS_KEPT_IN_MEMORY:
            _, oldest = self._batches.popitem(last=False)
            self._row_count -= len(oldest.rows)
