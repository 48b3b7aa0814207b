"""How two valuations of one fund and date differ, and whether that is material."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.maths.rounding import HUNDRED, NO_MONEY, round_to
from pipeline.records.nav import Nav, Position

# Assumed: a change in one position or in NAV is material once it reaches this share of the corrected NAV.
MATERIAL_PCT = Decimal("0.1")
FIGURES = ("quantity", "type", "price", "accrued", "face", "exchange_rate")


def is_material(change: Decimal, nav: Decimal, threshold_pct: Decimal = MATERIAL_PCT) -> bool:
    return bool(change) and abs(change) * HUNDRED >= threshold_pct * abs(nav)


def share_pct(change: Decimal, nav: Decimal) -> Decimal | None:
    return round_to(abs(change) * HUNDRED / abs(nav), 4) if nav else None


class Pair(NamedTuple):
    """One holding in two valuations. It is missing from at most one."""

    before: Position | None
    after: Position | None

    @property
    def line(self) -> Position:
        line = self.after or self.before
        assert line is not None
        return line

    @property
    def change(self) -> Decimal:
        """Its effect on NAV."""
        return (self.after.signed_value if self.after else NO_MONEY) - (
            self.before.signed_value if self.before else NO_MONEY
        )

    def changed_figures(self) -> list[tuple[str, object, object]]:
        figures = [(name, getattr(self.before, name, None), getattr(self.after, name, None)) for name in FIGURES]
        return [each for each in figures if each[1] != each[2]] if self.before and self.after else []

    def changed_inputs(self) -> list[tuple[str, str, str]]:
        """The facts that both trails have, with different values. Where a row stands in its file is not an input."""
        before, after = (each.trail.facts if each else {} for each in self)
        changed = [(label, value, after[label]) for label, value in before.items() if after.get(label, value) != value]
        return [each for each in changed if ", row " not in each[1]]


def pairs(before: Sequence[Position], after: Sequence[Position]) -> list[Pair]:
    old, new = {line.key: line for line in before}, {line.key: line for line in after}
    return [Pair(old.get(key), new.get(key)) for key in {**new, **old}]


@dataclass(frozen=True)
class Comparison:
    before: Nav
    after: Nav
    threshold_pct: Decimal = MATERIAL_PCT

    @cached_property
    def moved(self) -> list[Pair]:
        """Largest first."""
        differing = [
            pair for pair in pairs(self.before.positions, self.after.positions) if pair.change or pair.changed_figures()
        ]
        return sorted(differing, key=lambda pair: -abs(pair.change))

    @property
    def change(self) -> Decimal:
        return self.after.nav - self.before.nav

    def is_material(self, change: Decimal) -> bool:
        return is_material(change, self.after.nav, self.threshold_pct)

    @property
    def any_material(self) -> bool:
        return any(self.is_material(change) for change in (self.change, *(pair.change for pair in self.moved)))
