"""Records downloads, and finds the one that serves a valuation date.

A download is one occasion on which a source gave a batch. A key can have many, since they expire or are refreshed.
The rule that chooses among them is the SQL function `store.serving_download`, which the views of staleness use too.
"""

from collections.abc import Collection, Container, Sequence
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from pipeline.maths.dates import moscow_date
from pipeline.records.lifetime import CAPTURED_ONLY, Lifetime
from pipeline.records.market import Dataset
from pipeline.warehouse.database import Transaction


class Refresh(NamedTuple):
    """An operator's request to fetch again what is older than `since`, for the valuation dates from `first` on."""

    since: datetime
    first: date


class Freshness(NamedTuple):
    """How recent a run needs its downloads to be."""

    # A provisional download counts only if it was made at or after this moment. With None, none does.
    provisional_since: datetime | None = None
    refresh: Refresh | None = None


FINAL_ONLY = Freshness()
# The `provisional_since` of an offline run. With no source to ask, a provisional download is better than none.
ANY_TIME = datetime.min.replace(tzinfo=UTC)


class Purpose(NamedTuple):
    """Why a source was asked, which decides whether its answer displaces earlier ones."""

    serves_from: date | None = None
    is_correction: bool = False


ROUTINE = Purpose()


class NewDownload(NamedTuple):
    key: str
    batch_id: int
    good_until: date
    is_provisional: bool


class StoredDay(NamedTuple):
    key: str
    batch_id: int


def record(
    transaction: Transaction,
    dataset: Dataset[Any],
    new: Sequence[NewDownload],
    fetched_at: datetime,
    purpose: Purpose = ROUTINE,
    confirming: Container[str] = (),
) -> None:
    """The caller holds the lock "ingest", so that downloads become visible in the order of their ids.

    The keys in `confirming` make no NAV stale.
    """
    if dataset.daily:  # a day has only one true set of figures, so the latest word on it holds for every date
        purpose = Purpose(date.min, is_correction=True)
    others = transaction.run(
        """SELECT d.key, max(d.good_until) AS good_until
           FROM store.download AS d
           JOIN unnest(CAST(:keys AS text[]), CAST(:ids AS bigint[])) AS new (key, batch_id) USING (key)
           WHERE d.dataset = :dataset AND d.batch_id <> new.batch_id GROUP BY d.key""",
        dataset=dataset.name, keys=[download.key for download in new], ids=[download.batch_id for download in new],
    )  # fmt: skip
    affects_from = {}
    for key, others_good_until in others:
        if key in confirming:
            continue
        # A routine download can displace only one that was used up to its last day or past it.
        affects_from[key] = date.fromisoformat(key) if dataset.daily else purpose.serves_from or others_good_until
    transaction.copy(
        "store.download",
        ("dataset", *NewDownload._fields, "fetched_at", *Purpose._fields, "affects_from"),
        ((dataset.name, *download, fetched_at, *purpose, affects_from.get(download.key)) for download in new),
    )


def first_seen(transaction: Transaction, batch_ids: Collection[int]) -> dict[int, date]:
    """The Moscow date of each batch's first download."""
    rows = transaction.run(
        """SELECT b.id, min(d.fetched_at) FROM store.batch AS b JOIN store.download AS d USING (dataset, key)
           WHERE b.id = ANY(:ids) AND d.batch_id = b.id GROUP BY b.id""",
        ids=list(batch_ids),
    )
    return {batch_id: moscow_date(fetched_at) for batch_id, fetched_at in rows}


def last_id(transaction: Transaction) -> int:
    return transaction.run("SELECT max(id) FROM store.download").scalar() or 0


class Choice(NamedTuple):
    batch_id: int
    # It serves every date up to this one, since the key has no other batch. None if another date must choose anew.
    serves_all_until: date | None


def choose(
    transaction: Transaction, dataset: Dataset[Any], lifetime: Lifetime, keys: Collection[str], on: date
) -> dict[str, int]:
    """The id of the batch that serves the date `on`, by key. A key that is left out has to be fetched."""
    return {key: choice.batch_id for key, choice in choices(transaction, dataset, lifetime, keys, on).items()}


def choices(
    transaction: Transaction,
    dataset: Dataset[Any],
    lifetime: Lifetime,
    keys: Collection[str],
    on: date,
    freshness: Freshness = FINAL_ONLY,
) -> dict[str, Choice]:
    serving = transaction.run(
        """SELECT d.key, d.batch_id, d.fetched_at, d.good_until, d.is_provisional, NOT EXISTS (
               SELECT FROM store.download WHERE (dataset, key) = (d.dataset, d.key) AND batch_id <> d.batch_id)
           FROM unnest(CAST(:keys AS text[])) AS wanted (key),
               store.serving_download(:dataset, wanted.key, :on) AS d""",
        dataset=dataset.name, keys=list(keys), on=on,
    )  # fmt: skip
    found = {}
    for key, batch_id, fetched_at, good_until, is_provisional, is_only_batch in serving:
        if good_until < on:
            continue
        is_of_this_run = freshness.provisional_since is not None and fetched_at >= freshness.provisional_since
        if is_provisional and not is_of_this_run:
            continue
        if not lifetime.shares_provisional and lifetime.is_provisional(key, fetched_at):
            continue
        if freshness.refresh and not lifetime.captured_only and fetched_at < freshness.refresh.since:
            continue
        found[key] = Choice(batch_id, good_until if is_only_batch else None)
    return found


def captured_on(transaction: Transaction, dataset: Dataset[Any], day: date) -> int | None:
    """The id of the batch that a captured-only dataset has for the day, if it has one."""
    return choose(transaction, dataset, CAPTURED_ONLY, [str(day)], day).get(str(day))


def latest_before(
    transaction: Transaction, dataset: Dataset[Any], day: date, since: date = date.min
) -> StoredDay | None:
    """The latest download, provisional or not, of the nearest earlier day from `since` on."""
    row = transaction.run(
        """SELECT key, batch_id FROM store.download
           WHERE dataset = :dataset AND key < :day AND key >= :since
           ORDER BY key DESC, id DESC LIMIT 1""",
        dataset=dataset.name, day=str(day), since=str(since),
    ).first()  # fmt: skip
    return StoredDay(row.key, row.batch_id) if row else None


def earliest_after(transaction: Transaction, dataset: Dataset[Any], day: date, until: date) -> StoredDay | None:
    """The latest download of the nearest later day up to `until`."""
    row = transaction.run(
        """SELECT key, batch_id FROM store.download
           WHERE dataset = :dataset AND key > :day AND key <= :until
           ORDER BY key, id DESC LIMIT 1""",
        dataset=dataset.name, day=str(day), until=str(until),
    ).first()  # fmt: skip
    return StoredDay(row.key, row.batch_id) if row else None


def latest(transaction: Transaction, dataset: Dataset[Any], key: str) -> tuple[NewDownload, datetime]:
    """A key's last download, and when it was made."""
    *download, fetched_at = transaction.run(
        """SELECT key, batch_id, good_until, is_provisional, fetched_at FROM store.download
           WHERE dataset = :dataset AND key = :key ORDER BY id DESC LIMIT 1""",
        dataset=dataset.name, key=key,
    ).one()  # fmt: skip
    return NewDownload(*download), fetched_at


def latest_batch_ids(transaction: Transaction, dataset: Dataset[Any], keys: Collection[str]) -> dict[str, int]:
    """Of each key that has ever been downloaded."""
    rows = transaction.run(
        """SELECT DISTINCT ON (key) key, batch_id FROM store.download
           WHERE dataset = :dataset AND key = ANY(CAST(:keys AS text[])) ORDER BY key, id DESC""",
        dataset=dataset.name, keys=list(keys),
    )  # fmt: skip
    return {row.key: row.batch_id for row in rows}


def all_batch_ids(transaction: Transaction, dataset: Dataset[Any], key: str) -> list[int]:
    query = "SELECT DISTINCT batch_id FROM store.download WHERE dataset = :dataset AND key = :key"
    return list(transaction.run(query, dataset=dataset.name, key=key).scalars())


def stored_days(transaction: Transaction, dataset: Dataset[Any], first: date, last: date) -> list[date]:
    keys = transaction.run(
        """SELECT DISTINCT key FROM store.download
           WHERE dataset = :dataset AND key BETWEEN :first AND :last ORDER BY key""",
        dataset=dataset.name, first=str(first), last=str(last),
    )  # fmt: skip
    return [date.fromisoformat(key) for key in keys.scalars()]


def last_day_served(transaction: Transaction, dataset: Dataset[Any]) -> date | None:
    """The last valuation date for which any stored download of the dataset is good."""
    last: date | None = transaction.run(
        "SELECT max(good_until) FROM store.download WHERE dataset = :name", name=dataset.name
    ).scalar()
    return last
