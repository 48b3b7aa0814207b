"""Fetches and validates, source by source, what the job's funds are sure to need.

Valuation does not depend on it: a step that needs more, such as the 45 days behind a beta, gets it from the feed
when it asks. So a failure here stops only the holdings that turn out to need the data.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

from pipeline.errors import Unavailable
from pipeline.holdings.deal_rows import DealRow
from pipeline.holdings.deposits.rows import DepositRow
from pipeline.instruments.corporate_actions import resolve_with_history
from pipeline.instruments.security import Security, is_unlisted, resolve
from pipeline.market.results import QUOTES
from pipeline.market.view import Market
from pipeline.nav.fund import security_codes
from pipeline.records import market as data
from pipeline.records.market import Dataset, RateTable
from pipeline.rules.rules_in_force import Rules
from pipeline.stages import subjects
from pipeline.stages.centre import is_wanted
from pipeline.stages.feed.in_bulk import Subjects
from pipeline.stages.job import Job
from pipeline.warehouse import downloads

# A day is checked against the day before, so both are always fetched.
FEWEST_DAYS = 2
FETCHED_IN_BULK = (data.BOND_RESULTS, data.SHARE_RESULTS, data.INDICES, data.CURVE)

# Datasets, each with the keys that are wanted of it.
Wanted = Iterator[tuple[Dataset[Any], Collection[Any]]]


@dataclass
class Ingested:
    """The batches that are now stored, and the errors of the keys that could not be."""

    batch_ids: list[int] = field(default_factory=list)
    errors: list[Unavailable] = field(default_factory=list)


class Plan:
    """What the job's statements and rulebooks call for."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.codes: set[str] = set()
        self._dealt_codes: set[str] = set()
        self.foreign_currency_days: set[date] = set()
        self.deposit_years: set[int] = set()
        editions: dict[int, Rules] = {}
        days = set()
        for day, (fund, rulebook, statement) in job.ready_funds():
            days.add(day)
            editions[id(rulebook.in_force(day))] = rulebook.in_force(day)
            self.codes.update(security_codes(statement))
            self._dealt_codes.update(deal.security for deal in fund.rows(DealRow) if deal.date <= day < deal.settles)
            deposits = [
                deposit for deposit in fund.rows(DepositRow) if deposit.start <= day < (deposit.end or date.max)
            ]
            if deposits:
                self.deposit_years.add(job.working_days.before(day).year)
            currencies = {fund.settings.currency, *(row.currency for row in statement.rows)}
            currencies |= {deposit.currency for deposit in deposits}
            if len(currencies - {None}) > 1:
                self.foreign_currency_days.add(day)
        self.editions = list(editions.values())
        self._uses_price_centre = any(is_wanted(job, rules) for rules in self.editions)
        last_day = max(days) if days and job.request.stale_only else job.request.last
        self.market: Market = job.market(last_day)
        self._spans = (
            [(day, day) for day in days] if job.request.stale_only else [(job.request.first, job.request.last)]
        )

    def trading_days(self, window_days: int) -> set[date]:
        """The job's own trading days, and the look-back window of its first date."""
        calendar = self.market.trading_days
        days: set[date] = set()
        for first, last in self._spans:
            days.update(calendar.last_days(first, max(window_days, FEWEST_DAYS)), calendar.between(first, last))
        return days

    def listed_codes(self) -> list[str]:
        """The held securities that the exchange has to describe, since securities.csv does not."""
        return [code for code in self.codes if not is_unlisted(self.market.book, code)]

    @cached_property
    def securities(self) -> list[Security]:
        return self._resolved(self.listed_codes())

    def _resolved(self, codes: Sequence[str]) -> list[Security]:
        self.market.prepare(data.CARDS, codes)
        found = []
        for code in codes:
            try:
                found.append(resolve(self.market, code))
            except Unavailable:
                continue  # the valuation names it
        return found

    def subjects(self, dataset: Dataset[Any]) -> Subjects:
        """What will be read of each day's results or indices."""
        if dataset is data.INDICES:
            return subjects.of_indices(self.editions)
        book = self.market.book
        related = subjects.related_codes(book, self.securities) | self._dealt_codes
        read = [*self.securities, *self._resolved([code for code in related if not is_unlisted(book, code)])]
        if dataset is data.BOND_RESULTS:
            return subjects.of_bonds(book, [security for security in read if security.is_bond], self.editions)
        return subjects.of_shares(self.market, [share for share in read if not share.is_bond], self.listed_codes())

    def fetch_past_days(self, dataset: Dataset[Any], days: Collection[date]) -> None:
        """The price centre reads whole days. So does the comparison of a day's results with its captured quotes."""
        if dataset in QUOTES:
            with self.job.warehouse.transaction() as transaction:
                days = set(days) - set(downloads.stored_days(transaction, QUOTES[dataset], min(days), max(days)))
        if dataset is data.CURVE:
            self.job.feed.fetch_past_days(dataset, days, Subjects(), self.market.on)
        elif dataset is data.SHARE_RESULTS or not self._uses_price_centre:
            self.job.feed.fetch_past_days(dataset, days, self.subjects(dataset), self.market.on)

    def results_window_days(self, securities: Sequence[Security]) -> int:
        """The most days of results that any step looks back over, for these securities."""
        steps = (
            rules.steps[name]
            for rules in self.editions
            for asset_class in set(map(rules.bonds.class_of, securities))
            for name in rules.cascades.get(asset_class, ())
        )
        return max((step.results_window_days() for step in steps), default=1)


def _terms(plan: Plan) -> Wanted:
    yield data.CARDS, plan.listed_codes()
    described_in_book = plan.market.book.schedules.keys()
    bonds = [security for security in plan.securities if security.is_bond]
    if len(bonds) < len(plan.securities):
        yield data.SPLITS, [data.WHOLE]
        yield data.TICKER_CHANGES, [data.WHOLE]
    yield data.SCHEDULES, [bond.secid for bond in bonds if described_in_book.isdisjoint(bond.ids)]


def _results(plan: Plan) -> Wanted:
    securities = plan.securities
    bonds = [security for security in securities if security.is_bond]
    shares = [security for security in securities if not security.is_bond]
    # Bonds are fetched even if no fund holds one: implied inflation comes from them.
    yield data.BOND_RESULTS, plan.trading_days(plan.results_window_days(bonds))
    if shares:
        yield data.SHARE_RESULTS, plan.trading_days(plan.results_window_days(shares))


def _curve_and_indices(plan: Plan) -> Wanted:
    days = plan.trading_days(max((rules.spreads.window_days for rules in plan.editions), default=1))
    yield data.CURVE, days
    yield data.INDICES, days


def _bank_of_russia(plan: Plan) -> Wanted:
    # A rate is checked against the day before's. That one is no input of the NAV, so it may be lacking.
    days_before = {plan.job.working_days.before(day) for day in plan.foreign_currency_days} - plan.foreign_currency_days
    plan.job.feed.ensure(data.EXCHANGE_RATES, map(str, days_before | plan.foreign_currency_days), plan.market.on)
    yield data.EXCHANGE_RATES, plan.foreign_currency_days
    yield data.RUONIA, plan.deposit_years
    yield data.KEY_RATE, plan.deposit_years
    if plan.deposit_years and not any(row.table is RateTable.DEPOSITS for row in plan.market.book.bank_rates):
        yield data.BANK_RATES, [RateTable.DEPOSITS]


SOURCES: dict[str, Callable[[Plan], Wanted]] = {
    "moex_terms": _terms,
    # Before the results: the curve's time stamp tells whether the exchange's day is over.
    "moex_curve_and_indices": _curve_and_indices,
    "moex_results": _results,
    "bank_of_russia": _bank_of_russia,
}


def ingest(plan: Plan, source: str) -> Ingested:
    """See that what the plan wants of one entry of SOURCES is stored."""
    ingested = Ingested()
    try:
        for dataset, keys in SOURCES[source](plan):
            if keys and dataset in FETCHED_IN_BULK:
                plan.fetch_past_days(dataset, keys)
            for found in plan.job.feed.ensure(dataset, map(str, keys), plan.market.on).values():
                if isinstance(found, int):
                    ingested.batch_ids.append(found)
                else:
                    ingested.errors.append(found)
    except Unavailable as error:  # the trading calendar
        ingested.errors.append(error)
    return ingested


def require_published(plan: Plan) -> None:
    """Raises while the exchange has yet to publish the job's last day, or the part of it that the funds will read."""
    market = plan.market
    day = market.trading_days.on_or_before(market.on)
    securities = plan.securities
    datasets: list[Dataset[Any]] = [data.CURVE, data.INDICES, data.BOND_RESULTS]
    if any(not security.is_bond for security in securities):
        datasets.append(data.SHARE_RESULTS)
    for dataset in datasets:
        market.prepare(dataset, [market.trading_days.before(day)])  # to check the day against
        market.batch(dataset, day)
    for security in securities:
        if security.is_bond:
            market.bonds.require_published(security.secid)
        else:
            market.shares.require_published(resolve_with_history(market, security.secid).secid)
    for rules in plan.editions:
        for secid in (*rules.floaters.basket_fixed_parts_pct, *(linker.secid for linker in rules.inflation.linkers)):
            market.bonds.require_published(secid)
        for ticker in rules.indices():
            market.require_index_published(day, ticker)
