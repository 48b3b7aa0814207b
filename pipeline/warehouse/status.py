"""Where each fund and date stands: the view `fairnav.status`."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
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
    only = funds[0] if len(funds) == 1 else None
    # The whole status of years of dates is slow to find, and nearly always none of them is in doubt.
    first, last = transaction.run(
        """SELECT min(date), max(date) FROM (
               SELECT fund, date FROM store.stale_cause
               UNION ALL SELECT fund, date FROM store.last_outcome WHERE has_failed
           ) AS doubts WHERE :fund IS NULL OR fund = :fund""",
        fund=only,
    ).one()
    found = defaultdict(list)
    wanted = set(funds)
    for row in between(transaction, only, first, last) if first else ():
        if row.is_in_doubt and row.fund in wanted:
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


def settled_dates(transaction: Transaction, since: date) -> dict[str, dict[date, bool]]:
    """By fund, the dates that have been run from one on, led by the last before it. True unless it is still owed."""
    rows = transaction.run(
        """SELECT fund, date, bool_or(version_id IS NOT NULL OR withdrawal_reason IS NOT NULL) FROM store.outcome
           WHERE date >= :since GROUP BY fund, date
           UNION ALL SELECT fund, max(date), true FROM store.outcome WHERE date < :since GROUP BY fund""",
        since=since,
    )
    found: dict[str, dict[date, bool]] = defaultdict(dict)
    for fund, day, is_settled in rows:
        found[fund][day] = is_settled
    return found


def is_settled(transaction: Transaction, fund: str, on: date) -> bool:
    """Whether the date has had a NAV, or has been withdrawn."""
    settled = """SELECT EXISTS (SELECT FROM store.outcome WHERE fund = :fund AND date = :date
                                AND (version_id IS NOT NULL OR withdrawal_reason IS NOT NULL))"""
    return bool(transaction.run(settled, fund=fund, date=on).scalar())


def last_outcome_id(transaction: Transaction) -> int:
    found: int = transaction.run("SELECT coalesce(max(id), 0) FROM store.outcome").scalar_one()
    return found


def run_after(transaction: Transaction, on: date, outcome_id: int) -> set[str]:
    """The funds whose date has been run since an outcome, with any result."""
    rows = transaction.run("SELECT fund FROM store.outcome WHERE date = :date AND id > :id", date=on, id=outcome_id)
    return set(rows.scalars())


def without_nav(transaction: Transaction, until: date) -> list[StatusRow]:
    """The due dates that were never run, or have only failed."""
    rows = transaction.run(
        f"""SELECT {", ".join(StatusRow._fields)} FROM fairnav.status
            WHERE date <= :until AND version IS NULL AND status IN ('missing', 'failed') ORDER BY fund, date""",
        until=until,
    )
    return [StatusRow(*row) for row in rows]


def first_dates_run(transaction: Transaction) -> dict[str, date]:
    rows = transaction.run("SELECT fund, min(date) AS first FROM store.outcome GROUP BY fund")
    return {row.fund: row.first for row in rows}


def lives_last_seen(transaction: Transaction) -> dict[str, tuple[date | None, date | None]]:
    """Each fund's first and last date, as its settings gave them when they could last be read."""
    rows = transaction.run("SELECT fund, first_day, last_day FROM store.last_fund_seen")
    return {fund: (first_day, last_day) for fund, first_day, last_day in rows}


def unreported_gaps(transaction: Transaction, until: date) -> dict[str, list[date]]:
    """By fund, the due dates that were never run, and of which no scheduled run has told."""
    rows = transaction.run(
        """SELECT fund, date FROM fairnav.status WHERE status = 'missing' AND date <= :until
           EXCEPT SELECT fund, date FROM store.reported_gap ORDER BY fund, date""",
        until=until,
    )
    found: dict[str, list[date]] = defaultdict(list)
    for fund, day in rows:
        found[fund].append(day)
    return found


def note_reported(transaction: Transaction, fund: str, first: date, last: date) -> None:
    transaction.run(
        """INSERT INTO store.reported_gap
           SELECT :fund, generate_series(CAST(:first AS date), CAST(:last AS date), '1 day') ON CONFLICT DO NOTHING""",
        fund=fund, first=first, last=last,
    )  # fmt: skip


def first_scheduled_at(transaction: Transaction) -> datetime | None:
    """When the scheduler first published a NAV."""
    at: datetime | None = transaction.run(
        "SELECT min(published_at) FROM store.version WHERE run_by = 'scheduler'"
    ).scalar()
    return at
