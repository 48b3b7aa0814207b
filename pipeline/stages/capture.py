"""Stores what the exchange serves only on the day: closing quotes and the tape of bond trades."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import date
from typing import Any, NamedTuple

from pipeline.errors import Unavailable
from pipeline.records import market as data
from pipeline.records.market import Dataset
from pipeline.settings import Settings
from pipeline.sources import moex_live
from pipeline.sources.catalogue import Download, Sources
from pipeline.sources.http import HttpClient, NotPublished
from pipeline.stages.feed import StoredFeed
from pipeline.warehouse.database import Warehouse


class Captured(NamedTuple):
    dataset: Dataset[Any]
    day: date
    row_count: int
    is_new: bool

    def __str__(self) -> str:
        kept = "" if self.is_new else ", captured earlier and kept (--refresh replaces them)"
        return f"{self.dataset.describe(str(self.day))}: {self.row_count} rows{kept}"


class Missed(NamedTuple):
    dataset: Dataset[Any]
    error: Unavailable
    is_failure: bool

    def __str__(self) -> str:
        return f"{self.dataset.describe(data.WHOLE)} were not captured: {self.error}"


def capture(
    settings: Settings, warehouse: Warehouse, refresh: bool = False, expected: date | None = None
) -> list[Captured | Missed]:
    """Everything is downloaded before anything is validated, because the quotes move while we wait."""
    with closing(Sources(settings)) as sources:
        downloads = list(_download_all(sources, settings, expected))
    feed = StoredFeed(warehouse, sources=None)
    return [each if isinstance(each, Missed) else _store(feed, *each, refresh) for each in downloads]


def _download_all(
    sources: Sources, settings: Settings, expected: date | None
) -> Iterator[tuple[Dataset[Any], Download] | Missed]:
    for dataset in (data.BOND_QUOTES, data.SHARE_QUOTES, data.BOND_TRADES):
        client = sources.client(dataset)
        try:
            day, rows = _live_rows(client, dataset, settings)
            if expected and day != expected:
                raise Unavailable(
                    f"the exchange is showing {day}, not {expected}", "Supply that day's quotes in quotes.csv."
                )
        except Unavailable as error:
            # A market with nothing in it is only odd, unless it is the bonds' quotes, which every rulebook reads.
            is_empty = isinstance(error, NotPublished) and dataset is not data.BOND_QUOTES
            yield Missed(dataset, Unavailable(error.cause) if is_empty else error, is_failure=not is_empty)
        else:
            yield dataset, Download(str(day), rows, client.replies)


def _live_rows(client: HttpClient, dataset: Dataset[Any], settings: Settings) -> tuple[date, Sequence[Any]]:
    if dataset is data.BOND_TRADES:
        day, trades = moex_live.bond_trades(client)
        if not trades:
            raise NotPublished("the exchange shows no trades")
        return day, trades
    snapshot = moex_live.closing_quotes(
        client, "bonds" if dataset is data.BOND_QUOTES else "shares", settings.session_close
    )
    return snapshot.day, snapshot.quotes


def _store(feed: StoredFeed, dataset: Dataset[Any], download: Download, refresh: bool) -> Captured | Missed:
    day = date.fromisoformat(download.key)
    # The first capture is the nearest to the close.
    is_new = refresh or not isinstance(feed.ensure(dataset, [download.key], day)[download.key], int)
    if is_new:
        feed.store(dataset, [download])
    stored = feed.ensure(dataset, [download.key], day)[download.key]
    return (
        Captured(dataset, day, len(download.rows), is_new)
        if isinstance(stored, int)
        else Missed(dataset, stored, is_failure=True)
    )
