"""Values each fund on each date, oldest first, and publishes every NAV that is complete."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from pipeline.errors import BookError, FairnavError
from pipeline.holdings.payables import PayableRow
from pipeline.nav.fund import value_fund
from pipeline.records.book import Fund
from pipeline.records.nav import Failure, Nav, NavSummary
from pipeline.stages.control import Controller
from pipeline.stages.history.identity import FundClash
from pipeline.stages.history.inputs import ReadyFund, reading_of_fund
from pipeline.stages.job import Job
from pipeline.stages.pricers import Pricers
from pipeline.warehouse import status, versions
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.publication import Inputs, Publication, Publisher, ReplacesApproved, record_outcome


class Published(NamedTuple):
    nav: NavSummary
    publication: Publication


class NotValued(NamedTuple):
    fund: str
    date: date
    failures: Sequence[Failure]


Outcome = Published | NotValued
# Some of a job's NAVs: the funds of each date, oldest first.
Due = Mapping[date, Sequence[str]]


class Valuer:
    """One process's part of a job."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._publisher = Publisher()
        self._controller = Controller(job.request.run_by, is_range=job.request.first < job.request.last)
        self._pricers: dict[date, Pricers] = {}

    def begin(self, due: Due) -> None:
        """Turn to these dates. The funds of each are priced together, when the first of them needs it."""
        # A date's work is full of cycles. Collected while it is young, it is walked once and never piles up.
        self._pricers = {}
        gc.collect(0)
        self._pricers = {on: Pricers(self._job, on, self._ready_funds(on, funds)) for on, funds in due.items()}

    def price_ahead(self, due: Due) -> None:
        """Begin, and do what needs no earlier NAV, while another process may still be publishing those.

        The trails are stored now too: a fund that stores its own makes other processes wait until it is published.
        """
        self.begin(due)
        for on, pricers in self._pricers.items():
            with self._job.warehouse.transaction() as transaction:
                is_rerun = versions.any_of(transaction, pricers.fund_ids, on)
            trails = pricers.trails()
            if not is_rerun:  # a rerun that adds no version needs none
                with self._job.warehouse.transaction() as transaction:
                    self._publisher.save_trails(transaction, trails)
                self._publisher.committed()

    def publish(self, due: Due) -> Iterator[Outcome]:
        """Of what was last begun, or of a part of it."""
        for on, fund_ids in due.items():
            for fund_id in fund_ids:
                if outcome := self._outcome(fund_id, on):
                    yield outcome

    def _ready_fund(self, fund_id: str, on: date) -> ReadyFund | FairnavError | None:
        return self._job.ready_fund(fund_id, on) if on in self._job.working_days else None

    def _ready_funds(self, on: date, fund_ids: Sequence[str]) -> list[ReadyFund]:
        return [ready for fund_id in fund_ids if isinstance(ready := self._ready_fund(fund_id, on), ReadyFund)]

    def _outcome(self, fund_id: str, on: date) -> Outcome | None:
        """None if there is nothing to do."""
        job, ready, pricers = self._job, self._ready_fund(fund_id, on), self._pricers[on]
        if ready is None:
            remedy = f"Withdraw it: fairnav withdraw --fund {fund_id} --date {on} --reason TEXT"
            failure = Failure("", "No NAV is due on this date any more", remedy)
            return NotValued(fund_id, on, [failure]) if job.request.stale_only else None
        if isinstance(ready, FundClash):  # to record it would mark the other fund's date as failed
            return NotValued(fund_id, on, _failures_from(ready))
        try:
            with job.warehouse.transaction() as transaction:
                # The lock also covers reading the earlier NAVs, so that no other run restates one meanwhile.
                transaction.lock(f"fund {fund_id}")
                if job.request.scheduled is not None and status.is_settled(transaction, fund_id, on):
                    return None
                if isinstance(ready, ReadyFund):
                    outcome = self._publish_fund(transaction, pricers, ready)
                else:
                    outcome = NotValued(fund_id, on, _failures_from(ready))
                if isinstance(outcome, NotValued):
                    record_outcome(transaction, fund_id, on, None, outcome.failures)
        except ReplacesApproved as refusal:  # the approved version stands as it was, stale if an input has changed
            outcome = NotValued(fund_id, on, _failures_from(refusal))
        self._publisher.committed()
        return outcome

    def _publish_fund(self, transaction: Transaction, pricers: Pricers, ready: ReadyFund) -> Outcome:
        job, pricer = self._job, pricers.of(ready)
        earlier = earlier_navs(transaction, ready.fund, pricer.on)
        nav = value_fund(pricer, ready.fund, ready.statement, {past.date: past.nav for past in earlier})
        if pricer.market.reads.has_mixed_batches:
            # A source is asked only once in a run, so this ends.
            return self._publish_fund(transaction, pricers, ready)
        if not isinstance(nav, Nav):
            return NotValued(ready.fund.id, pricer.on, nav)
        inputs = Inputs(
            fund_name=ready.fund.name,
            rulebook=ready.rulebook.name,
            reading=reading_of_fund(job.reader, pricer, ready, nav, job.last_download_id),
            book_files=job.reader.files_behind(ready.fund, nav),
            earlier_versions=[past.version_id for past in earlier],
            without_quotes=pricer.without_quotes,
            reason=job.request.reason,
            run_by=job.request.run_by,
        )
        publication = self._publisher.publish(transaction, nav, inputs)
        self._controller.control(transaction, ready.fund, nav, publication, pricer, pricers.witness_for(ready))
        return Published(nav.summary(), publication)


def earlier_navs(transaction: Transaction, fund: Fund, on: date) -> list[versions.EarlierNav]:
    """The NAVs that a fee reserve may need: this year's, and those of a year whose fees are still owed."""
    if not fund.settings.fees:
        return []
    years = [row.date.year for row in fund.rows(PayableRow) if row.paid is None or row.paid.year >= on.year - 1]
    # A working day with no NAV repeats the last one, so the reserve may also reach into the year before.
    return versions.history(transaction, fund.id, date(min([on.year - 1, *years]), 1, 1), on)


def _failures_from(error: FairnavError) -> list[Failure]:
    if isinstance(error, BookError):
        return [Failure("", problem) for problem in error.problems]
    return [Failure("", error.cause, error.remedy)]
