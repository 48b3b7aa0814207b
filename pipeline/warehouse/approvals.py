"""Who has accepted each exception, reconciled a version and approved it. `stages.sign_off` says who may."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple

from pipeline.warehouse import archive
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.exceptions import StoredException


class Reconciled(NamedTuple):
    id: int
    file_name: str
    agrees: bool


class Approval(NamedTuple):
    approved_by: str
    approved_at: datetime
    note: str | None
    reconciled_with: str | None
    reconciliation_agrees: bool | None


def accept(
    transaction: Transaction, version_id: int, exceptions: Iterable[StoredException], by: str, note: str
) -> None:
    columns = ("version_id", "control", "id", "state", "nav_impact_pct", "accepted_by", "note")
    rows = ((version_id, each.control, each.id, each.state, each.nav_impact_pct, by, note) for each in exceptions)
    transaction.copy("store.acceptance", columns, rows)


def approve(
    transaction: Transaction, version_id: int, by: str, note: str | None, reconciled: Reconciled | None
) -> None:
    transaction.run(
        """INSERT INTO store.approval (version_id, approved_by, note, reconciliation_id)
           VALUES (:id, :by, :note, :reconciled)""",
        id=version_id, by=by, note=note, reconciled=reconciled and reconciled.id,
    )  # fmt: skip


def latest(transaction: Transaction, fund: str, on: date, version: int) -> Approval | None:
    row = transaction.run(
        f"""SELECT {", ".join(Approval._fields)} FROM fairnav.approvals
            WHERE (fund, date, version) = (:fund, :date, :version) ORDER BY approved_at DESC LIMIT 1""",
        fund=fund, date=on, version=version,
    ).first()  # fmt: skip
    return Approval(*row) if row else None


def makers(transaction: Transaction, version_id: int) -> list[str]:
    """Whoever made the version, or reran it to other findings."""
    names = transaction.run("SELECT DISTINCT run_by FROM store.control_run WHERE version_id = :id", id=version_id)
    return list(names.scalars())


def needed_checker(transaction: Transaction, version_id: int) -> bool:
    """Whether the fund asked for one at any run of the version."""
    needed = "SELECT bool_or(needs_checker) FROM store.control_run WHERE version_id = :id"
    return bool(transaction.run(needed, id=version_id).scalar())


def note_reconciliation(
    transaction: Transaction, version_id: int, file_name: str, content: bytes, agrees: bool
) -> None:
    """The depositary's file is archived with it."""
    sha256 = archive.sha256(content)
    archive.save(transaction, {sha256: content})
    transaction.run(
        """INSERT INTO store.reconciliation (version_id, file_name, sha256, agrees)
           VALUES (:id, :file_name, :sha256, :agrees)""",
        id=version_id, file_name=file_name, sha256=sha256, agrees=agrees,
    )  # fmt: skip


def last_reconciliation(transaction: Transaction, version_id: int) -> Reconciled | None:
    row = transaction.run(
        "SELECT id, file_name, agrees FROM store.last_reconciliation WHERE version_id = :id", id=version_id
    ).first()
    return Reconciled(*row) if row else None


def last_undoubted(transaction: Transaction, fund: str, on: date, up_to: int) -> int:
    """The number of the last approved version or, with none, of the last that has no open restatement."""
    number: int | None = transaction.run(
        """SELECT version FROM store.version AS v
           WHERE (fund, date) = (:fund, :date) AND version <= :up_to
           ORDER BY EXISTS (SELECT FROM store.approval WHERE version_id = v.id) DESC,
               EXISTS (SELECT FROM store.current_exception
                       WHERE version_id = v.id AND control = 'restatement' AND accepted_by IS NULL),
               version DESC
           LIMIT 1""",
        fund=fund, date=on, up_to=up_to,
    ).scalar()  # fmt: skip
    return number or up_to


def dates_left_open(transaction: Transaction, fund: str, before: date, controls: Iterable[str]) -> list[date]:
    """Those since the fund's last approval on which one of these controls has an exception that nobody accepted."""
    days = transaction.run(
        """SELECT DISTINCT v.date FROM store.current_version AS v
           JOIN store.current_exception AS e ON e.version_id = v.id
           WHERE v.fund = :fund AND v.date < :before AND e.control = ANY(:controls) AND e.accepted_by IS NULL
             AND v.date > ALL (SELECT date FROM fairnav.approvals WHERE fund = :fund AND date < :before)
           ORDER BY v.date""",
        fund=fund, before=before, controls=list(controls),
    )  # fmt: skip
    return list(days.scalars())
