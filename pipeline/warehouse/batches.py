"""Stores and loads batches of market data. `downloads` decides which one a valuation date uses."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Container, Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from pipeline.records.lifetime import CAPTURED_ONLY
from pipeline.records.market import (
    HAS_NOT_SHRUNK,
    NOTHING_IS_MISSING,
    Batch,
    Card,
    CheckResult,
    Dataset,
    Row,
    Severity,
)
from pipeline.warehouse import archive, downloads
from pipeline.warehouse.database import Transaction, to_json
from pipeline.warehouse.stored_rows import StoredBatch, StoredRows

ROWS_HASHED_AT_ONCE = 10_000


class CheckedBatch(NamedTuple):
    """A download with the results of its checks and its lifetime, ready to be saved."""

    key: str
    rows: Sequence[Any]
    replies: Sequence[tuple[str, bytes]]
    checks: Sequence[CheckResult]
    good_until: date
    is_provisional: bool = False  # it serves the run that fetched it, and every later run asks again
    only_about: frozenset[str] | None = None

    @property
    def fatal(self) -> list[CheckResult]:
        """The failed checks that refuse the batch as a whole."""
        return [check for check in self.checks if check.failed_rows and check.severity == Severity.BATCH]

    def is_usable(self, dataset: Dataset[Any]) -> bool:
        """A batch that was refused as a whole keeps its rows only if a judgement can confirm it."""
        return not self.fatal or bool(dataset.confirmed_as)

    def digest(self) -> str:
        """A hash of what valuation sees, so a reply that differs only in its time stamps gives the same batch."""
        blocking = [check for check in self.checks if check.failed_rows and check.severity != Severity.WARNING]
        subjects = [] if self.only_about is None else [sorted(self.only_about)]
        # It is the hash of the JSON of [rows, blocking, *subjects], which for a day's trades is too long to hold.
        digest = hashlib.sha256(b"[[")
        for start in range(0, len(self.rows), ROWS_HASHED_AT_ONCE):
            some_rows = to_json(self.rows[start : start + ROWS_HASHED_AT_ONCE])[1:-1]
            digest.update(f"{', ' if start else ''}{some_rows}".encode())
        digest.update(f"], {to_json([blocking, *subjects])[1:]}".encode())
        return digest.hexdigest()

    def as_read(self) -> Batch[Any]:
        """As valuation would get it, but for its id."""
        summary = BatchSummary(0, "", self.key, len(self.rows), list(self.checks), self.only_about)
        return Batch(0, self.rows, **_findings(summary))


class BatchSummary(NamedTuple):
    """What is stored about a batch, without its rows."""

    id: int
    dataset: str
    key: str
    row_count: int
    checks: list[CheckResult]
    only_about: frozenset[str] | None


def fields_of(dataset: Dataset[Any]) -> tuple[str, ...]:
    """The columns of the dataset's table, which are the fields of its row type."""
    fields: tuple[str, ...] = dataset.row_type._fields
    return fields


def save(
    transaction: Transaction,
    dataset: Dataset[Any],
    batches: Sequence[CheckedBatch],
    fetched_at: datetime,
    purpose: downloads.Purpose = downloads.ROUTINE,
    confirming: Container[str] = (),
) -> dict[str, int]:
    """Record the downloads, and give each key's batch id. A batch that is already stored is not stored again.

    A rejected batch keeps its replies and checks. The keys in `confirming` only repeat or add to what was known.
    """
    transaction.lock("ingest")
    digests = {batch.key: batch.digest() for batch in batches}
    existing = transaction.run(
        """SELECT key, id FROM store.batch JOIN unnest(:keys, :digests) AS new (key, digest) USING (key, digest)
           WHERE dataset = :dataset""",
        dataset=dataset.name, keys=list(digests), digests=list(digests.values()),
    )  # fmt: skip
    ids: dict[str, int] = {row.key: row.id for row in existing}
    new = [batch for batch in batches if batch.key not in ids]
    fresh_ids = transaction.run("SELECT nextval('store.batch_id_seq') FROM generate_series(1, :count)", count=len(new))
    ids.update(zip((batch.key for batch in new), fresh_ids.scalars(), strict=True))

    _insert_batches(transaction, dataset, new, ids, digests)
    _insert_rows(transaction, dataset, [batch for batch in new if batch.is_usable(dataset)], ids)

    usable = [
        downloads.NewDownload(batch.key, ids[batch.key], batch.good_until, batch.is_provisional)
        for batch in batches
        if batch.is_usable(dataset)
    ]
    downloads.record(transaction, dataset, usable, fetched_at, purpose, confirming)
    return ids


def _insert_batches(
    transaction: Transaction,
    dataset: Dataset[Any],
    batches: Sequence[CheckedBatch],
    ids: Mapping[str, int],
    digests: Mapping[str, str],
) -> None:
    # Many partial days come from one reply.
    hashes = {body: archive.sha256(body) for body in {body for batch in batches for _, body in batch.replies}}
    rows = []
    for batch in batches:
        replies = [(request, hashes[body]) for request, body in batch.replies]
        only_about = None if batch.only_about is None else to_json(sorted(batch.only_about))
        identity = (ids[batch.key], dataset.name, batch.key, digests[batch.key])
        rows.append((*identity, not batch.fatal, len(batch.rows), to_json(replies), to_json(batch.checks), only_about))
    archive.save(transaction, {sha256: body for body, sha256 in hashes.items()})
    columns = ("id", "dataset", "key", "digest", "accepted", "row_count", "replies", "checks", "only_about")
    transaction.copy("store.batch", columns, rows)


def _insert_rows(
    transaction: Transaction, dataset: Dataset[Any], batches: Sequence[CheckedBatch], ids: Mapping[str, int]
) -> None:
    transaction.copy(
        f"market.{dataset.name}",
        ("batch_id", "line", *fields_of(dataset)),
        ((ids[batch.key], line, *row) for batch in batches for line, row in enumerate(batch.rows)),
    )


def load(transaction: Transaction, dataset: Dataset[Row], ids: Collection[int]) -> list[Batch[Row]]:
    """The batches with their rows, and with what their checks found."""
    lines_by_batch = defaultdict(list)
    for line in transaction.copy_out(
        f"""SELECT batch_id, {", ".join(fields_of(dataset))} FROM market.{dataset.name}
            WHERE batch_id = ANY('{{{",".join(map(str, ids))}}}') ORDER BY batch_id, line"""
    ):
        batch_id, _, cells = line.partition("\t")
        lines_by_batch[batch_id].append(cells)
    first_seen = downloads.first_seen(transaction, ids)
    loaded: list[Batch[Row]] = []
    for summary in summaries(transaction, ids):
        rows = StoredRows(dataset.row_type, lines_by_batch[str(summary.id)])
        loaded.append(
            StoredBatch(summary.id, rows, first_seen=first_seen.get(summary.id, date.max), **_findings(summary))
        )
    return loaded


def _findings(summary: BatchSummary) -> dict[str, Any]:
    """The fields of a `Batch` that say how far its rows can be trusted."""
    defects: dict[tuple[str, str | None], str] = {}
    refused_by = None
    missing: frozenset[str] = frozenset()
    for check in summary.checks:
        if check.severity == Severity.ROW and check.boards:
            for subject, board in check.boards:
                defects[subject, board] = check.name
        elif check.severity == Severity.ROW:
            for subject in check.subjects:
                defects[subject, None] = check.name
        elif check.severity == Severity.BATCH and check.failed_rows:
            refused_by = refused_by or check.name
        elif check.name == NOTHING_IS_MISSING:
            missing = frozenset(check.subjects)
    return {
        "defects": defects,
        "refused_by": refused_by,
        "missing": missing,
        "has_shrunk": any(check.name == HAS_NOT_SHRUNK and check.failed_rows for check in summary.checks),
        "failed_checks": [check for check in summary.checks if check.failed_rows],
        "only_about": summary.only_about,
    }


def row_count(transaction: Transaction, batch_id: int | None) -> int:
    """0 if there is no such batch."""
    return transaction.run("SELECT row_count FROM store.batch WHERE id = :id", id=batch_id).scalar() or 0


def replies_of(transaction: Transaction, batch_id: int | None) -> list[tuple[str, bytes]]:
    """Each request behind a batch, with the body of its reply."""
    replies = transaction.run("SELECT replies FROM store.batch WHERE id = :id", id=batch_id).scalar() or []
    bodies = archive.load(transaction, [sha256 for _, sha256 in replies])
    return [(request, bodies[sha256]) for request, sha256 in replies]


def rows_about(
    transaction: Transaction, dataset: Dataset[Row], key: str, on: date, secids: Collection[str]
) -> list[Row]:
    """Some securities' rows of a captured-only dataset's batch, if it is stored."""
    batch_id = downloads.choose(transaction, dataset, CAPTURED_ONLY, [key], on).get(key)
    rows = transaction.run(
        f"""SELECT {", ".join(fields_of(dataset))} FROM market.{dataset.name}
            WHERE batch_id = :id AND secid = ANY(:secids) ORDER BY line""",
        id=batch_id, secids=list(secids),
    )  # fmt: skip
    return [dataset.row_type(*row) for row in rows]


def secids_of(transaction: Transaction, code: str) -> list[str]:
    """The code itself, and the SECID of any stored card with it as an ISIN."""
    return [code, *transaction.run("SELECT DISTINCT secid FROM market.cards WHERE isin = :code", code=code).scalars()]


def summaries(transaction: Transaction, ids: Collection[int]) -> list[BatchSummary]:
    rows = transaction.run(
        """SELECT id, dataset, key, row_count, checks, only_about FROM store.batch
           WHERE id = ANY(:ids) ORDER BY dataset, key""",
        ids=list(ids),
    )
    return [
        BatchSummary(
            batch_id,
            dataset,
            key,
            row_count,
            [CheckResult(*check) for check in checks],
            subjects and frozenset(subjects),
        )
        for batch_id, dataset, key, row_count, checks, subjects in rows
    ]


def latest_cards(transaction: Transaction) -> list[Card]:
    """Of every security that has been looked up."""
    rows = transaction.run(
        f"SELECT DISTINCT ON (secid) {', '.join(Card._fields)} FROM market.cards ORDER BY secid, batch_id DESC"
    )
    return [Card(*row) for row in rows]
