"""Downloads keys, and gives up on a source that is down."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from pipeline.datasets.fetcher import Download, Fetcher
from pipeline.errors import SourceDown, Unavailable
from pipeline.records.market import Dataset
from pipeline.sources.clients import Sources
from pipeline.stages.feed import in_bulk

FAILURES_TO_GIVE_UP = 3
# What has come of some keys before their turn.
Ahead = Mapping[str, Download | Unavailable]


class Downloader:
    """Once the source has failed on several keys of a dataset in a row, its other keys fail without a request."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._fetcher = Fetcher(sources)
        self._failures_in_a_row: dict[Dataset[Any], list[SourceDown]] = defaultdict(list)

    def download(self, dataset: Dataset[Any], key: str) -> Download | Unavailable:
        """The key's rows, or an error that names the dataset and the key."""
        failures = self._failures_in_a_row[dataset]
        if len(failures) >= FAILURES_TO_GIVE_UP:
            return _with_subject(failures[-1], dataset, key)
        try:
            download = self._fetcher.download(dataset, key)
        except Unavailable as error:
            if isinstance(error, SourceDown):
                failures.append(error)
            return _with_subject(error, dataset, key)
        failures.clear()
        return download

    def ahead(self, dataset: Dataset[Any], days: Sequence[date], subjects: in_bulk.Subjects) -> Ahead:
        """The first and last of a span of days, and any between them that are better had in bulk."""
        span = in_bulk.Span(self._sources, dataset, days, partial(self.download, dataset))
        span.fetch(subjects)
        return span.found


def _with_subject(error: Unavailable, dataset: Dataset[Any], key: str) -> Unavailable:
    """The error keeps its class, by which callers tell a source that is down from data that is not published."""
    return type(error)(f"{dataset.describe(key)}: {error.cause}", error.remedy)
