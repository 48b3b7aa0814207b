"""Where each fund and date stands: the view `fairnav.status`."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from pipeline.records.wording import translatable
from pipeline.warehouse.database import Transaction


class Status(StrEnum):
    MISSING = translatable("missing")
    FAILED = translatable("failed")  # the last run, even where an older version stands
    STALE = translatable("stale")
    WITHDRAWN = translatable("withdrawn")
    REVIEW = translatable("review")  # it has open exceptions
    CLEAR = translatable("clear")
    APPROVED = translatable("approved")


class StatusRow(NamedTuple):
    fund: str
    date: date
    status: str
    version: int | None = None
    nav: Decimal | None = None
    unit_price: Decimal | None = None
    open_exceptions: int = 0
    cause: str | None = None

    @property
    def is_in_doubt(self) -> bool:
        """Whether a NAV stands that should not be relied on."""
        return self.version is not None and self.status in (Status.FAILED, Status.STALE)


def between(transaction: Transaction, fund: str | None, first: date, last: date) -> list[StatusRow]:
    """Of every fund, if none is named."""
    rows = transaction.run(
        f"""SELECT {", ".join(StatusRow._fields)} FROM fairnav.status
            WHERE (:fund IS NULL OR fund = :fund) AND date BETWEEN :first AND :last ORDER BY fund, date""",
        fund=fund, first=first, last=last,
    )  # fmt: skip
    return [StatusRow(*row) for row in rows]


def in_doubt(transaction: Transaction, funds: Sequence[str]) -> dict[str, list[StatusRow]]:
    """By fund, the dates whose NAV stands but is stale, or has failed to be rerun."""
    found = defaultdict(list)
    for row in between(transaction, funds[0] if len(funds) == 1 else None, date.min, date.max):
        if row.is_in_doubt and row.fund in funds:
            found[row.fund].append(row)
    return dict(found)


def withdrawal_reason(transaction: Transaction, fund: str, on: date) -> str | None:
    reason: str | None = transaction.run(
        "SELECT withdrawal_reason FROM store.last_outcome WHERE fund = :fund AND date = :date", fund=fund, date=on
    ).scalar()
    return reason


def note_working_days(transaction: Transaction, year: int, working_days: Sequence[date]) -> None:
    """From these the view knows which NAVs are missing."""
    transaction.run(
        """INSERT INTO store.calendar_seen (year, working_days) SELECT :year, CAST(:days AS date[])
           WHERE CAST(:days AS date[]) IS DISTINCT FROM (
               SELECT working_days FROM store.calendar_seen WHERE year = :year ORDER BY id DESC LIMIT 1)""",
        year=year, days=list(working_days),
    )  # fmt: skip


def first_date_run(transaction: Transaction) -> date | None:
    first: date | None = transaction.run("SELECT min(date) FROM store.outcome").scalar()
    return first
