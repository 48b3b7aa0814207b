"""Values each fund on each date, oldest first, and publishes every NAV that is complete."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from pipeline.errors import BookError, FairnavError
from pipeline.holdings.payables import PayableRow
from pipeline.nav.fund import price_together, security_codes, value_fund
from pipeline.progress import counted
from pipeline.records.book import Fund
from pipeline.records.nav import Failure, Nav
from pipeline.rules.engine import Pricer
from pipeline.stages.control import Controller
from pipeline.stages.history.identity import FundClash
from pipeline.stages.history.inputs import ReadyFund, reading_of_fund
from pipeline.stages.job import Job
from pipeline.warehouse import status, versions
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.publication import Inputs, Publication, Publisher, ReplacesApproved, record_outcome


class Published(NamedTuple):
    nav: Nav
    fund_name: str
    publication: Publication


class NotValued(NamedTuple):
    fund: str
    date: date
    failures: Sequence[Failure]


Outcome = Published | NotValued


def value_and_publish(job: Job) -> Iterator[Outcome]:
    publisher, done = Publisher(), set[tuple[date, str]]()
    controller = Controller(job.request.run_by, is_range=job.request.first < job.request.last)
    # Restating a stale date can make later ones stale, so the list is read until it has nothing new.
    while due := _not_done(job, done):
        for on in counted(due, "Valuing dates"):
            yield from _publish_date(job, publisher, controller, on, due[on])
            done.update((on, fund_id) for fund_id in due[on])


def _not_done(job: Job, done: set[tuple[date, str]]) -> dict[date, list[str]]:
    left = {}
    for on, fund_ids in job.funds_by_date().items():
        if waiting := [fund_id for fund_id in fund_ids if (on, fund_id) not in done]:
            left[on] = waiting
    return left


def _publish_date(
    job: Job, publisher: Publisher, controller: Controller, on: date, fund_ids: Sequence[str]
) -> Iterator[Outcome]:
    funds = {fund_id: job.ready_fund(fund_id, on) if on in job.working_days else None for fund_id in fund_ids}
    pricers = _Pricers(job, on, [ready for ready in funds.values() if isinstance(ready, ReadyFund)])
    for fund_id, ready in counted(funds.items(), f"Publishing {on}"):
        if ready is None:
            if job.request.stale_only:
                remedy = f"Withdraw it: fairnav withdraw --fund {fund_id} --date {on} --reason TEXT"
                yield NotValued(fund_id, on, [Failure("", "No NAV is due on this date any more", remedy)])
            continue
        if isinstance(ready, FundClash):  # to record it would mark the other fund's date as failed
            yield NotValued(fund_id, on, _failures_from(ready))
            continue
        try:
            with job.warehouse.transaction() as transaction:
                # The lock also covers reading the earlier NAVs, so that no other run restates one meanwhile.
                transaction.lock(f"fund {fund_id}")
                if job.request.scheduled is not None and status.is_settled(transaction, fund_id, on):
                    continue
                if isinstance(ready, ReadyFund):
                    outcome = _publish_fund(job, transaction, publisher, pricers, ready)
                else:
                    outcome = NotValued(fund_id, on, _failures_from(ready))
                if isinstance(outcome, NotValued):
                    record_outcome(transaction, fund_id, on, None, outcome.failures)
                elif isinstance(ready, ReadyFund):
                    pricer, witness = pricers.of(ready), pricers.witness_for(ready)
                    controller.control(transaction, ready.fund, outcome.nav, outcome.publication, pricer, witness)
        except ReplacesApproved as refusal:  # the approved version stands as it was, stale if an input has changed
            outcome = NotValued(fund_id, on, _failures_from(refusal))
        publisher.committed()
        yield outcome


class _Pricers:
    """Funds under the same rules share a pricer, and their securities are priced as one batch."""

    def __init__(self, job: Job, on: date, funds: Sequence[ReadyFund]) -> None:
        self._job = job
        self._on = on
        self._funds = funds
        self._pricers: dict[tuple[str, bool, bool], Pricer] = {}
        self._witnesses: dict[str, Pricer] = {}
        self._unquoted = {ready.fund.id for ready in funds} if job.request.without_quotes else set()
        if job.request.stale_only:  # a missed capture is still missed
            with job.warehouse.transaction() as transaction:
                self._unquoted |= versions.ran_without_quotes(transaction, on)

    def _group(self, ready: ReadyFund) -> tuple[str, bool, bool]:
        # A fund with no securities is kept apart, so that the exchange's results are no input of its NAV.
        return ready.rulebook.name, ready.fund.id in self._unquoted, bool(security_codes(ready.statement))

    def of(self, ready: ReadyFund) -> Pricer:
        """A pricer that has read a key both before and after it was fetched again is replaced."""
        group = self._group(ready)
        while group not in self._pricers or self._pricers[group].market.reads.has_mixed_batches:
            pricer = Pricer(self._job.market(self._on), ready.rulebook, ready.fund.id in self._unquoted)
            price_together(pricer, [other.statement for other in self._funds if self._group(other) == group])
            self._pricers[group] = pricer
        return self._pricers[group]

    def witness_for(self, ready: ReadyFund) -> Pricer:
        """For the controls. It goes without any quotes that were not captured."""
        if ready.rulebook.name not in self._witnesses:
            self._witnesses[ready.rulebook.name] = Pricer(
                self._job.market(self._on), ready.rulebook, without_quotes=True
            )
        return self._witnesses[ready.rulebook.name]


def earlier_navs(transaction: Transaction, fund: Fund, on: date) -> list[versions.EarlierNav]:
    """The NAVs that a fee reserve may need: this year's, and those of a year whose fees are still owed."""
    if not fund.settings.fees:
        return []
    years = [row.date.year for row in fund.rows(PayableRow) if row.paid is None or row.paid.year >= on.year - 1]
    # A working day with no NAV repeats the last one, so the reserve may also reach into the year before.
    return versions.history(transaction, fund.id, date(min([on.year - 1, *years]), 1, 1), on)


def _publish_fund(
    job: Job, transaction: Transaction, publisher: Publisher, pricers: _Pricers, ready: ReadyFund
) -> Outcome:
    pricer = pricers.of(ready)
    earlier = earlier_navs(transaction, ready.fund, pricer.on)
    nav = value_fund(pricer, ready.fund, ready.statement, {past.date: past.nav for past in earlier})
    if pricer.market.reads.has_mixed_batches:
        # A source is asked only once in a run, so this ends.
        return _publish_fund(job, transaction, publisher, pricers, ready)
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
    return Published(nav, ready.fund.name, publisher.publish(transaction, nav, inputs))


def _failures_from(error: FairnavError) -> list[Failure]:
    if isinstance(error, BookError):
        return [Failure("", problem) for problem in error.problems]
    return [Failure("", error.cause, error.remedy)]
