"""Serves batches from the warehouse, and fetches, validates and stores whatever is lacking."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from pipeline import clock
from pipeline.errors import NotCaptured, Unavailable
from pipeline.maths.dates import DAY
from pipeline.progress import counted, log
from pipeline.records import market as data
from pipeline.records.market import DATASETS, Batch, Dataset, Row, Severity
from pipeline.sources import moex_hours
from pipeline.sources.catalogue import Download, Sources, good_until
from pipeline.sources.http import SourceDown
from pipeline.warehouse import batches
from pipeline.warehouse.batches import CheckedBatch, Stored
from pipeline.warehouse.database import Warehouse

# Downloads are validated and committed this many at a time, so an interrupted run loses little.
DAYS_PER_COMMIT, OTHERS_PER_COMMIT = 20, 500
# After this many failures in a row, a dataset's other keys are not asked for.
FAILURES_TO_GIVE_UP = 3
ROWS_KEPT_IN_MEMORY = 200_000
COMPARE_WITHIN = 14 * DAY

Name = tuple[Dataset[Any], str]


class Refresh(NamedTuple):
    """An operator's request to ask again, for some valuation dates, for whatever was fetched before `since`."""

    since: datetime
    first: date
    last: date


class _Memory:
    """The batches most recently used. A stored batch never changes, so they never go stale."""

    def __init__(self, warehouse: Warehouse) -> None:
        self._warehouse = warehouse
        self._batches: OrderedDict[int, Batch[Any]] = OrderedDict()
        self._row_count = 0

    def load(self, dataset: Dataset[Any], ids: Collection[int]) -> None:
        if missing := [each for each in ids if each not in self._batches]:
            with self._warehouse.transaction() as transaction:
                for batch in batches.load(transaction, dataset, missing):
                    self._batches[batch.id] = batch
                    self._row_count += len(batch.rows)

    def get(self, dataset: Dataset[Row], batch_id: int) -> Batch[Row]:
        if batch_id not in self._batches:
            self.load(dataset, [batch_id])
        self._batches.move_to_end(batch_id)
        return self._batches[batch_id]

    def trim(self) -> None:
        while self._row_count > ROWS_KEPT_IN_MEMORY:
            self._row_count -= len(self._batches.popitem(last=False)[1].rows)


class StoredFeed:
    """With no sources it is offline. Each key is asked for at most once in its life, whatever the answer."""

    def __init__(
        self,
        warehouse: Warehouse,
        sources: Sources | None,
        refresh: Refresh | None = None,
        started_at: datetime | None = None,
    ) -> None:
        # The tasks of one DAG run share its start, and so its provisional downloads. Offline, any is better than none.
        self._provisional_since = started_at if sources else datetime.min.replace(tzinfo=UTC)
        self._warehouse = warehouse
        self._sources = sources
        self._refresh = refresh
        self._memory = _Memory(warehouse)
        self._on = date.min
        self._chosen: dict[Name, int] = {}  # for the valuation date `_on`
        self._lacking: set[Name] = set()  # likewise
        self._downloaded: dict[Name, int] = {}
        self._errors: dict[Name, Unavailable] = {}
        self._failures_in_a_row: dict[Dataset[Any], list[SourceDown]] = defaultdict(list)

    def batch(
        self, dataset: Dataset[Row], key: str, on: date, enough: Callable[[Sequence[Row]], bool] | None = None
    ) -> Batch[Row]:
        name = dataset, key
        if on != self._on or not (name in self._chosen or name in self._lacking):
            self.ensure(dataset, [key], on)
        if name not in self._chosen:
            raise self._errors[name].with_traceback(None)
        if enough and not enough(self._memory.get(dataset, self._chosen[name]).rows):
            self._download(dataset, [key])
            if name in self._errors:
                raise self._errors[name].with_traceback(None)
        return self._memory.get(dataset, self._chosen[name])

    def prepare(self, dataset: Dataset[Any], keys: Iterable[str], on: date) -> None:
        self._memory.load(dataset, [each for each in self.ensure(dataset, keys, on).values() if isinstance(each, int)])

    def ask_again(self, dataset: Dataset[Row], key: str, on: date) -> Batch[Row]:
        self.batch(dataset, key, on)
        self._download(dataset, [key])
        return self.batch(dataset, key, on)

    def may_still_be_publishing(self, day: date) -> bool:
        return moex_hours.may_still_be_publishing(day, clock.now())

    def ensure(self, dataset: Dataset[Any], keys: Iterable[str], on: date) -> dict[str, int | Unavailable]:
        """See that the batches are stored, without loading them. Gives each key's batch id, or why it has none."""
        if on != self._on:
            self._on, self._chosen, self._lacking = on, {}, set()
            self._memory.trim()
        keys = sorted(set(keys))
        # A download that failed for one date does not keep a stored one from serving another.
        if unknown := [key for key in keys if (dataset, key) not in self._chosen]:
            with self._warehouse.transaction() as transaction:
                stored = batches.find(transaction, dataset, unknown, on, self._provisional_since)
            for key in unknown:
                if (batch_id := self._usable(dataset, key, stored.get(key))) is not None:
                    self._chosen[dataset, key] = batch_id
            self._download(dataset, [key for key in unknown if (dataset, key) not in self._chosen])
            self._lacking.update((dataset, key) for key in unknown if (dataset, key) not in self._chosen)
        return {key: self._chosen.get((dataset, key)) or self._errors[dataset, key] for key in keys}

    def _usable(self, dataset: Dataset[Any], key: str, stored: Stored | None) -> int | None:
        if stored and dataset is data.CURVE and not moex_hours.is_over(date.fromisoformat(key), stored.fetched_at):
            stored = None  # not even a run that began in the evening keeps such a curve past midnight
        if stored and (dataset.captured or not self._refresh or stored.fetched_at >= self._refresh.since):
            return stored.batch_id
        return self._downloaded.get((dataset, key))

    def _download(self, dataset: Dataset[Any], keys: Sequence[str]) -> None:
        keys = [key for key in keys if (dataset, key) not in self._downloaded and (dataset, key) not in self._errors]
        if not keys:
            return
        if dataset.captured or self._sources is None:
            for key in keys:
                if (dataset, key) not in self._chosen:
                    kind, remedy = (
                        (NotCaptured, "")
                        if dataset.captured
                        else (Unavailable, "`fairnav run` for the date fetches it.")
                    )
                    self._errors[dataset, key] = kind(f"The warehouse has no {dataset.describe(key)}", remedy)
            return
        log.info(
            "Fetching %s",
            dataset.describe(keys[0] if len(keys) == 1 else f"{len(keys)} {'days' if dataset.daily else 'codes'}"),
        )
        waiting: list[Download] = []
        for key in counted(keys, f"{dataset.source} {dataset.title}"):
            if download := self._download_one(self._sources, dataset, key):
                waiting.append(download)
            if len(waiting) == (DAYS_PER_COMMIT if dataset.daily else OTHERS_PER_COMMIT):
                self.store(dataset, waiting)
                waiting = []
        self.store(dataset, waiting)

    def _download_one(self, sources: Sources, dataset: Dataset[Any], key: str) -> Download | None:
        failures = self._failures_in_a_row[dataset]
        error: Unavailable
        if len(failures) >= FAILURES_TO_GIVE_UP:
            error = failures[-1]
        else:
            try:
                download = sources.download(dataset, key)
            except Unavailable as raised:
                error = raised
                if isinstance(raised, SourceDown):
                    failures.append(raised)
            else:
                failures.clear()
                return download
        self._errors[dataset, key] = type(error)(f"{dataset.describe(key)}: {error.cause}", error.remedy)
        return None

    def store(self, dataset: Dataset[Any], downloads: Sequence[Download]) -> dict[str, Unavailable]:
        """Validate the downloads, oldest first, and commit them. Gives the error of each key that is rejected."""
        if not downloads:
            return {}
        from pipeline.quality.validator import validate  # takes seconds, so only when there is something to validate

        now = clock.now()
        days_before = self._days_before(dataset, downloads)
        results = validate(dataset, {each.key: each.rows for each in downloads}, days_before)
        checked = [
            CheckedBatch(
                *each,
                results[each.key],
                good_until(dataset, each.rows, now.date()),
                _is_provisional(dataset, each.key, now),
            )
            for each in downloads
        ]
        with self._warehouse.transaction() as transaction:
            ids = batches.save(transaction, dataset, checked, now, self._refresh and self._refresh[1:])
        for batch in checked:
            name = dataset, batch.key
            for check in batch.checks:
                if check.failed_rows and check.severity == Severity.ROW:
                    log.warning(
                        "%s: failed the check '%s': %s",
                        dataset.describe(batch.key),
                        check.name,
                        ", ".join(check.subjects[:5]),
                    )
            if batch.fatal and not dataset.confirmed_as:
                self._errors[name] = Unavailable(
                    f"{dataset.describe(batch.key)} failed the check '{batch.fatal[0].name}'",
                    "Run again once the source has corrected it.",
                )
            else:
                self._errors.pop(name, None)
                self._chosen[name] = self._downloaded[name] = ids[batch.key]
        return {
            batch.key: self._errors[dataset, batch.key] for batch in checked if (dataset, batch.key) in self._errors
        }

    def _days_before(self, dataset: Dataset[Any], downloads: Sequence[Download]) -> dict[str, Sequence[Any]]:
        """For each day, the rows of the nearest earlier one, whether stored or among the downloads."""
        found: dict[str, Sequence[Any]] = {}
        for at, download in enumerate(downloads if dataset.daily and not dataset.captured else ()):
            since = str(date.fromisoformat(download.key) - COMPARE_WITHIN)
            with self._warehouse.transaction() as transaction:
                stored = batches.find_before(transaction, dataset, download.key, since)
            if at and downloads[at - 1].key >= (stored[0] if stored else since):
                found[download.key] = downloads[at - 1].rows
            elif stored:
                before = self._memory.get(dataset, stored[1])
                found[download.key] = [
                    row for row in before.rows if not before.failed_check(row[0], getattr(row, "board", None))
                ]
        return found


def _is_provisional(dataset: Dataset[Any], key: str, now: datetime) -> bool:
    """The curve is final once its day is over. History comes part by part, and no reply says that it is whole."""
    if not dataset.daily or dataset.captured or dataset.source != data.MOEX:
        return False
    day = date.fromisoformat(key)
    return not moex_hours.is_over(day, now) if dataset is data.CURVE else moex_hours.may_still_be_publishing(day, now)


class ArchivedFeed:
    """Exactly the batches that a published version read, and no network."""

    def __init__(self, warehouse: Warehouse, batch_ids: Collection[int]) -> None:
        self._memory = _Memory(warehouse)
        with warehouse.transaction() as transaction:
            summaries = sorted(batches.summaries(transaction, batch_ids))
        # Where a series was fetched again in mid-run, the later batch holds all that the earlier one did.
        self._ids = {(DATASETS[each.dataset], each.key): each.id for each in summaries}

    def batch(
        self, dataset: Dataset[Row], key: str, on: date, enough: Callable[[Sequence[Row]], bool] | None = None
    ) -> Batch[Row]:
        if dataset is data.SESSIONS_HELD and (dataset, key) not in self._ids:
            # Release 0.1.0 never asked, and took every open day for a trading day.
            rows: list[Any] = [data.CalendarRule(None, date.fromisoformat(key), True)]
            return Batch(0, rows)
        if (dataset, key) not in self._ids:
            raise (NotCaptured if dataset.captured else Unavailable)(
                f"The version's inputs have no {dataset.describe(key)}"
            )
        return self._memory.get(dataset, self._ids[dataset, key])

    def prepare(self, dataset: Dataset[Any], keys: Iterable[str], on: date) -> None:
        self._memory.load(dataset, [self._ids[dataset, key] for key in keys if (dataset, key) in self._ids])

    def ask_again(self, dataset: Dataset[Row], key: str, on: date) -> Batch[Row]:
        return self.batch(dataset, key, on)

    def may_still_be_publishing(self, day: date) -> bool:
        return False
