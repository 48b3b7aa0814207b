"""A rulebook is data: TOML that lists each asset class's steps, their parameters, and dated editions of both."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from pydantic import Field, SkipValidation

from pipeline.errors import BookError, suggestion
from pipeline.instruments.security import AssetClass
from pipeline.market.inflation import InflationRules
from pipeline.market.spreads import OVER_CURVE, SpreadRules
from pipeline.records.book import Strict
from pipeline.records.toml import parse_toml, validated
from pipeline.records.trail import Attempt
from pipeline.rules.adequacy import AdequacyRules
from pipeline.rules.credit_loss import CreditLossRules
from pipeline.rules.forecasts import FloaterRules
from pipeline.rules.projection import BondRules
from pipeline.rules.step import Step
from pipeline.rules.steps import METHODS

Table = dict[str, Any]


class Rules(Strict):
    """The rules in force on a date."""

    title: str
    cascades: dict[AssetClass, tuple[str, ...]]
    steps: SkipValidation[dict[str, Step]]
    bonds: BondRules
    spreads: SpreadRules
    inflation: InflationRules
    floaters: FloaterRules
    adequacy: AdequacyRules = AdequacyRules()
    credit_loss: CreditLossRules = CreditLossRules()
    assumed: dict[str, str] = Field(default_factory=dict)

    @cached_property
    def _assumed_under(self) -> dict[str, dict[str, str]]:
        under: dict[str, dict[str, str]] = {}
        for path, text in self.assumed.items():
            parts = path.split(".")
            for length in range(1, len(parts) + 1):
                under.setdefault(".".join(parts[:length]), {})[path] = text
        return under

    def indices(self) -> dict[str, set[str]]:
        """Each index that these rules read, with the figures that they read of it."""
        figures: dict[str, set[str]] = defaultdict(set)
        over_curve = {"yield_pct", "duration_days"}
        for group in self.spreads.groups.values():
            for ticker in group.indices:
                figures[ticker] |= over_curve if self.spreads.over == OVER_CURVE else {"yield_pct"}
        if self.spreads.over != OVER_CURVE:
            figures[self.spreads.over].add("yield_pct")
        for ticker, *_ratings in (*self.credit_loss.index_bands, *self.credit_loss.long_index_bands):
            figures[ticker] |= over_curve
        for name in {name for names in self.cascades.values() for name in names}:
            for ticker in self.steps[name].index_tickers():
                figures[ticker].add("close")
        return dict(figures)

    def note_assumptions(self, notes: Attempt, path: str, with_those_below: bool = True) -> None:
        """Mark a value as resting on whatever is assumed at or below a parameter's path."""
        if with_those_below:
            notes.assumptions.update(self._assumed_under.get(path, ()))
        elif path in self.assumed:
            notes.assumptions[path] = self.assumed[path]


class Layer(NamedTuple):
    """One file's changes that apply from a date."""

    origin: str
    start: date
    changes: Table


class Rulebook:
    """A file lies over the one that it extends, and each of a file's editions over the file's own start."""

    def __init__(self, name: str, layers: Sequence[Layer]) -> None:
        self.name = name
        self._layers = layers
        self.edition_dates = sorted({layer.start for layer in layers})
        # Every edition is checked now, so a slip in next year's does not wait for next year.
        self._editions = {start: self._build(start) for start in self.edition_dates}

    @classmethod
    def load(cls, name: str, read: Callable[[str, bool], tuple[str, str]]) -> "Rulebook":
        """`read(name, shipped_only)` gives a file's origin and text. A file may extend its shipped namesake."""
        layers: list[Layer] = []
        origins: list[str] = []
        current, shipped_only = name, False
        while True:
            origin, text = read(current, shipped_only)
            if origin in origins:
                raise BookError(f"{origins[-1]}: the rulebooks extend each other in a circle")
            origins.append(origin)
            parent, own_layers = _parse(origin, text)
            layers[:0] = own_layers
            if parent is None:
                return cls(name, layers)
            current, shipped_only = parent, parent == current or origin.startswith("shipped")

    def edition_of(self, on: date) -> date:
        return max(start for start in self.edition_dates if start <= on)

    def in_force(self, on: date) -> Rules:
        return self._editions[self.edition_of(on)]

    def table_in_force(self, on: date) -> Table:
        table: Table = {}
        for layer in self._layers:
            if layer.start <= on:
                # A value that a later layer states is its author's choice, and no longer our assumption.
                stated = set(_paths(layer.changes))
                table["assumed"] = {path: text for path, text in table.get("assumed", {}).items() if path not in stated}
                table = _overlay(table, layer.changes)
        return table

    def _build(self, start: date) -> Rules:
        place = self._layers[-1].origin + (f", edition of {start}" if start > date.min else "")
        table = self.table_in_force(start)
        steps = table.get("steps", {})
        if not isinstance(steps, dict):
            raise BookError(f"{place}: steps must be a table of steps")
        known = [name for name, each in steps.items() if isinstance(each, dict) and "method" in each]
        for name in steps.keys() - known:
            raise BookError(f"{place}: steps.{name}: unknown step; a new one needs a method. {suggestion(name, known)}")
        built = {name: _build_step(place, name, parameters) for name, parameters in steps.items()}
        rules = validated(Rules, table | {"steps": built}, place)
        if problems := [f"{place}: {problem}" for problem in _broken_references(rules)]:
            raise BookError(*problems)
        return rules


def _parse(origin: str, text: str) -> tuple[str | None, list[Layer]]:
    table = parse_toml(text, origin)
    parent, editions = table.pop("extends", None), table.pop("editions", [])
    if not isinstance(parent, str | None):
        raise BookError(f"{origin}: extends must be a rulebook's name in quotes")
    if parent is None and "bonds" not in table:
        raise BookError(f'{origin}: say which rulebook this one changes, as in: extends = "lider-2021"')
    if not isinstance(editions, list) or any(
        not isinstance(each, dict) or type(each.get("from")) is not date for each in editions
    ):
        raise BookError(f"{origin}: each [[editions]] needs a date without quotes, as in: from = 2026-01-01")
    dated = sorted((Layer(origin, edition.pop("from"), edition) for edition in editions), key=lambda layer: layer.start)
    layers = [Layer(origin, date.min, table), *dated]
    if any(not isinstance(layer.changes.get("assumed", {}), dict) for layer in layers):
        raise BookError(f"{origin}: assumed must be a table")
    return parent, layers


def _overlay(base: Table, changes: Table) -> Table:
    """Tables merge key by key, and anything else is replaced. A step given another method starts afresh."""
    if changes.get("method", base.get("method")) != base.get("method"):
        return changes
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _overlay(base[key], value) if both_tables else value
    return merged


def _paths(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """The dotted path of each value that is no table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _paths(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}"


def _build_step(place: str, name: str, parameters: Table) -> Step:
    method = str(parameters["method"])
    if method not in METHODS:
        raise BookError(f"{place}: steps.{name}.method: unknown method '{method}'. {suggestion(method, METHODS)}")
    return validated(METHODS[method], {k: v for k, v in parameters.items() if k != "method"}, place, f"steps.{name}.")


def _broken_references(rules: Rules) -> Iterator[str]:
    references = {f"cascades.{asset_class}": names for asset_class, names in rules.cascades.items()}
    references |= {f"steps.{name}": tuple(step.refers_to()) for name, step in rules.steps.items()}
    references["floaters.basket_steps"] = rules.floaters.basket_steps
    for path, names in references.items():
        for name in names:
            if name not in rules.steps:
                yield f"{path}: unknown step '{name}'. {suggestion(name, rules.steps)}"
    for asset_class, names in rules.cascades.items():
        for name in names:
            if name in rules.steps and asset_class not in rules.steps[name].applies_to:
                yield f"cascades.{asset_class}: the step '{name}' cannot value this class"
