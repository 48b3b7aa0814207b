"""What a job's statements and rulebooks call for: which securities, on which days."""

from collections.abc import Collection, Sequence
from datetime import date
from functools import cached_property
from typing import Any

from pipeline.errors import Unavailable
from pipeline.holdings.deal_rows import DealRow
from pipeline.holdings.deposits.rows import DepositRow
from pipeline.instruments.security import Security, is_unlisted, resolve
from pipeline.market.results import QUOTES
from pipeline.market.view import Market
from pipeline.nav.fund import security_codes
from pipeline.records import market as data
from pipeline.records.market import Dataset
from pipeline.rules.rules_in_force import Rules
from pipeline.stages import subjects
from pipeline.stages.centre import is_wanted
from pipeline.stages.feed.in_bulk import Subjects
from pipeline.stages.job import Job
from pipeline.warehouse import downloads

# A day is checked against the day before, so both are always fetched.
FEWEST_DAYS = 2


class Plan:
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
        elif days and (dataset is data.SHARE_RESULTS or not self._uses_price_centre):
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
