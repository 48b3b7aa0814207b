"""A capture's dealings with the warehouse."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from pipeline import clock
from pipeline.datasets.fetcher import Download
from pipeline.errors import Unavailable
from pipeline.records.market import Dataset, Row
from pipeline.sources.clients import Sources
from pipeline.sources.http import HttpClient, Reply
from pipeline.stages.feed.cache import BatchCache
from pipeline.stages.feed.storing import BatchWriter
from pipeline.warehouse import archive, batches, downloads
from pipeline.warehouse.database import Warehouse


class Recorder:
    """Stores what is captured, and reads back what an earlier capture of the same day has stored."""

    def __init__(self, warehouse: Warehouse, sources: Sources) -> None:
        self._warehouse = warehouse
        self._sources = sources
        self._writer = BatchWriter(warehouse, BatchCache(warehouse))

    def client(self, dataset: Dataset[Any]) -> HttpClient:
        """A client that archives every reply before parsing it."""
        return self._sources.client(dataset, before_parsing=self._archive)

    def store(self, dataset: Dataset[Row], day: date, rows: Sequence[Row], replies: Sequence[Reply]) -> None:
        """Raises if a check refuses the rows as a whole."""
        outcome = self._writer.store(dataset, [Download(str(day), rows, replies)])[str(day)]
        if isinstance(outcome, Unavailable):
            raise outcome

    def stored_rows(self, dataset: Dataset[Row], day: date) -> Sequence[Row]:
        with self._warehouse.transaction() as transaction:
            batch_id = downloads.captured_on(transaction, dataset, day)
            if batch_id is None:
                return []
            (batch,) = batches.load(transaction, dataset, [batch_id])
        return batch.rows

    def stored_row_count(self, dataset: Dataset[Any], day: date) -> int:
        with self._warehouse.transaction() as transaction:
            return batches.row_count(transaction, downloads.captured_on(transaction, dataset, day))

    def stored_replies(self, dataset: Dataset[Any], day: date) -> list[Reply]:
        with self._warehouse.transaction() as transaction:
            replies = batches.replies_of(transaction, downloads.captured_on(transaction, dataset, day))
        return [Reply(request, body) for request, body in replies]

    def _archive(self, reply: Reply) -> None:
        with self._warehouse.transaction() as transaction:
            archive.save_live_reply(transaction, reply.request, reply.body, clock.now())
