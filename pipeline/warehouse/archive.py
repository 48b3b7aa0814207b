"""Raw replies and book files, compressed and named by their content."""

import hashlib
import zlib
from collections.abc import Iterable, Mapping
from datetime import datetime

from pipeline.errors import FairnavError
from pipeline.warehouse.database import Transaction


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def save(transaction: Transaction, by_sha256: Mapping[str, bytes]) -> None:
    """Store the files, given by their hashes, that are not stored yet."""
    stored = set(
        transaction.run("SELECT sha256 FROM store.blob WHERE sha256 = ANY(:names)", names=list(by_sha256)).scalars()
    )
    # In one order, so that two writers of the same blobs cannot deadlock.
    if names := sorted(by_sha256.keys() - stored):
        transaction.run(
            "INSERT INTO store.blob SELECT * FROM unnest(:names, :bodies) ON CONFLICT DO NOTHING",
            names=names,
            bodies=[zlib.compress(by_sha256[name]) for name in names],
        )


def load(transaction: Transaction, names: Iterable[str]) -> dict[str, bytes]:
    """The files of these hashes. Each is checked against its hash."""
    names = list(names)
    rows = transaction.run("SELECT sha256, zlib_body FROM store.blob WHERE sha256 = ANY(:names)", names=names)
    contents = {name: zlib.decompress(body) for name, body in rows}
    for name in names:
        if sha256(contents.get(name, b"")) != name:
            raise FairnavError(
                f"The archived file {name} is missing or damaged", "Restore the warehouse from a backup."
            )
    return contents


def save_live_reply(transaction: Transaction, request: str, body: bytes, received_at: datetime) -> None:
    """A reply that cannot be fetched again, kept whether or not it parses."""
    save(transaction, {sha256(body): body})
    transaction.run(
        "INSERT INTO store.live_reply (received_at, request, sha256) VALUES (:received_at, :request, :sha256)",
        received_at=received_at, request=request, sha256=sha256(body),
    )  # fmt: skip
