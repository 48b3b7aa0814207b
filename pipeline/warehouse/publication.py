"""Publishes a NAV as an immutable version, with what it read. Also records failures and withdrawals."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline import __version__
from pipeline.errors import FairnavError, NotFound
from pipeline.records.nav import ALWAYS_LIABILITIES, Failure, Nav, Position
from pipeline.records.trail import Trail
from pipeline.warehouse import archive, readings
from pipeline.warehouse.database import Transaction, to_json

TRAIL_FIELD = Position._fields.index("trail")


class Inputs(NamedTuple):
    """What a NAV was worked out from, with the operator's options and reason."""

    fund_name: str
    rulebook: str
    reading: readings.Reading
    book_files: Mapping[str, bytes]
    earlier_versions: Sequence[int]
    without_quotes: bool
    reason: str | None
    run_by: str


class Publication(NamedTuple):
    """A rerun that gives the same figures makes no new version."""

    version: int
    is_new: bool
    version_id: int
    reading_id: int


class ReplacesApproved(FairnavError):
    """The figures differ from those of an approved version, and no reason is given. Nothing has been written."""


def figures_digest(nav: Nav) -> str:
    """Of the figures alone, and by value: 97.50 is 97.5, and an ISIN is the same holding as its SECID."""

    def plain(number: Decimal | None) -> str:
        return "" if number is None else str(number.normalize())

    lines = []
    for line in nav.positions:
        # Stored digests have no sign for the kinds that are always liabilities.
        value = line.value if line.kind in ALWAYS_LIABILITIES else line.signed_value
        lines.append(
            "\t".join([*line.key, line.type or "", *map(plain, (line.quantity, line.price, line.accrued, value))])
        )
    return archive.sha256("\n".join([nav.currency, plain(nav.units), *sorted(lines)]).encode())


class Publisher:
    """One run's writer. It remembers what it has committed, so that funds which share an input send it once."""

    def __init__(self) -> None:
        self._committed: set[str] = set()
        self._pending: set[str] = set()
        self._file_hashes: dict[bytes, str] = {}

    def committed(self) -> None:
        self._committed |= self._pending
        self._pending = set()

    def publish(self, transaction: Transaction, nav: Nav, inputs: Inputs) -> Publication:
        """The caller holds the fund's lock, and calls `committed` once the transaction is."""
        self._pending = set()
        digest = figures_digest(nav)
        last = transaction.run(
            """SELECT id, version, figures_digest, average_annual_nav, unit_price,
                   EXISTS (SELECT FROM store.current_version WHERE id = v.id) AS stands,
                   (SELECT max(approved_by) FROM store.approval WHERE version_id = v.id) AS approved_by
               FROM store.version AS v WHERE fund = :fund AND date = :date ORDER BY version DESC LIMIT 1""",
            fund=nav.fund, date=nav.date,
        ).first()  # fmt: skip
        figures = digest, nav.average_annual_nav, nav.unit_price
        is_unchanged = (
            last and last.stands and (last.figures_digest, last.average_annual_nav, last.unit_price) == figures
        )
        if last and last.stands and last.approved_by and not is_unchanged and not (inputs.reason or "").strip():
            raise ReplacesApproved(
                f"The NAV is now {nav.nav}, but {last.approved_by} has approved version {last.version}",
                "To replace it, run again with a reason.",
            )
        if last and is_unchanged:
            number, version_id = last.version, last.id
        else:
            number = last.version + 1 if last else 1
            version_id = self._insert(transaction, nav, inputs, number, digest)
        record_outcome(transaction, nav.fund, nav.date, version_id, [])
        reading_id = readings.save(
            transaction, nav.fund, nav.date, inputs.reading, version_id, inputs.earlier_versions, nav.navs_from
        )
        return Publication(number, not is_unchanged, version_id, reading_id)

    def _is_new(self, name: str) -> bool:
        if name in self._committed:
            return False
        self._pending.add(name)
        return True

    def _insert(self, transaction: Transaction, nav: Nav, inputs: Inputs, version: int, digest: str) -> int:
        # First, so that its lock is never awaited by a writer.
        self.save_trails(transaction, [line.trail for line in nav.positions])
        version_id: int = transaction.run(
            """INSERT INTO store.version (
                   fund, date, version, fund_name, currency, assets, liabilities, nav, units, unit_price,
                   average_annual_nav, statement_date, rulebook, release, without_quotes, reason, figures_digest,
                   input_set, book_files, earlier_versions, navs_from, rests_on, run_by)
               VALUES (
                   :fund, :date, :version, :fund_name, :currency, :assets, :liabilities, :nav, :units, :unit_price,
                   :average_annual_nav, :statement_date, :rulebook, :release, :without_quotes, :reason, :digest,
                   :input_set, :book_files, :earlier_versions, :navs_from, :rests_on, :run_by)
               RETURNING id""",
            fund=nav.fund, date=nav.date, version=version, fund_name=inputs.fund_name, currency=nav.currency,
            assets=nav.assets, liabilities=nav.liabilities, nav=nav.nav, units=nav.units, unit_price=nav.unit_price,
            average_annual_nav=nav.average_annual_nav, statement_date=nav.statement_date, rulebook=inputs.rulebook,
            release=__version__, without_quotes=inputs.without_quotes, reason=inputs.reason, digest=digest,
            input_set=readings.save_input_set(transaction, inputs.reading.market.batch_ids.values()),
            book_files=to_json(self._save_files(transaction, inputs.book_files)),
            earlier_versions=list(inputs.earlier_versions), navs_from=nav.navs_from, rests_on=nav.rests_on,
            run_by=inputs.run_by,
        ).scalar_one()  # fmt: skip
        transaction.copy(
            "store.position",
            ("version_id", "line", *Position._fields),
            (
                (version_id, number, *line[:TRAIL_FIELD], line.trail.digest, *line[TRAIL_FIELD + 1 :])
                for number, line in enumerate(nav.positions, 1)
            ),
        )
        return version_id

    def _save_files(self, transaction: Transaction, files: Mapping[str, bytes]) -> dict[str, str]:
        for content in files.values():
            if content not in self._file_hashes:
                self._file_hashes[content] = archive.sha256(content)
        names = {name: self._file_hashes[content] for name, content in files.items()}
        if new := {sha256: files[name] for name, sha256 in names.items() if self._is_new(sha256)}:
            archive.save(transaction, new)
        return names

    def save_trails(self, transaction: Transaction, trails: Sequence[Trail]) -> None:
        if new := {trail.digest: trail.as_json for trail in trails if self._is_new(trail.digest)}:
            # COPY cannot skip a row that is there, so funds that share securities take turns.
            transaction.lock("trails")
            known = transaction.run(
                "SELECT digest::text FROM store.trail WHERE digest = ANY(:new)", new=f"{{{','.join(new)}}}"
            )
            for digest in known.scalars():
                del new[digest.replace("-", "")]
            transaction.copy("store.trail", ("digest", "attempts"), new.items())


def record_outcome(
    transaction: Transaction, fund: str, on: date, version_id: int | None, failures: Sequence[Failure]
) -> None:
    transaction.run(
        "INSERT INTO store.outcome (fund, date, version_id, failures) VALUES (:fund, :date, :version_id, :failures)",
        fund=fund, date=on, version_id=version_id, failures=to_json([_stored_failure(failure) for failure in failures]),
    )  # fmt: skip


def _stored_failure(failure: Failure) -> list[str]:
    """The trail stays text, since jsonb would put its facts in another order."""
    return [failure.holding, failure.cause, failure.remedy, *([failure.trail.as_json] if failure.trail else [])]


def withdraw(transaction: Transaction, fund: str, on: date, reason: str) -> int | None:
    """Leave the date with no current NAV. Gives the number of the version that stood, if one did."""
    transaction.lock(f"fund {fund}")
    last = transaction.run(
        "SELECT withdrawal_reason FROM store.last_outcome WHERE fund = :fund AND date = :date", fund=fund, date=on
    ).first()
    if last is None:
        raise NotFound(f"{fund} has not been run for {on}, so there is nothing to withdraw")
    if last.withdrawal_reason is not None:
        raise NotFound(f"The NAV of {fund} for {on} is already withdrawn: {last.withdrawal_reason}")
    standing = transaction.run(
        "SELECT id, version FROM store.current_version WHERE fund = :fund AND date = :date", fund=fund, date=on
    ).first()
    transaction.run(
        """INSERT INTO store.outcome (fund, date, version_id, failures, withdrawal_reason)
           VALUES (:fund, :date, :version_id, '[]', :reason)""",
        fund=fund, date=on, version_id=standing.id if standing else None, reason=reason,
    )  # fmt: skip
    return standing.version if standing else None
