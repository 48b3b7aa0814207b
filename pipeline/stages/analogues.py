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
from pipeline.rules.day import Day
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
    day = Day(job.market(on), job.reader.rulebook(rulebook_name))
    step = next((each for each in day.rules.steps.values() if isinstance(each, AnalogueYield)), None)
    if step is None:
        raise UsageError(
            f"The rulebook {rulebook_name} has no analogue_yield step", "Use model-2, or one that extends it."
        )
    for code in codes:
        if not (bond := day.security(code)).is_bond:
            raise NotFound(f"{code} is not a bond")
        if listed:
            own = [day.security(row.analogue) for row in day.book.analogues.latest(bond.ids, on)]
            candidates = [found for each in own if (found := step.analogue(day, each, bond.main_market))]
        else:
            candidates = _eligible(day, step, bond.main_market)
        analogues, widened = step.select(day, bond, candidates)
        best = sorted(analogues, key=lambda each: -each.weight)[: None if listed else max(count, step.min_analogues)]
        yield Proposal(bond, step.segment(day, bond), best, widened, len(best) >= step.min_analogues)


def _eligible(day: Day, step: AnalogueYield, market: MainMarket) -> list[Analogue]:
    def find() -> list[Analogue]:
        found: list[Analogue | None] = []
        for security in counted(day.securities(_traded_codes(day, step, market)).values(), "Reading candidates"):
            # A floater's or a linker's yield is no guide to a fixed coupon's, nor is that of a bond in trouble.
            is_plain = isinstance(security, Security) and security.coupon_kind is CouponKind.FIXED
            if (
                isinstance(security, Security)
                and is_plain
                and not day.is_impaired((*security.ids, *security.issuer_ids))
            ):
                with suppress(Unavailable):
                    found.append(step.analogue(day, security, market))
        return [each for each in found if each]

    return day.remember(("eligible analogues", market), find)


def _traded_codes(day: Day, step: AnalogueYield, market: MainMarket) -> list[str]:
    if market is MainMarket.MOEX:
        return [
            row.secid
            for row in day.market.batch(data.BOND_RESULTS, day.market.bonds.last_day).rows
            if row.turnover >= step.min_turnover_rub
        ]
    if market is MainMarket.RUSSIAN_EXCHANGE:
        return [row.id for row in day.book.exchanges.rows if day.data_day <= row.date <= day.on]
    return [
        row.id
        for row in day.book.prices.rows
        if day.data_day <= row.date <= day.on and row.source is OTC_SOURCES[market]
    ]
