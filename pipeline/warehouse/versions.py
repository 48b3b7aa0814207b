"""Reads what has been published."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from pipeline.errors import NotFound
from pipeline.records.nav import ALWAYS_LIABILITIES, Failure, Nav, Position
from pipeline.records.trail import Trail
from pipeline.warehouse import archive
from pipeline.warehouse.database import Transaction, to_json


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
    is_stale: bool


class EarlierNav(NamedTuple):
    version_id: int
    date: date
    nav: Decimal
    unit_price: Decimal


_VERSION_COLUMNS = ", ".join(f"v.{field.name}" for field in fields(Version) if field.name != "is_stale")


def between(
    transaction: Transaction, fund: str | None, first: date, last: date, version: int | None = None
) -> list[Version]:
    """The current versions, or those of one number; of every fund if none is named."""
    rows = transaction.run(
        f"""SELECT {_VERSION_COLUMNS}, n.is_stale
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


def nav_of(transaction: Transaction, version: Version, with_trails: bool = True) -> Nav:
    columns = ", ".join("t.attempts" if name == "trail" else f"p.{name}" for name in Position._fields)
    rows = transaction.run(
        f"""SELECT {columns} FROM store.position AS p LEFT JOIN store.trail AS t ON :with_trails AND t.digest = p.trail
            WHERE version_id = :id ORDER BY line""",
        id=version.id, with_trails=with_trails,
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
    )


def history(transaction: Transaction, fund: str, first: date, before: date) -> list[EarlierNav]:
    """The current NAVs from `first` up to the day before `before`, led by the last one before `first`."""
    rows = transaction.run(
        """SELECT id, date, nav, unit_price FROM store.current_version
           WHERE fund = :fund AND date < :before
             AND date >= coalesce((SELECT max(date) FROM store.version WHERE fund = :fund AND date < :first), :first)
           ORDER BY date""",
        fund=fund, first=first, before=before,
    )  # fmt: skip
    return [EarlierNav(*row) for row in rows]


def navs_by_id(transaction: Transaction, ids: Sequence[int]) -> dict[date, Decimal]:
    return {
        row.date: row.nav
        for row in transaction.run("SELECT date, nav FROM store.version WHERE id = ANY(:ids)", ids=list(ids))
    }


def batch_ids(transaction: Transaction, version: Version) -> list[int]:
    ids: list[int] = transaction.run(
        "SELECT batch_ids FROM store.input_set WHERE digest = :digest", digest=version.input_set
    ).scalar_one()
    return ids


def failures(transaction: Transaction, fund: str, on: date) -> list[Failure]:
    rows = transaction.run(
        "SELECT holding, cause, remedy FROM fairnav.failures WHERE fund = :fund AND date = :date", fund=fund, date=on
    )
    return [Failure(*row) for row in rows]


def stale_dates(transaction: Transaction) -> dict[str, list[date]]:
    rows = transaction.run(
        "SELECT fund, array_agg(DISTINCT date ORDER BY date) AS dates FROM fairnav.stale GROUP BY fund ORDER BY fund"
    )
    return {row.fund: row.dates for row in rows}


def analysis(transaction: Transaction, rulebook: str, on: date) -> dict[str, Any] | None:
    content: dict[str, Any] | None = transaction.run(
        "SELECT content FROM store.current_analysis WHERE rulebook = :rulebook AND date = :date",
        rulebook=rulebook,
        date=on,
    ).scalar()
    return content


def save_analysis(transaction: Transaction, rulebook: str, on: date, content: object) -> None:
    """A result equal to the latest adds no row."""
    transaction.run(
        """INSERT INTO store.analysis (rulebook, date, content) SELECT :rulebook, :date, :content
           WHERE NOT EXISTS (SELECT FROM store.current_analysis
                             WHERE rulebook = :rulebook AND date = :date AND content = :content)""",
        rulebook=rulebook, date=on, content=to_json(content),
    )  # fmt: skip


def save_report(transaction: Transaction, version: Version, file_name: str, content: bytes) -> None:
    sha256 = archive.sha256(content)
    archive.save(transaction, {sha256: content})
    transaction.run(
        "INSERT INTO store.report (version_id, file_name, sha256) VALUES (:id, :file_name, :sha256)",
        id=version.id, file_name=file_name, sha256=sha256,
    )  # fmt: skip


def stored_report(transaction: Transaction, version: Version, file_name: str) -> bytes | None:
    sha256 = transaction.run(
        "SELECT sha256 FROM store.report WHERE version_id = :id AND file_name = :file_name ORDER BY id DESC LIMIT 1",
        id=version.id, file_name=file_name,
    ).scalar()  # fmt: skip
    return archive.load(transaction, [sha256])[sha256] if sha256 else None
