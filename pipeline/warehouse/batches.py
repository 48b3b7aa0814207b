"""Stores batches of market data, and finds the one that a valuation date should use."""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from pipeline.records.market import HAS_NOT_SHRUNK, NOTHING_IS_MISSING, Batch, CheckResult, Dataset, Row, Severity
from pipeline.warehouse import archive
from pipeline.warehouse.database import Transaction, to_json


class CheckedBatch(NamedTuple):
    key: str
    rows: Sequence[Any]
    replies: Sequence[tuple[str, bytes]]
    checks: Sequence[CheckResult]
    good_until: date
    is_provisional: bool = False  # it serves the run that fetched it, and every later run asks again

    @property
    def fatal(self) -> list[CheckResult]:
        return [check for check in self.checks if check.failed_rows and check.severity == Severity.BATCH]

    def digest(self) -> str:
        """Of what valuation sees: a reply that differs only in its time stamps is the same batch."""
        blocking = [check for check in self.checks if check.failed_rows and check.severity != Severity.WARNING]
        return archive.sha256(to_json([self.rows, blocking]).encode())


class Stored(NamedTuple):
    batch_id: int
    fetched_at: datetime


class BatchSummary(NamedTuple):
    id: int
    dataset: str
    key: str
    row_count: int
    checks: list[CheckResult]


def fields_of(dataset: Dataset[Any]) -> tuple[str, ...]:
    fields: tuple[str, ...] = dataset.row_type._fields
    return fields


def save(
    transaction: Transaction,
    dataset: Dataset[Any],
    batches: Sequence[CheckedBatch],
    fetched_at: datetime,
    refreshed: tuple[date, date] | None = None,
) -> dict[str, int]:
    """Each key's batch id. A rejected batch keeps its replies and checks, and its rows only if it can be confirmed."""
    transaction.lock("ingest")
    digests = {batch.key: batch.digest() for batch in batches}
    existing = transaction.run(
        """SELECT key, id FROM store.batch JOIN unnest(:keys, :digests) AS new (key, digest) USING (key, digest)
           WHERE dataset = :dataset""",
        dataset=dataset.name, keys=list(digests), digests=list(digests.values()),
    )  # fmt: skip
    ids: dict[str, int] = {row.key: row.id for row in existing}
    new = [batch for batch in batches if batch.key not in ids]
    usable = {batch.key for batch in batches if not batch.fatal or dataset.confirmed_as}
    fresh_ids = transaction.run("SELECT nextval('store.batch_id_seq') FROM generate_series(1, :count)", count=len(new))
    ids.update(zip((batch.key for batch in new), fresh_ids.scalars(), strict=True))

    archive.save(transaction, {archive.sha256(body): body for batch in new for _, body in batch.replies})
    transaction.copy(
        "store.batch",
        ("id", "dataset", "key", "digest", "accepted", "row_count", "replies", "checks"),
        (
            (
                *(ids[batch.key], dataset.name, batch.key, digests[batch.key], not batch.fatal, len(batch.rows)),
                to_json([(request, archive.sha256(body)) for request, body in batch.replies]),
                to_json(batch.checks),
            )
            for batch in new
        ),
    )
    transaction.copy(
        f"market.{dataset.name}",
        ("batch_id", "line", *fields_of(dataset)),
        ((ids[batch.key], line, *row) for batch in new if batch.key in usable for line, row in enumerate(batch.rows)),
    )
    dates = f"[{refreshed[0]},{refreshed[1]}]" if refreshed else None
    transaction.copy(
        "store.download",
        ("dataset", "key", "batch_id", "fetched_at", "good_until", "refreshed", "is_provisional"),
        (
            (dataset.name, each.key, ids[each.key], fetched_at, each.good_until, dates, each.is_provisional)
            for each in batches
            if each.key in usable
        ),
    )
    return ids


def find(
    transaction: Transaction,
    dataset: Dataset[Any],
    keys: Collection[str],
    on: date,
    provisional_since: datetime | None = None,
) -> dict[str, Stored]:
    """The latest download of each key. For a security's terms it is the first that can serve the date, so that a
    rerun sees what the first run saw, unless an operator has asked for them again for that date. A provisional
    download counts only if it was made at or after `provisional_since`."""
    order = "CASE WHEN refreshed @> CAST(:on AS date) THEN -id ELSE id END" if dataset.point_in_time else "id DESC"
    rows = transaction.run(
        f"""SELECT wanted.key, chosen.* FROM unnest(CAST(:keys AS text[])) AS wanted (key), LATERAL (
                SELECT batch_id, fetched_at FROM store.download
                WHERE dataset = :dataset AND key = wanted.key AND good_until >= :on
                  AND (NOT is_provisional OR fetched_at >= :provisional_since)
                ORDER BY {order} LIMIT 1
            ) AS chosen""",
        dataset=dataset.name, keys=list(keys), on=on, provisional_since=provisional_since,
    )  # fmt: skip
    return {key: Stored(batch_id, fetched_at) for key, batch_id, fetched_at in rows}


def find_before(transaction: Transaction, dataset: Dataset[Any], key: str, since: str) -> tuple[str, int] | None:
    """The key and batch of the nearest earlier day that is stored."""
    row = transaction.run(
        """SELECT key, batch_id FROM store.download
           WHERE dataset = :dataset AND key < :key AND key >= :since
           ORDER BY key DESC, id DESC LIMIT 1""",
        dataset=dataset.name, key=key, since=since,
    ).first()  # fmt: skip
    return (row.key, row.batch_id) if row else None


def load(transaction: Transaction, dataset: Dataset[Row], ids: Collection[int]) -> list[Batch[Row]]:
    found = transaction.run(
        f"""SELECT batch_id, {", ".join(fields_of(dataset))} FROM market.{dataset.name}
            WHERE batch_id = ANY(:ids) ORDER BY batch_id, line""",
        ids=list(ids),
    ).all()
    make = dataset.row_type._make  # type: ignore[attr-defined]
    rows = {batch_id: [make(row[1:]) for row in own] for batch_id, own in groupby(found, itemgetter(0))}
    return [_batch(summary, rows.get(summary.id, [])) for summary in summaries(transaction, ids)]


def _batch(summary: BatchSummary, rows: Sequence[Row]) -> Batch[Row]:
    defects: dict[tuple[str, str | None], str] = {}
    refused_by, missing = None, frozenset[str]()
    for check in summary.checks:
        if check.severity == Severity.ROW and check.boards:
            for subject, board in check.boards:
                defects[subject, board] = check.name
        elif check.severity == Severity.ROW:
            defects |= {(subject, None): check.name for subject in check.subjects}
        elif check.severity == Severity.BATCH and check.failed_rows:
            refused_by = refused_by or check.name
        elif check.name == NOTHING_IS_MISSING:
            missing = frozenset(check.subjects)
    has_shrunk = any(check.name == HAS_NOT_SHRUNK and check.failed_rows for check in summary.checks)
    return Batch(summary.id, rows, defects, refused_by, missing, has_shrunk)


def row_count(transaction: Transaction, batch_id: int | None) -> int:
    return transaction.run("SELECT row_count FROM store.batch WHERE id = :id", id=batch_id).scalar() or 0


def replies_of(transaction: Transaction, batch_id: int | None) -> list[tuple[str, bytes]]:
    """Each request behind a batch, with the body of its reply."""
    replies = transaction.run("SELECT replies FROM store.batch WHERE id = :id", id=batch_id).scalar() or []
    bodies = archive.load(transaction, [sha256 for _, sha256 in replies])
    return [(request, bodies[sha256]) for request, sha256 in replies]


def archived_parts(transaction: Transaction, ids: Collection[int], request: str) -> list[bytes]:
    """The one archived reply of this name from each batch, in the order of their keys."""
    names = transaction.run(
        """SELECT reply ->> 1 FROM store.batch, jsonb_array_elements(replies) AS reply
           WHERE id = ANY(:ids) AND reply ->> 0 = :request ORDER BY key""",
        ids=list(ids), request=request,
    ).scalars().all()  # fmt: skip
    contents = archive.load(transaction, names)
    return [contents[name] for name in names]


def rows_about(
    transaction: Transaction, dataset: Dataset[Row], key: str, on: date, secids: Collection[str]
) -> list[Row]:
    """Some securities' rows of a stored batch, if there is one."""
    stored = find(transaction, dataset, [key], on).get(key)
    rows = transaction.run(
        f"""SELECT {", ".join(fields_of(dataset))} FROM market.{dataset.name}
            WHERE batch_id = :id AND secid = ANY(:secids) ORDER BY line""",
        id=stored and stored.batch_id, secids=list(secids),
    )  # fmt: skip
    return [dataset.row_type(*row) for row in rows]


def secids_of(transaction: Transaction, code: str) -> list[str]:
    """The code itself, and the SECID of any stored card with it as an ISIN."""
    return [code, *transaction.run("SELECT DISTINCT secid FROM market.cards WHERE isin = :code", code=code).scalars()]


def summaries(transaction: Transaction, ids: Collection[int]) -> list[BatchSummary]:
    rows = transaction.run(
        "SELECT id, dataset, key, row_count, checks FROM store.batch WHERE id = ANY(:ids) ORDER BY dataset, key",
        ids=list(ids),
    )
    return [
        BatchSummary(row.id, row.dataset, row.key, row.row_count, [CheckResult(*each) for each in row.checks])
        for row in rows
    ]
