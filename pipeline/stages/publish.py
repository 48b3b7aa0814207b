"""Values each fund on each date, oldest first, and publishes every NAV that is complete."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from pipeline.errors import BookError, FairnavError
from pipeline.holdings.payables import PayableRow
from pipeline.market.view import Market
from pipeline.nav.fund import price_together, value_fund
from pipeline.progress import counted
from pipeline.records.book import Fund
from pipeline.records.nav import Failure, Nav
from pipeline.rules.engine import Pricer
from pipeline.stages.job import Job, ReadyFund
from pipeline.warehouse import versions
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.publication import Inputs, Publication, Publisher, record_outcome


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
    # Restating a stale date can make later ones stale, so the list is read until it has nothing new.
    while due := _not_done(job, done):
        for on in counted(due, "Valuing dates"):
            yield from _publish_date(job, publisher, on, due[on])
            done.update((on, fund_id) for fund_id in due[on])


def _not_done(job: Job, done: set[tuple[date, str]]) -> dict[date, list[str]]:
    left = {}
    for on, fund_ids in job.funds_by_date().items():
        if waiting := [fund_id for fund_id in fund_ids if (on, fund_id) not in done]:
            left[on] = waiting
    return left


def _publish_date(job: Job, publisher: Publisher, on: date, fund_ids: Sequence[str]) -> Iterator[Outcome]:
    funds = {fund_id: ready for fund_id in fund_ids if (ready := job.ready_fund(fund_id, on)) is not None}
    pricers = _pricers(job, job.market(on), [ready for ready in funds.values() if isinstance(ready, ReadyFund)])
    for fund_id, ready in counted(funds.items(), f"Publishing {on}"):
        with job.warehouse.transaction() as transaction:
            # The lock also covers reading the earlier NAVs, so that no other run restates one meanwhile.
            transaction.lock(f"fund {fund_id}")
            if isinstance(ready, ReadyFund):
                outcome = _publish_fund(job, transaction, publisher, pricers[fund_id], ready)
            else:
                outcome = NotValued(fund_id, on, _failures_from(ready))
            if isinstance(outcome, NotValued):
                record_outcome(transaction, fund_id, on, None, outcome.failures)
        publisher.committed()
        yield outcome


def _pricers(job: Job, market: Market, funds: Sequence[ReadyFund]) -> dict[str, Pricer]:
    """Each fund's pricer. Funds under the same rules share one, and their securities are priced as one batch."""
    unquoted = {ready.fund.id for ready in funds} if job.request.without_quotes else set()
    if job.request.stale_only:  # a missed capture is still missed
        with job.warehouse.transaction() as transaction:
            current = versions.between(transaction, None, market.on, market.on)
        unquoted |= {version.fund for version in current if version.without_quotes}
    groups: dict[tuple[str, bool], list[ReadyFund]] = {}
    for ready in funds:
        groups.setdefault((ready.rulebook.name, ready.fund.id in unquoted), []).append(ready)
    pricers = {}
    for (_, without_quotes), group in groups.items():
        pricer = Pricer(market, group[0].rulebook, without_quotes)
        price_together(pricer, [ready.statement for ready in group])
        pricers.update({ready.fund.id: pricer for ready in group})
    return pricers


def earlier_navs(transaction: Transaction, fund: Fund, on: date) -> list[versions.EarlierNav]:
    """The NAVs that a fee reserve may need: this year's, and those of a year whose fees are still owed."""
    if not fund.settings.fees:
        return []
    years = [row.date.year for row in fund.rows(PayableRow) if row.paid is None or row.paid.year >= on.year - 1]
    return versions.history(transaction, fund.id, date(min([on.year, *years]), 1, 1), on)


def _publish_fund(
    job: Job, transaction: Transaction, publisher: Publisher, pricer: Pricer, ready: ReadyFund
) -> Outcome:
    earlier = earlier_navs(transaction, ready.fund, pricer.on)
    nav = value_fund(pricer, ready.fund, ready.statement, {past.date: past.nav for past in earlier})
    if not isinstance(nav, Nav):
        return NotValued(ready.fund.id, pricer.on, nav)
    inputs = Inputs(
        fund_name=ready.fund.name,
        rulebook=ready.rulebook.name,
        batch_ids=pricer.market.batches_read,
        book_files=job.reader.files_behind(ready.fund, ready.statement),
        earlier_versions=[past.version_id for past in earlier],
        without_quotes=pricer.without_quotes,
        reason=job.request.reason,
    )
    return Published(nav, ready.fund.name, publisher.publish(transaction, nav, inputs))


def _failures_from(error: FairnavError) -> list[Failure]:
    if isinstance(error, BookError):
        return [Failure("", problem) for problem in error.problems]
    return [Failure("", error.cause, error.remedy)]
