"""Runs the controls on each NAV as it is published, and stores what they find."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

from pipeline.controls.catalogue import run_controls
from pipeline.controls.review import Review
from pipeline.records.book import Fund
from pipeline.records.exceptions import Findings
from pipeline.records.nav import Nav
from pipeline.records.trail import Trail
from pipeline.rules.engine import Pricer
from pipeline.warehouse import approvals, exceptions, versions
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.publication import Publication


class _Controlled(NamedTuple):
    version_id: int
    nav: Nav
    findings: Findings


class Controller:
    """One run's. In a range of dates it remembers each fund's last NAV, to save reading it back."""

    def __init__(self, run_by: str, is_range: bool) -> None:
        self._run_by = run_by
        self._is_range = is_range
        self._last: dict[str, _Controlled] = {}
        self._found_sound: WeakKeyDictionary[Pricer, dict[object, set[Trail]]] = WeakKeyDictionary()

    def control(
        self, transaction: Transaction, fund: Fund, nav: Nav, publication: Publication, pricer: Pricer, witness: Pricer
    ) -> None:
        """In the transaction that publishes it, so that no version is ever seen without its exceptions."""
        review = Review(nav, fund, pricer, witness, found_sound=self._found_sound.setdefault(witness, {}))
        if (before := publication.version - 1) > 0:
            review = replace(review, replaced=_earlier_version(transaction, nav, before))
            if (undoubted := approvals.last_undoubted(transaction, nav.fund, nav.date, before)) < before:
                review = replace(review, last_undoubted=_earlier_version(transaction, nav, undoubted))
        if (previous := self._previous(transaction, nav)) and previous.nav.currency == nav.currency:
            review = replace(review, previous=previous.nav, previous_findings=previous.findings)
        elif previous:
            review = replace(review, former_currency=previous.nav.currency)
        findings = run_controls(review)
        needs_checker = fund.settings.controls.require_checker
        exceptions.save(transaction, publication.version_id, nav.nav, findings, self._run_by, needs_checker)
        if self._is_range:
            self._last[nav.fund] = _Controlled(publication.version_id, nav, findings)

    def _previous(self, transaction: Transaction, nav: Nav) -> _Controlled | None:
        if (version_id := versions.last_id_before(transaction, nav.fund, nav.date)) is None:
            return None
        if (remembered := self._last.get(nav.fund)) and remembered.version_id == version_id:
            return remembered
        previous = versions.nav_of(transaction, versions.by_id(transaction, version_id), but_for_bonds=True)
        return _Controlled(version_id, previous, exceptions.findings_of(transaction, version_id))


def _earlier_version(transaction: Transaction, nav: Nav, version: int) -> Nav:
    version_id = versions.id_of(transaction, nav.fund, nav.date, version)
    return versions.nav_of(transaction, versions.by_id(transaction, version_id), with_trails=False)
