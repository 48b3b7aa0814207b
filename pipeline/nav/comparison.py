"""How two valuations of one fund and date differ, and whether that is material."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.maths.rounding import HUNDRED, NO_MONEY, ONE, round_to
from pipeline.records import facts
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
        before = self.before.signed_value if self.before else NO_MONEY
        after = self.after.signed_value if self.after else NO_MONEY
        return after - before

    def split_factor(self, since: date) -> Decimal:
        """How many of the later line's shares one of the earlier line's has become. `since` is the earlier's date."""
        factor = ONE
        if self.before and self.after and self.after.face is None:  # a bond is never split
            allowed_for = {split.about for split in self.before.trail.evidence.all_of(facts.SPLIT)}
            for split in self.after.trail.evidence.all_of(facts.SPLIT):
                if split.about not in allowed_for and date.fromisoformat(split.about) > since:
                    factor *= split.value
        return factor

    def changed_figures(self) -> list[tuple[str, object, object]]:
        """The name of each, with its old and its new value."""
        if not (self.before and self.after):
            return []
        figures = [(name, getattr(self.before, name), getattr(self.after, name)) for name in FIGURES]
        return [(name, old, new) for name, old, new in figures if old != new]

    def changed_inputs(self) -> list[tuple[str, object, object]]:
        """The facts that both trails have, with different values. Where a row stands in its file is not an input."""
        if not (self.before and self.after):
            return []
        later = {(finding.fact.key, finding.about): finding for finding in self.after.trail.evidence}
        changed: list[tuple[str, object, object]] = []
        for old in self.before.trail.evidence:
            new = later.get((old.fact.key, old.about))
            if new and new.text != old.text and not old.fact.is_place:
                changed.append((old.label, old.text, new.text))
        return changed


def pairs(before: Sequence[Position], after: Sequence[Position]) -> list[Pair]:
    """A share that has changed its ticker is matched by its ISIN."""
    old = {line.key: line for line in before}
    by_isin = {line.isin: line.key for line in before if line.isin}
    new = {by_isin.get(line.isin or "", line.key): line for line in after}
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
