"""Stores what the price centre carries from one day to the next, and what it made each day's prices from."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from pipeline.warehouse import archive
from pipeline.warehouse.database import Transaction, to_json


class CentreRecord(NamedTuple):
    """All that is kept of a day but its prices. `pipeline.centre.state` defines the form of the first two."""

    state: bytes
    trade_days: bytes
    input_batch_ids: Collection[int]
    settings_file: bytes


def save(transaction: Transaction, batch_id: int, record: CentreRecord) -> None:
    """A rerun that gives the same prices gives the same batch, and that batch keeps its first record."""
    if transaction.run("SELECT 1 FROM store.centre_state WHERE batch_id = :id", id=batch_id).scalar():
        return
    files = {
        "state": record.state,
        "trade_days": record.trade_days,
        "input_batches": to_json(sorted(record.input_batch_ids)).encode(),
        "settings": record.settings_file,
    }
    hashes = {name: archive.sha256(content) for name, content in files.items()}
    archive.save(transaction, {hashes[name]: content for name, content in files.items()})
    transaction.run(
        """INSERT INTO store.centre_state
               (batch_id, state_sha256, trade_days_sha256, input_batches_sha256, settings_sha256)
           VALUES (:batch_id, :state, :trade_days, :input_batches, :settings)""",
        batch_id=batch_id, **hashes,
    )  # fmt: skip


def load_state(transaction: Transaction, batch_id: int) -> bytes | None:
    """The state in which the day of this batch of prices ended."""
    states = _load(transaction, "state_sha256", [batch_id])
    return states[0] if states else None


def load_trade_days(transaction: Transaction, batch_ids: Collection[int]) -> Sequence[bytes]:
    """The summary of trades that goes with each batch of prices, oldest day first."""
    return _load(transaction, "trade_days_sha256", batch_ids)


def _load(transaction: Transaction, column: str, batch_ids: Collection[int]) -> list[bytes]:
    hashes = transaction.run(
        f"""SELECT {column} FROM store.centre_state JOIN store.batch ON id = batch_id
            WHERE batch_id = ANY(:ids) ORDER BY key""",
        ids=list(batch_ids),
    ).scalars().all()  # fmt: skip
    contents = archive.load(transaction, hashes)
    return [contents[sha256] for sha256 in hashes]
