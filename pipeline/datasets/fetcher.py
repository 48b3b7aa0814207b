"""Downloads one key of any dataset, as its definition says."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pipeline.datasets.catalogue import definition_of
from pipeline.datasets.definition import DayEnd
from pipeline.records.market import Dataset
from pipeline.sources.clients import Sources
from pipeline.sources.http import Reply
from pipeline.sources.moex_history import DayNotOver


class Download(NamedTuple):
    """One key's parsed rows, not yet checked, and the raw replies that they came from."""

    key: str
    rows: Sequence[Any]
    replies: Sequence[Reply]
    only_about: frozenset[str] | None = None  # as in `Batch`


class Fetcher:
    """Serves one run, during which it remembers the days that the exchange has not finished."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._days_in_progress: set[str] = set()

    def download(self, dataset: Dataset[Any], key: str) -> Download:
        definition = definition_of(dataset)
        if definition.fetch is None:
            raise ValueError(f"{dataset.name} can only be captured")
        if definition.day_end is not DayEnd.UNRELATED and key in self._days_in_progress:
            raise DayNotOver("the exchange's day is not over", "Run again once the day has ended.")
        client = self._sources.client(dataset)
        try:
            rows = definition.fetch(client, definition.parse_key(key))
        except DayNotOver:
            if definition.day_end is DayEnd.SHOWS_IT:
                self._days_in_progress.add(key)
            raise
        return Download(key, rows, client.replies)
