"""What the board shows: funds by dates. Only the funds of one page are read for more than one date."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline.warehouse.database import Transaction
from pipeline.warehouse.status import StatusRow

_COLUMNS = ", ".join(f"s.{name}" for name in StatusRow._fields)


class Largest(NamedTuple):
    """The largest open exception, in the form that can be translated."""

    id: str
    wording: str
    figures: dict[str, str]


class Cell(NamedTuple):
    row: StatusRow
    previous_unit_price: Decimal | None
    largest: Largest | None

    @property
    def move_pct(self) -> Decimal | None:
        if self.row.unit_price is None or not self.previous_unit_price:
            return None
        return (self.row.unit_price / self.previous_unit_price - 1) * 100


def fund_names(transaction: Transaction) -> dict[str, str]:
    rows = transaction.run("SELECT fund, name FROM store.last_fund_seen")
    return {row.fund: row.name or row.fund for row in rows}


def last_dates(transaction: Transaction, until: date, count: int) -> list[date]:
    """The working days up to one, oldest first, as a command last saw the calendar; and any other day that was run."""
    days = transaction.run(
        """SELECT day FROM (
               SELECT DISTINCT ON (year) working_days FROM store.calendar_seen ORDER BY year, id DESC) AS calendar,
               unnest(working_days) AS day
           WHERE day <= :until
           UNION SELECT date FROM store.outcome WHERE date BETWEEN CAST(:until AS date) - 31 AND :until
           ORDER BY 1 DESC LIMIT :count""",
        until=until, count=count,
    )  # fmt: skip
    return sorted(days.scalars())


def last_date_run(transaction: Transaction) -> date | None:
    last: date | None = transaction.run("SELECT max(date) FROM store.outcome").scalar()
    return last


def cells(transaction: Transaction, funds: Sequence[str], first: date, last: date) -> dict[tuple[str, date], Cell]:
    rows = transaction.run(
        f"""SELECT {_COLUMNS}, (
                SELECT unit_price FROM store.current_version AS v
                WHERE v.fund = s.fund AND v.date < s.date ORDER BY v.date DESC LIMIT 1) AS previous, (
                SELECT json_build_array(id, wording, figures) FROM store.current_exception AS e
                WHERE (e.fund, e.date, e.version) = (s.fund, s.date, s.version)
                  AND s.date = :last AND accepted_by IS NULL
                ORDER BY number LIMIT 1) AS largest
            FROM fairnav.status AS s WHERE s.fund = ANY(:funds) AND s.date BETWEEN :first AND :last""",
        funds=list(funds), first=first, last=last,
    )  # fmt: skip
    return {
        (row.fund, row.date): Cell(StatusRow(*row[:-2]), row.previous, row.largest and Largest(*row.largest))
        for row in rows
    }
