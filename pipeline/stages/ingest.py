"""Fetches and validates, source by source, what the job's funds are sure to need.

Valuation does not depend on it: a step that needs more, such as the 45 days behind a beta, gets it from the feed
when it asks. So a failure here stops only the holdings that turn out to need the data.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from pipeline.errors import Unavailable
from pipeline.instruments.corporate_actions import resolve_with_history
from pipeline.records import market as data
from pipeline.records.market import Dataset, RateTable
from pipeline.stages.plan import Plan

FETCHED_IN_BULK = (data.BOND_RESULTS, data.SHARE_RESULTS, data.INDICES, data.CURVE)

# Datasets, each with the keys that are wanted of it.
Wanted = Iterator[tuple[Dataset[Any], Collection[Any]]]


@dataclass
class Ingested:
    """The batches that are now stored, and the errors of the keys that could not be."""

    batch_ids: list[int] = field(default_factory=list)
    errors: list[Unavailable] = field(default_factory=list)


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
