"""Reads what has been published."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from pipeline.errors import NotFound
from pipeline.maths.rounding import places_of
from pipeline.records.nav import ALWAYS_LIABILITIES, Failure, Nav, Position
from pipeline.records.trail import Trail
from pipeline.warehouse import funds, status
from pipeline.warehouse.database import Transaction


@dataclass(frozen=True)
class Version:
    """One published NAV of a fund and date, without its lines."""

    id: int
    fund: str
    version: int
    published_at: datetime
    fund_name: str
    currency: str
    assets: Decimal
    liabilities: Decimal
    nav: Decimal
    units: Decimal
    unit_price: Decimal
    average_annual_nav: Decimal | None
    statement_date: date
    date: date
    rulebook: str
    release: str
    without_quotes: bool
    reason: str | None
    figures_digest: str
    input_set: str
    book_files: dict[str, str]
    earlier_versions: list[int]
    run_by: str | None
    is_current: bool
    is_stale: bool
    last_run_failed: bool


class EarlierNav(NamedTuple):
    version_id: int
    date: date
    nav: Decimal
    unit_price: Decimal


_DERIVED = ("is_current", "is_stale", "last_run_failed")
_VERSION_COLUMNS = ", ".join(f"{'n' if field.name in _DERIVED else 'v'}.{field.name}" for field in fields(Version))


def between(
    transaction: Transaction, fund: str | None, first: date, last: date, version: int | None = None
) -> list[Version]:
    """The current versions, or those of one number; of every fund if none is named."""
    rows = transaction.run(
        f"""SELECT {_VERSION_COLUMNS}
            FROM fairnav.nav_versions AS n JOIN store.version AS v USING (fund, date, version)
            WHERE (:fund IS NULL OR fund = :fund) AND date BETWEEN :first AND :last
              AND (version = :version OR (:version IS NULL AND n.is_current))
            ORDER BY fund, date""",
        fund=fund, first=first, last=last, version=version,
    )  # fmt: skip
    return [Version(*row) for row in rows]


def require(
    transaction: Transaction, fund: str | None, first: date, last: date | None = None, version: int | None = None
) -> list[Version]:
    """As `between`, but finding nothing is an error that says why."""
    if found := between(transaction, fund, first, last or first, version):
        return found
    subject = "No NAV" if version is None else f"No version {version} of the NAV"
    what = f"{subject} of {fund or 'any fund'} is published for {first}"
    if fund and (failed := failures(transaction, fund, first)):
        raise NotFound("\n  ".join([f"{what}. The last run found:", *map(str, failed)]))
    if fund and (withdrawn := status.withdrawal_reason(transaction, fund, first)) is not None:
        raise NotFound(f"{what}: it was withdrawn ({withdrawn})", "Its versions are kept; name one with --version.")
    if fund and (new_name := funds.renamed_to(transaction, fund)):
        raise NotFound(f"{what}: the fund's folder has been renamed", f"Its history is under {new_name}.")
    latest = transaction.run(
        "SELECT fund, max(date) FROM store.version GROUP BY fund ORDER BY fund = :fund DESC, fund LIMIT 5", fund=fund
    )
    known = ", ".join(f"{name} {day}" for name, day in latest)
    raise NotFound(
        what + (f" to {last}" if last and last != first else ""),
        f"The latest are: {known}." if known else "Run `fairnav run` first.",
    )


def one(transaction: Transaction, fund: str, on: date, version: int | None = None) -> Version:
    return require(transaction, fund, on, on, version)[0]


def nav_of(transaction: Transaction, version: Version, with_trails: bool = True, but_for_bonds: bool = False) -> Nav:
    """Trails are slow to read, and those of bonds are the longest."""
    columns = ", ".join("t.attempts" if name == "trail" else f"p.{name}" for name in Position._fields)
    rows = transaction.run(
        f"""SELECT {columns} FROM store.position AS p
            LEFT JOIN store.trail AS t ON :with_trails AND t.digest = p.trail
                AND NOT (:but_for_bonds AND p.face IS NOT NULL)
            WHERE version_id = :id ORDER BY line""",
        id=version.id, with_trails=with_trails, but_for_bonds=but_for_bonds,
    )  # fmt: skip
    positions = []
    for row in rows:
        is_liability = row.is_liability or row.kind in ALWAYS_LIABILITIES
        positions.append(
            Position(*row)._replace(trail=Trail.from_stored(row.attempts or []), is_liability=is_liability)
        )
    return Nav(
        version.fund,
        version.date,
        version.currency,
        version.statement_date,
        version.units,
        positions,
        version.average_annual_nav,
        unit_price_places=places_of(version.unit_price),
    )


def history(transaction: Transaction, fund: str, first: date, before: date) -> list[EarlierNav]:
    """The current NAVs from `first` up to the day before `before`, led by the last one before `first`."""
    rows = transaction.run(
        """SELECT id, date, nav, unit_price FROM store.current_version
           WHERE fund = :fund AND date < :before
             AND date >= coalesce((SELECT max(date) FROM store.current_version
                                   WHERE fund = :fund AND date < :first), :first)
           ORDER BY date""",
        fund=fund, first=first, before=before,
    )  # fmt: skip
    return [EarlierNav(*row) for row in rows]


def navs_by_id(transaction: Transaction, ids: Sequence[int]) -> dict[date, Decimal]:
    return {
        row.date: row.nav
        for row in transaction.run("SELECT date, nav FROM store.version WHERE id = ANY(:ids)", ids=list(ids))
    }


def by_id(transaction: Transaction, version_id: int | None) -> Version:
    """Without what is derived, which is slow to find for one version at a time."""
    stored = ", ".join("false" if field.name in _DERIVED else field.name for field in fields(Version))
    return Version(*transaction.run(f"SELECT {stored} FROM store.version WHERE id = :id", id=version_id).one())


def last_id_before(transaction: Transaction, fund: str, on: date) -> int | None:
    """Of the fund's latest current version of an earlier date."""
    found: int | None = transaction.run(
        "SELECT id FROM store.current_version WHERE fund = :fund AND date < :date ORDER BY date DESC LIMIT 1",
        fund=fund,
        date=on,
    ).scalar()
    return found


def count(transaction: Transaction, fund: str, on: date) -> int:
    found: int = transaction.run(
        "SELECT count(*) FROM store.version WHERE fund = :fund AND date = :date", fund=fund, date=on
    ).scalar_one()
    return found


def any_of(transaction: Transaction, fund_ids: Sequence[str], on: date) -> bool:
    query = "SELECT EXISTS (SELECT FROM store.version WHERE fund = ANY(CAST(:funds AS text[])) AND date = :date)"
    return bool(transaction.run(query, funds=list(fund_ids), date=on).scalar())


def id_of(transaction: Transaction, fund: str, on: date, version: int) -> int:
    found: int = transaction.run(
        "SELECT id FROM store.version WHERE (fund, date, version) = (:fund, :date, :version)",
        fund=fund,
        date=on,
        version=version,
    ).scalar_one()
    return found


def ran_without_quotes(transaction: Transaction, on: date) -> set[str]:
    """The funds whose current version of the date was made with --without-quotes."""
    rows = transaction.run("SELECT fund FROM store.current_version WHERE date = :date AND without_quotes", date=on)
    return set(rows.scalars())


def batch_ids(transaction: Transaction, version: Version) -> list[int]:
    ids: list[int] = transaction.run(
        "SELECT batch_ids FROM store.input_set WHERE digest = :digest", digest=version.input_set
    ).scalar_one()
    return ids


def failures(transaction: Transaction, fund: str, on: date) -> list[Failure]:
    """Of the date's last run."""
    stored = transaction.run(
        "SELECT failures FROM store.last_outcome WHERE fund = :fund AND date = :date", fund=fund, date=on
    ).scalar()
    found = []
    for holding, cause, remedy, *trail in stored or ():
        found.append(Failure(holding, cause, remedy, Trail.from_stored(json.loads(trail[0])) if trail else None))
    return found
