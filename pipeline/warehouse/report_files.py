"""The reports that DAG runs have made. Workers share no disk with the web server that shows them."""

from pipeline.warehouse import archive
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.versions import Version


def save(transaction: Transaction, version: Version, file_name: str, content: bytes) -> None:
    sha256 = archive.sha256(content)
    archive.save(transaction, {sha256: content})
    transaction.run(
        "INSERT INTO store.report (version_id, file_name, sha256) VALUES (:id, :file_name, :sha256)",
        id=version.id, file_name=file_name, sha256=sha256,
    )  # fmt: skip


def load(transaction: Transaction, version: Version, file_name: str) -> bytes | None:
    sha256 = transaction.run(
        "SELECT sha256 FROM store.report WHERE version_id = :id AND file_name = :file_name ORDER BY id DESC LIMIT 1",
        id=version.id, file_name=file_name,
    ).scalar()  # fmt: skip
    return archive.load(transaction, [sha256])[sha256] if sha256 else None
