"""Implied inflation (вменённая инфляция): the curve less the real yield of federal linkers (ОФЗ-ИН)."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.market.view import Market
from pipeline.maths.dates import term_years
from pipeline.maths.rounding import HUNDRED, round_to
from pipeline.records import market as data
from pipeline.records.book import Strict


class Linker(Strict):
    secid: str
    maturity: date


class InflationRules(Strict):
    clause: str
    linkers: tuple[Linker, ...]
    chained: bool
    yield_lookback_days: int = Field(gt=0, le=250)
    # An expert forecast leaves a bond at level 2 only if the bond matures by this year.
    forecast_minor_until_year: int = 0


class Breakeven(NamedTuple):
    linker: Linker
    term_years: Decimal
    curve_pct: Decimal
    real_yield_pct: Decimal
    yield_date: date

    @property
    def rate_pct(self) -> Decimal:
        return round_to(self.curve_pct - self.real_yield_pct, 2)


class InflationPeriod(NamedTuple):
    """The rate for coupon periods that start from `from_year` up to `until`."""

    from_year: int
    until: date
    rate_pct: Decimal
    breakeven: Breakeven


def forward_rate_pct(shorter: Breakeven, longer: Breakeven) -> Decimal:
    """Formulas (6), (8) and (10) of the Lider rules."""
    growth = (1 + longer.rate_pct / HUNDRED) ** longer.term_years / (
        1 + shorter.rate_pct / HUNDRED
    ) ** shorter.term_years
    return round_to((growth ** (1 / (longer.term_years - shorter.term_years)) - 1) * HUNDRED, 2)


def implied_inflation(market: Market, rules: InflationRules, on: date) -> Sequence[InflationPeriod]:
    """A chain covers whole years, each linker up to its maturity year; a single linker, up to its maturity date."""
    periods: list[InflationPeriod] = []
    market.reads.share([linker.secid for linker in rules.linkers])  # the result serves every security
    for linker in sorted(rules.linkers, key=lambda linker: linker.maturity):
        if linker.maturity <= on or not (breakeven := _breakeven(market, rules, linker, on)):
            continue
        if not rules.chained:
            return [InflationPeriod(on.year, linker.maturity, breakeven.rate_pct, breakeven)]
        from_year = periods[-1].until.year + 1 if periods else on.year
        rate_pct = forward_rate_pct(periods[-1].breakeven, breakeven) if periods else breakeven.rate_pct
        periods.append(InflationPeriod(from_year, date(linker.maturity.year, 12, 31), rate_pct, breakeven))
    return periods


def _breakeven(market: Market, rules: InflationRules, linker: Linker, on: date) -> Breakeven | None:
    """None for a linker that has not begun to trade."""
    issued = market.batch(data.CARDS, linker.secid).rows[0].issue_date or date.min
    term = term_years((linker.maturity - on).days)
    is_listed = False
    for day in reversed(market.trading_days.last_days(on, rules.yield_lookback_days)):
        if day < issued:
            return None
        result = market.bonds.main_board(day, linker.secid)
        if result and result.average_yield_pct is not None:
            return Breakeven(linker, term, market.curve(on).rate_pct(term), result.average_yield_pct, day)
        is_listed |= result is not None
    raise Unavailable(
        f"MOEX has no {'yield' if is_listed else 'results'} of the linker {linker.secid} "
        f"in the {rules.yield_lookback_days} trading days to {on}",
        "Lengthen inflation.yield_lookback_days or change inflation.linkers in the rulebook.",
    )
