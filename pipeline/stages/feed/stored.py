"""The feed of a run: it serves batches from the warehouse, and has whatever is lacking downloaded and stored."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from datetime import date, datetime
from typing import Any

from pipeline import clock
from pipeline.datasets.catalogue import lifetime_of
from pipeline.datasets.fetcher import Download
from pipeline.errors import NotCaptured, Unavailable
from pipeline.market.read_log import DatasetKey
from pipeline.progress import fetching
from pipeline.records.market import WHOLE, Batch, Dataset, Row
from pipeline.sources import moex_hours
from pipeline.sources.clients import Sources
from pipeline.stages.feed.cache import BatchCache
from pipeline.stages.feed.downloading import Ahead, Downloader
from pipeline.stages.feed.in_bulk import Subjects, spans_of
from pipeline.stages.feed.storing import BatchWriter, SaveAlongside
from pipeline.warehouse import batches, downloads
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.downloads import ROUTINE, Choice, Freshness, Purpose, Refresh

# Downloads are validated and committed this many at a time, so an interrupted run loses little.
DAYS_PER_COMMIT, OTHERS_PER_COMMIT = 20, 500
# Two of them are fetched whole in any case.
FEWEST_DAYS_IN_BULK = 5


class StoredFeed:
    """A `market.reader.Feed` that asks a source for each key at most once, whatever the answer.

    With no `sources` it works offline. `started_at` is the start of the run: the tasks of one DAG run share it, and
    so share their provisional downloads.
    """

    def __init__(
        self,
        warehouse: Warehouse,
        sources: Sources | None,
        refresh: Refresh | None = None,
        started_at: datetime | None = None,
    ) -> None:
        self._warehouse = warehouse
        self._freshness = Freshness(started_at if sources else downloads.ANY_TIME, refresh)
        self._cache = BatchCache(warehouse)
        self._downloader = Downloader(sources) if sources else None
        self._writer = BatchWriter(warehouse, self._cache)
        self._purpose = Purpose(refresh.first, is_correction=True) if refresh else ROUTINE
        # What is known for the valuation date `_on`: the batch id of each key, and the keys that have none.
        self._on = date.min
        self._chosen: dict[DatasetKey, int] = {}
        self._lacking: set[DatasetKey] = set()
        # The choices that other dates need not make again.
        self._lasting: dict[DatasetKey, Choice] = {}
        # What came of asking for each key, whichever date it was asked for.
        self._downloaded: dict[DatasetKey, int] = {}
        self._errors: dict[DatasetKey, Unavailable] = {}
        self._lengthened_for: dict[DatasetKey, date] = {}

    def batch(
        self, dataset: Dataset[Row], key: str, on: date, enough: Callable[[Sequence[Row]], bool] | None = None
    ) -> Batch[Row]:
        wanted = dataset, key
        if on != self._on or not (wanted in self._chosen or wanted in self._lacking):
            self.ensure(dataset, [key], on)
        # A copy is raised, since the stored error would keep its traceback, and with it all of that date's work.
        if wanted not in self._chosen:
            raise copy(self._errors[wanted])
        if enough and not enough(self._cache.get(dataset, self._chosen[wanted]).rows):
            self._lengthen(dataset, key)
            if wanted in self._errors:
                raise copy(self._errors[wanted])
        return self._cache.get(dataset, self._chosen[wanted])

    def prepare(self, dataset: Dataset[Any], keys: Iterable[str], on: date) -> None:
        outcomes = self.ensure(dataset, keys, on).values()
        self._cache.load(dataset, [batch_id for batch_id in outcomes if isinstance(batch_id, int)])

    def ask_again(self, dataset: Dataset[Row], key: str, on: date) -> Batch[Row]:
        self.batch(dataset, key, on)
        self._download(dataset, [key])
        return self.batch(dataset, key, on)

    def whole(self, dataset: Dataset[Row], key: str, on: date) -> Batch[Row]:
        self._forget_choice(dataset, key)  # another process may have fetched it meanwhile
        if (batch := self.batch(dataset, key, on)).only_about is not None:
            batch = self.ask_again(dataset, key, on)
        if batch.only_about is not None:
            raise copy(self._errors.get((dataset, key)) or _not_stored(dataset, key))
        return batch

    def may_still_be_publishing(self, day: date) -> bool:
        return moex_hours.may_still_be_publishing(day, clock.now())

    def ensure(self, dataset: Dataset[Any], keys: Iterable[str], on: date) -> dict[str, int | Unavailable]:
        """See that the batches are stored, without loading them. Gives each key's batch id, or why it has none."""
        self._turn_to(on)
        keys = sorted(set(keys))
        # Keys that failed are looked up too: a stored download may serve this date, though it could not serve another.
        if unknown := self._not_chosen(dataset, keys):
            self._choose_stored(dataset, unknown)
            self._download(dataset, self._not_chosen(dataset, unknown))
            self._lacking.update((dataset, key) for key in self._not_chosen(dataset, unknown))
        return {key: self._chosen.get((dataset, key)) or self._errors[dataset, key] for key in keys}

    def fetch_past_days(self, dataset: Dataset[Any], days: Iterable[date], subjects: Subjects, on: date) -> None:
        """Get in bulk what the days lack of the subjects, if that is cheaper. Recent days are left to `ensure`."""
        if self._downloader is None:
            return
        self._turn_to(on)
        keys = [str(day) for day in sorted(days) if not self.may_still_be_publishing(day)]
        self._choose_stored(dataset, keys)
        with self._warehouse.transaction() as transaction:
            latest = batches.summaries(transaction, downloads.latest_batch_ids(transaction, dataset, keys).values())
        # A whole day is never replaced by a part, nor a part by a smaller one.
        whole = {summary.key for summary in latest if summary.only_about is None}
        parts = {summary.key: summary.only_about for summary in latest if summary.only_about is not None}
        served = {key for key, names in parts.items() if subjects.names <= names and (dataset, key) in self._chosen}
        keys = self._not_yet_asked(dataset, [key for key in keys if key not in whole and key not in served])
        subjects = subjects._replace(names=subjects.names.union(*(parts.get(key, ()) for key in keys)))
        for span in spans_of([date.fromisoformat(key) for key in keys]):
            ahead = self._downloader.ahead(dataset, span, subjects) if len(span) >= FEWEST_DAYS_IN_BULK else {}
            self._download(dataset, list(map(str, span)), ahead=ahead)

    def store(
        self,
        dataset: Dataset[Any],
        new_downloads: Sequence[Download],
        alongside: SaveAlongside | None = None,
        purpose: Purpose | None = None,
    ) -> None:
        """Validate and commit the downloads, and serve them from now on."""
        # The source may still be asked for the whole of a partial day.
        new_keys = {download.key for download in new_downloads if download.only_about is None}
        for key, outcome in self._writer.store(dataset, new_downloads, alongside, purpose or self._purpose).items():
            self._lasting.pop((dataset, key), None)
            if isinstance(outcome, Unavailable):
                self._errors[dataset, key] = outcome
            else:
                self._errors.pop((dataset, key), None)
                self._chosen[dataset, key] = outcome
                if key in new_keys or (dataset, key) in self._downloaded:
                    self._downloaded[dataset, key] = outcome

    def _turn_to(self, on: date) -> None:
        if on != self._on:
            self._on, self._chosen, self._lacking = on, {}, set()
            self._cache.trim()

    def _forget_choice(self, dataset: Dataset[Any], key: str) -> None:
        self._chosen.pop((dataset, key), None)
        self._lasting.pop((dataset, key), None)

    def _lengthen(self, dataset: Dataset[Any], key: str) -> None:
        """Fetch again a series that stops short of the date. The earlier dates keep the one that they read."""
        if self._on < self._lengthened_for.get((dataset, key), date.min):
            self._downloaded.pop((dataset, key), None)  # that download serves only later dates
        if (dataset, key) not in self._downloaded:
            self._lengthened_for[dataset, key] = self._on
            self._download(dataset, [key], Purpose(serves_from=self._on))

    def _not_chosen(self, dataset: Dataset[Any], keys: Sequence[str]) -> list[str]:
        return [key for key in keys if (dataset, key) not in self._chosen]

    def _choose_stored(self, dataset: Dataset[Any], keys: Sequence[str]) -> None:
        for key in keys:
            if (choice := self._lasting.get((dataset, key))) and self._on <= (choice.serves_all_until or date.min):
                self._chosen[dataset, key] = choice.batch_id
        if not (keys := self._not_chosen(dataset, keys)):
            return
        with self._warehouse.transaction() as transaction:
            stored = downloads.choices(transaction, dataset, lifetime_of(dataset), keys, self._on, self._freshness)
        for key in keys:
            if key in stored:
                self._lasting[dataset, key], self._chosen[dataset, key] = stored[key], stored[key].batch_id
            elif (dataset, key) in self._downloaded:
                # What this run has downloaded is the newest there is, so it serves even a date past its lifetime.
                self._chosen[dataset, key] = self._downloaded[dataset, key]

    def _not_yet_asked(self, dataset: Dataset[Any], keys: Sequence[str]) -> list[str]:
        return [key for key in keys if (dataset, key) not in self._downloaded and (dataset, key) not in self._errors]

    def _download(
        self, dataset: Dataset[Any], keys: Sequence[str], purpose: Purpose | None = None, ahead: Ahead | None = None
    ) -> None:
        if not (keys := self._not_yet_asked(dataset, keys)):
            return
        if self._downloader is None or lifetime_of(dataset).captured_only:
            for key in self._not_chosen(dataset, keys):
                self._errors[dataset, key] = _not_stored(dataset, key)
            return
        per_commit = DAYS_PER_COMMIT if dataset.daily else OTHERS_PER_COMMIT
        uncommitted: list[Download] = []
        for key in fetching(keys, dataset.describe(WHOLE)):
            outcome = ahead[key] if ahead and key in ahead else self._downloader.download(dataset, key)
            if isinstance(outcome, Unavailable):
                self._errors[dataset, key] = outcome
            else:
                uncommitted.append(outcome)
            if len(uncommitted) == per_commit:
                self.store(dataset, uncommitted, purpose=purpose)
                uncommitted = []
        if uncommitted:
            self.store(dataset, uncommitted, purpose=purpose)


def _not_stored(dataset: Dataset[Any], key: str) -> Unavailable:
    cause = f"The warehouse has no {dataset.describe(key)}"
    if lifetime_of(dataset).captured_only:
        return NotCaptured(cause)
    return Unavailable(cause, "`fairnav run` for the date fetches it.")
