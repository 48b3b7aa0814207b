"""What the warehouse knows of each fund: where it was last found, and what it held."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline.warehouse.database import Transaction

STATEMENTS_COMPARED = 5


class SeenFund(NamedTuple):
    fund: str
    book: str | None  # its path; None if only release 0.1.0 has seen the fund
    identity: str | None
    name: str
    first_day: date | None
    last_day: date | None


class PublishedStatement(NamedTuple):
    date: date
    units: Decimal
    sizes: dict[str, Decimal]  # each line's quantity or amount, by its id


def with_history(transaction: Transaction, only: str | None = None) -> dict[str, SeenFund]:
    """The funds that have a version, each as it was last seen."""
    rows = transaction.run(
        f"""SELECT {", ".join(SeenFund._fields)} FROM store.last_fund_seen AS f
            WHERE (:only IS NULL OR fund = :only) AND EXISTS (SELECT FROM store.version WHERE fund = f.fund)""",
        only=only,
    )
    return {row.fund: SeenFund(*row) for row in rows}


def note(transaction: Transaction, seen: SeenFund) -> None:
    last = transaction.run(
        f"SELECT {', '.join(SeenFund._fields)}, folder FROM store.last_fund_seen WHERE fund = :fund", fund=seen.fund
    ).first()
    if last is None or tuple(last) != (*seen, seen.fund):
        transaction.run(
            """INSERT INTO store.fund_seen (fund, folder, book, identity, name, first_day, last_day)
               VALUES (:fund, :fund, :book, :identity, :name, :first_day, :last_day)""",
            **seen._asdict(),
        )


def rename(transaction: Transaction, old: str, new: str) -> None:
    for name in sorted((old, new)):
        transaction.lock(f"fund {name}")
    for table in ("version", "outcome", "reading", "fund_seen"):
        transaction.run(f"UPDATE store.{table} SET fund = :new WHERE fund = :old", old=old, new=new)


def renamed_to(transaction: Transaction, folder: str) -> str | None:
    fund: str | None = transaction.run(
        "SELECT fund FROM store.fund_seen WHERE folder = :folder ORDER BY id DESC LIMIT 1", folder=folder
    ).scalar()
    return None if fund == folder else fund


def last_statements(transaction: Transaction, fund: str) -> list[PublishedStatement]:
    """What the fund's latest versions held, newest first."""
    versions = transaction.run(
        """SELECT id, statement_date, units FROM store.version
           WHERE fund = :fund ORDER BY date DESC, id DESC LIMIT :count""",
        fund=fund, count=STATEMENTS_COMPARED,
    ).all()  # fmt: skip
    statements = []
    for version_id, statement_date, units in versions:
        lines = transaction.run(
            "SELECT id, coalesce(quantity, local_value) FROM store.position WHERE version_id = :id", id=version_id
        )
        statements.append(PublishedStatement(statement_date, units, {code: size for code, size in lines}))  # noqa: C416
    return statements
