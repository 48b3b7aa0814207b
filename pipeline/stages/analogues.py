"""Proposes Model 2 analogues from the day's market. The choice stays with the manager."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from pipeline.errors import NotFound, Unavailable, UsageError
from pipeline.instruments.security import Security
from pipeline.progress import counted
from pipeline.records import market as data
from pipeline.records.tables.securities import CouponKind, MainMarket
from pipeline.rules.context import PricingContext
from pipeline.rules.engine import Pricer
from pipeline.rules.steps.analogues import OTC_SOURCES, Analogue, AnalogueYield, Segment
from pipeline.stages.job import Job


class Proposal(NamedTuple):
    bond: Security
    segment: Segment
    analogues: list[Analogue]
    widened: str | None
    is_enough: bool


def propose(job: Job, rulebook_name: str, on: date, codes: list[str], count: int, listed: bool) -> Iterator[Proposal]:
    """The most traded eligible bonds of each bond's segment or, if `listed`, those of the book's list that qualify."""
    pricer = Pricer(job.market(on), job.reader.rulebook(rulebook_name))
    context = pricer.context
    step = next((step for step in pricer.rules.steps.values() if isinstance(step, AnalogueYield)), None)
    if step is None:
        raise UsageError(
            f"The rulebook {rulebook_name} has no analogue_yield step", "Use model-2, or one that extends it."
        )
    eligible: dict[MainMarket, list[Analogue]] = {}
    for code in codes:
        if not (bond := context.securities.find(code)).is_bond:
            raise NotFound(f"{code} is not a bond")
        if not listed and bond.main_market not in eligible:
            eligible[bond.main_market] = _eligible(context, step, bond.main_market)
        candidates = step.listed_analogues(context, bond).value if listed else eligible[bond.main_market]
        analogues, widened = step.select(context, bond, candidates)
        best = sorted(analogues, key=lambda analogue: -analogue.weight)
        if not listed:
            best = best[: max(count, step.min_analogues)]
        yield Proposal(bond, step.segment(context, bond), best, widened, len(best) >= step.min_analogues)


def _eligible(context: PricingContext, step: AnalogueYield, market: MainMarket) -> list[Analogue]:
    found = []
    for security in counted(context.securities.all_held(_traded_codes(context, step, market)), "Reading candidates"):
        # A floater's or a linker's yield is no guide to a fixed coupon's.
        if security.coupon_kind is CouponKind.FIXED:
            with suppress(Unavailable):
                if analogue := step.analogue(context, security, market):
                    found.append(analogue)
    return found


def _traded_codes(context: PricingContext, step: AnalogueYield, market: MainMarket) -> list[str]:
    if market is MainMarket.MOEX:
        results = context.market.batch(data.BOND_RESULTS, context.market.bonds.last_day).rows
        return [
            row.secid
            for row in results
            if row.turnover >= step.min_turnover_rub or (row.turnover and row.currency != data.RUB)
        ]
    since = context.trading.last_day
    if market is MainMarket.RUSSIAN_EXCHANGE:
        return [row.id for row in context.book.exchanges.rows_until(context.on, since)]
    return [row.id for row in context.book.prices.rows_until(context.on, since) if row.source is OTC_SOURCES[market]]
