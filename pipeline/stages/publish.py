"""Values each fund on each date, oldest first, and publishes every NAV that is complete."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from pipeline.errors import BookError, FairnavError
from pipeline.market.view import Market
from pipeline.nav.fund import price_together, value_fund
from pipeline.progress import counted
from pipeline.records.book import Fund
from pipeline.records.nav import Failure, Nav
from pipeline.rules.day import Day
from pipeline.stages.job import Job, Task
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
    due = {on: [each for each in fund_ids if (on, each) not in done] for on, fund_ids in job.funds_by_date().items()}
    return {on: fund_ids for on, fund_ids in due.items() if fund_ids}


def _publish_date(job: Job, publisher: Publisher, on: date, fund_ids: Sequence[str]) -> Iterator[Outcome]:
    tasks = {fund_id: task for fund_id in fund_ids if (task := job.task(fund_id, on)) is not None}
    days = _priced_days(job, job.market(on), [task for task in tasks.values() if isinstance(task, Task)])
    for fund_id, task in counted(tasks.items(), f"Publishing {on}"):
        with job.warehouse.transaction() as transaction:
            # The lock also covers reading the earlier NAVs, so that none is restated under our feet.
            transaction.lock(f"fund {fund_id}")
            if isinstance(task, Task):
                outcome = _publish_fund(job, transaction, publisher, days[fund_id], task)
            else:
                outcome = NotValued(fund_id, on, _failures_from(task))
            if isinstance(outcome, NotValued):
                record_outcome(transaction, fund_id, on, None, outcome.failures)
        publisher.committed()
        yield outcome


def _priced_days(job: Job, market: Market, tasks: Sequence[Task]) -> dict[str, Day]:
    """Each fund's Day. Funds under the same rules share one, and their securities are priced as one batch."""
    unquoted = {task.fund.id for task in tasks} if job.request.without_quotes else set()
    if job.request.stale_only:  # a missed capture is still missed
        with job.warehouse.transaction() as transaction:
            unquoted |= {
                each.fund for each in versions.between(transaction, None, market.on, market.on) if each.without_quotes
            }
    groups: dict[tuple[str, bool], list[Task]] = {}
    for task in tasks:
        groups.setdefault((task.rulebook.name, task.fund.id in unquoted), []).append(task)
    days = {}
    for (_, without_quotes), group in groups.items():
        day = Day(market, group[0].rulebook, without_quotes)
        price_together(day, [task.statement for task in group])
        days.update({task.fund.id: day for task in group})
    return days


def earlier_navs(transaction: Transaction, fund: Fund, on: date) -> list[versions.EarlierNav]:
    """The NAVs that a fee reserve may need: this year's, and those of a year whose fees are still owed."""
    if not fund.settings.fees:
        return []
    years = [row.date.year for row in fund.payables if row.paid is None or row.paid.year >= on.year - 1]
    return versions.history(transaction, fund.id, date(min([on.year, *years]), 1, 1), on)


def _publish_fund(job: Job, transaction: Transaction, publisher: Publisher, day: Day, task: Task) -> Outcome:
    earlier = earlier_navs(transaction, task.fund, day.on)
    nav = value_fund(day, task.fund, task.statement, {each.date: each.nav for each in earlier})
    if not isinstance(nav, Nav):
        return NotValued(task.fund.id, day.on, nav)
    inputs = Inputs(
        fund_name=task.fund.name,
        rulebook=task.rulebook.name,
        batch_ids=day.market.batches_read,
        book_files=job.reader.files_behind(task.fund, task.statement),
        earlier_versions=[each.version_id for each in earlier],
        without_quotes=day.without_quotes,
        reason=job.request.reason,
    )
    return Published(nav, task.fund.name, publisher.publish(transaction, nav, inputs))


def _failures_from(error: FairnavError) -> list[Failure]:
    if isinstance(error, BookError):
        return [Failure("", problem) for problem in error.problems]
    return [Failure("", error.cause, error.remedy)]
