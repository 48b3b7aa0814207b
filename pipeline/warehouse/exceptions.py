"""Stores what the controls find in a version, and reads it back with each exception's acceptance."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from pipeline.maths.rounding import HUNDRED, round_to
from pipeline.records.exceptions import Findings, NavException
from pipeline.warehouse import archive
from pipeline.warehouse.database import Transaction, to_json


class StoredException(NamedTuple):
    """A row of the view `fairnav.exceptions`, with the wording and figures from which a report translates it."""

    number: int
    control: str
    id: str
    message: str
    nav_impact_pct: Decimal | None
    amount: Decimal | None
    remedy: str
    since: date
    accepted_by: str | None
    accepted_at: datetime | None
    accepted_for: date | None
    note: str | None
    wording: str
    figures: dict[str, str]
    state: str

    @property
    def is_open(self) -> bool:
        return self.accepted_by is None


def save(
    transaction: Transaction, version_id: int, nav: Decimal, findings: Findings, run_by: str, needs_checker: bool
) -> None:
    """Unless they are just what the last run on this version found."""
    digest = archive.sha256(to_json([findings, needs_checker]).encode())
    run_id = transaction.run(
        """INSERT INTO store.control_run (version_id, run_by, needs_checker, digest, running_since)
           SELECT :version_id, :run_by, :needs_checker, :digest, :running_since
           WHERE :digest IS DISTINCT FROM (SELECT digest FROM store.last_control_run WHERE version_id = :version_id)
           RETURNING id""",
        version_id=version_id, run_by=run_by, needs_checker=needs_checker, digest=digest,
        running_since=to_json(findings.running_since),
    ).scalar()  # fmt: skip
    if run_id is None:
        return
    rows = []
    for number, exception in enumerate(findings.exceptions, 1):
        impact_pct = (
            round_to(exception.amount * HUNDRED / abs(nav), 4) if exception.amount is not None and nav else None
        )
        fields = exception._asdict() | {"figures": to_json(exception.figures)}
        rows.append((run_id, number, *fields.values(), exception.message, impact_pct))
    transaction.copy(
        "store.exception", ("control_run_id", "number", *NavException._fields, "message", "nav_impact_pct"), rows
    )


def findings_of(transaction: Transaction, version_id: int) -> Findings:
    run = transaction.run(
        "SELECT id, running_since FROM store.last_control_run WHERE version_id = :id", id=version_id
    ).first()
    if run is None:
        return Findings()
    rows = transaction.run(
        f"SELECT {', '.join(NavException._fields)} FROM store.exception WHERE control_run_id = :id ORDER BY number",
        id=run.id,
    )
    running_since = {key: date.fromisoformat(day) for key, day in run.running_since.items()}
    return Findings([NavException(*row) for row in rows], running_since)


def last_run_id(transaction: Transaction, version_id: int) -> int | None:
    """None if no control has been run on the version, as on those of release 0.1.0."""
    run_id: int | None = transaction.run(
        "SELECT id FROM store.last_control_run WHERE version_id = :id", id=version_id
    ).scalar()
    return run_id


def of_versions(transaction: Transaction, version_ids: Collection[int]) -> dict[int, list[StoredException]]:
    """Each version's, largest first."""
    rows = transaction.run(
        f"""SELECT version_id, {", ".join(StoredException._fields)} FROM store.current_exception
            WHERE version_id = ANY(:ids) ORDER BY version_id, number""",
        ids=list(version_ids),
    )
    found = defaultdict(list)
    for version_id, *fields in rows:
        found[version_id].append(StoredException(*fields))
    return found


def of_version(transaction: Transaction, version_id: int) -> list[StoredException]:
    return of_versions(transaction, [version_id])[version_id]
