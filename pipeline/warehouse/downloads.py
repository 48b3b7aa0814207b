"""Decides which stored download serves a valuation date.

A download is one occasion on which a source gave a batch. A key can have many, since they expire or are refreshed.
"""

from collections.abc import Collection
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from pipeline.records.lifetime import CAPTURED_ONLY, Lifetime
from pipeline.records.market import Dataset
from pipeline.warehouse.database import Transaction


class Refresh(NamedTuple):
    """An operator's request to fetch again, for the valuation dates `first` to `last`, what is older than `since`."""

    since: datetime
    first: date
    last: date


class Freshness(NamedTuple):
    """How recent a run needs its downloads to be."""

    # A provisional download counts only if it was made at or after this moment. With None, none does.
    provisional_since: datetime | None = None
    refresh: Refresh | None = None


FINAL_ONLY = Freshness()
# The `provisional_since` of an offline run. With no source to ask, a provisional download is better than none.
ANY_TIME = datetime.min.replace(tzinfo=UTC)


class StoredDay(NamedTuple):
    key: str
    batch_id: int


def choose(
    transaction: Transaction,
    dataset: Dataset[Any],
    lifetime: Lifetime,
    keys: Collection[str],
    on: date,
    freshness: Freshness = FINAL_ONLY,
) -> dict[str, int]:
    """The id of the batch that serves the date `on`, by key. A key that is left out has to be fetched.

    Of the downloads that have not expired, the latest serves. In a point-in-time dataset the earliest does, so that
    a rerun sees what the first run saw, unless the date was refreshed: then its latest refresh serves.
    """
    order = "CASE WHEN refreshed @> CAST(:on AS date) THEN -id ELSE id END" if lifetime.point_in_time else "id DESC"
    candidates = transaction.run(
        f"""SELECT wanted.key, chosen.* FROM unnest(CAST(:keys AS text[])) AS wanted (key), LATERAL (
                SELECT batch_id, fetched_at FROM store.download
                WHERE dataset = :dataset AND key = wanted.key AND good_until >= :on
                  AND (NOT is_provisional OR fetched_at >= :provisional_since)
                ORDER BY {order} LIMIT 1
            ) AS chosen""",
        dataset=dataset.name, keys=list(keys), on=on, provisional_since=freshness.provisional_since,
    )  # fmt: skip
    batch_ids = {}
    for key, batch_id, fetched_at in candidates:
        if not lifetime.shares_provisional and lifetime.is_provisional(key, fetched_at):
            continue
        if freshness.refresh and not lifetime.captured_only and fetched_at < freshness.refresh.since:
            continue
        batch_ids[key] = batch_id
    return batch_ids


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
