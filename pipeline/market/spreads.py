"""Median credit spreads of the rating groups, with the ranges that the adequacy test allows."""

from datetime import date
from decimal import Decimal
from statistics import mean, median
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from pipeline.errors import suggestion
from pipeline.market.view import Market
from pipeline.maths.dates import term_years
from pipeline.maths.rounding import HUNDRED, ZERO, round_to
from pipeline.records import market as data
from pipeline.records.book import Strict
from pipeline.records.ratings import RANK, Scale

OVER_CURVE = "curve"
EPSILON = "epsilon"


class GroupRule(Strict):
    """A rating group. `min`, `max` and `median` are sums: each key names a group's median, or epsilon, to weigh."""

    lowest: dict[Scale, str] = Field(default_factory=dict)
    indices: tuple[str, ...] = ()
    multiplier: Decimal = Decimal(1)
    median: dict[str, Decimal] = Field(default_factory=dict)
    min: dict[str, Decimal] | None = None
    max: dict[str, Decimal] | None = None

    @property
    def is_observable(self) -> bool:
        return bool(self.indices)


class SpreadRules(Strict):
    """The groups run from best to worst; the last takes whatever is rated lower or not at all."""

    clause: str
    window_days: int = Field(gt=0, le=250)
    over: str
    epsilon_bp: Decimal = ZERO
    same_scale: dict[Scale, Scale] = Field(default_factory=dict)
    groups: dict[str, GroupRule] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        observable = [name for name, group in self.groups.items() if group.is_observable]
        for name, group in self.groups.items():
            if bool(group.indices) == bool(group.median):
                raise ValueError(f"group {name} needs either indices or a median made of other groups'")
            if (group.min is None) != (group.max is None):
                raise ValueError(f"group {name} needs both a min and a max, or neither")
            for term in (*group.median, *(group.min or ()), *(group.max or ())):
                if term not in (*observable, EPSILON):
                    raise ValueError(f"group {name} refers to '{term}'. {suggestion(term, [*observable, EPSILON])}")
            for letters in group.lowest.values():
                if letters not in RANK:
                    raise ValueError(f"group {name} has the unknown rating '{letters}'. {suggestion(letters, RANK)}")
        return self

    def group_of(self, scale: Scale, letters: str) -> str:
        scale = self.same_scale.get(scale, scale)
        for name, group in self.groups.items():
            if scale in group.lowest and RANK[letters] <= RANK[group.lowest[scale]]:
                return name
        return self.last_group

    @property
    def last_group(self) -> str:
        return list(self.groups)[-1]


class SpreadRange(NamedTuple):
    min_bp: Decimal
    max_bp: Decimal


class Spreads:
    """One date's spreads. Each group is worked out when asked for, so a missing index stops only its users."""

    def __init__(self, market: Market, rules: SpreadRules, on: date) -> None:
        self.rules = rules
        self._market = market
        self._on = on
        self._daily_bp: dict[str, dict[date, Decimal]] = {}
        self._ranges_bp: dict[str, SpreadRange] = {}
        self._medians_bp: dict[str, Decimal] = {}

    def window(self) -> list[date]:
        return self._market.trading_days.last_days(self._on, self.rules.window_days)

    def index_spread_bp(self, ticker: str, day: date, over: str) -> Decimal:
        figure = self._market.index_figure
        if over == OVER_CURVE:
            base_pct = self._market.curve(day).rate_pct(term_years(figure(day, ticker, "duration_days")))
        else:
            base_pct = figure(day, over, "yield_pct")
        return (figure(day, ticker, "yield_pct") - base_pct) * HUNDRED

    def daily_bp(self, group: str) -> dict[date, Decimal]:
        """The unrounded spread of each day in the window."""
        if group not in self._daily_bp:
            self._daily_bp[group] = self._work_out_daily_bp(group)
        return self._daily_bp[group]

    def _work_out_daily_bp(self, group: str) -> dict[date, Decimal]:
        rule, window = self.rules.groups[group], self.window()
        self._market.prepare(data.INDICES, window)
        if self.rules.over == OVER_CURVE:
            self._market.prepare(data.CURVE, window)
        return {
            day: rule.multiplier * mean(self.index_spread_bp(ticker, day, self.rules.over) for ticker in rule.indices)
            for day in window
        }

    def median_bp(self, group: str) -> Decimal:
        if group not in self._medians_bp:
            rule = self.rules.groups[group]
            unrounded = median(self.daily_bp(group).values()) if rule.indices else self._weighted_sum(rule.median)
            self._medians_bp[group] = round_to(unrounded, 0)
        return self._medians_bp[group]

    def range_bp(self, group: str) -> SpreadRange | None:
        rule = self.rules.groups[group]
        if group not in self._ranges_bp and rule.min is not None and rule.max is not None:
            self._ranges_bp[group] = SpreadRange(self._weighted_sum(rule.min), self._weighted_sum(rule.max))
        return self._ranges_bp.get(group)

    def _weighted_sum(self, weights: dict[str, Decimal]) -> Decimal:
        return sum(
            (
                weight * (self.rules.epsilon_bp if name == EPSILON else self.median_bp(name))
                for name, weight in weights.items()
            ),
            ZERO,
        )
