"""A rulebook is data: TOML that lists each asset class's steps, their parameters, and dated editions of both."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from pipeline.errors import BookError, suggestion
from pipeline.instruments.security import AssetClass
from pipeline.records.toml import parse_toml, validated
from pipeline.rules.parameters import BY_CURRENCY
from pipeline.rules.rules_in_force import Rules
from pipeline.rules.step import Step

# What the name of a shipped rulebook's file begins with.
SHIPPED = "shipped:"

TomlTable = dict[str, Any]
# The steps that a rulebook may name, by their `method`.
Methods = Mapping[str, type[Step]]


class Layer(NamedTuple):
    """One file's changes that apply from a date."""

    origin: str
    start: date
    changes: TomlTable


class Rulebook:
    """A file lies over the one that it extends, and each of a file's editions over the file's own start."""

    def __init__(self, name: str, layers: Sequence[Layer], methods: Methods) -> None:
        self.name = name
        self._methods = methods
        self._layers = layers
        self.edition_dates = sorted({layer.start for layer in layers})
        # Every edition is checked now, so a slip in next year's does not wait for next year.
        self._editions = {start: self._build(start) for start in self.edition_dates}

    @classmethod
    def load(cls, name: str, read: Callable[[str, bool], tuple[str, str]], methods: Methods) -> "Rulebook":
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
                return cls(name, layers, methods)
            current, shipped_only = parent, parent == current or origin.startswith(SHIPPED)

    def own_changes(self, on: date) -> list[tuple[date, TomlTable | str]]:
        """What the user's files say for dates up to this one, each with its start, and the shipped files' names."""
        changes: list[tuple[date, TomlTable | str]] = []
        for layer in self._layers:
            if not layer.origin.startswith(SHIPPED):
                changes += [(layer.start, layer.changes)] if layer.start <= on else []
            elif layer.start == date.min:
                changes.append((layer.start, layer.origin))
        return changes

    def edition_of(self, on: date) -> date:
        return max(start for start in self.edition_dates if start <= on)

    def in_force(self, on: date) -> Rules:
        return self._editions[self.edition_of(on)]

    def table_in_force(self, on: date) -> TomlTable:
        table: TomlTable = {}
        for layer in self._layers:
            if layer.start <= on:
                # A value that a later layer states is its author's choice, and no longer our assumption.
                stated = set(_paths(layer.changes))
                table["assumed"] = {path: text for path, text in table.get("assumed", {}).items() if path not in stated}
                table = _overlay(table, layer.changes)
        own = [layer.changes for layer in self._layers if layer.start <= on and not layer.origin.startswith(SHIPPED)]
        return _keeping_own_cascades(table, {path for changes in own for path in _paths(changes)})

    def _build(self, start: date) -> Rules:
        place = self._layers[-1].origin + (f", edition of {start}" if start > date.min else "")
        table = self.table_in_force(start)
        steps = table.get("steps", {})
        if not isinstance(steps, dict):
            raise BookError(f"{place}: steps must be a table of steps")
        known = [name for name, step in steps.items() if isinstance(step, dict) and "method" in step]
        if unknown := sorted(steps.keys() - known):
            name = unknown[0]
            raise BookError(f"{place}: steps.{name}: unknown step; a new one needs a method. {suggestion(name, known)}")
        built = {name: _build_step(place, name, parameters, self._methods) for name, parameters in steps.items()}
        rules = validated(Rules, table | {"steps": built}, place)
        asset_classes = {asset_class for method in self._methods.values() for asset_class in method.applies_to}
        if problems := [f"{place}: {problem}" for problem in rules.broken_references(asset_classes)]:
            raise BookError(*problems)
        return rules


def _keeping_own_cascades(table: TomlTable, own_paths: set[str]) -> TomlTable:
    """A shipped route must not lead a bond past the user's cascade for it, unless the user's files know of routes."""
    bonds = table.get("bonds")
    routes = bonds.get("routes") if isinstance(bonds, dict) else None
    if not isinstance(routes, list) or own_paths & {"bonds.routes", f"cascades.{AssetClass.FOREIGN_ISSUER_BOND}"}:
        return table
    kept = [
        route.model_dump(mode="json", exclude_defaults=True)
        for route in BY_CURRENCY
        # Only a bond that is foreign, or a eurobond, is ever led past `bond`.
        if route.cascade is not AssetClass.BOND and f"cascades.{route.cascade}" in own_paths
    ]
    return _overlay(table, {"bonds": {"routes": [*kept, *routes]}})


def _parse(origin: str, text: str) -> tuple[str | None, list[Layer]]:
    table = parse_toml(text, origin)
    parent, editions = table.pop("extends", None), table.pop("editions", [])
    if not isinstance(parent, str | None):
        raise BookError(f"{origin}: extends must be a rulebook's name in quotes")
    # Only a whole rulebook may extend nothing, and every whole one has a [bonds] table.
    if parent is None and "bonds" not in table:
        raise BookError(f'{origin}: say which rulebook this one changes, as in: extends = "lider-2021"')
    if not isinstance(editions, list) or not all(map(_is_dated, editions)):
        raise BookError(f"{origin}: each [[editions]] needs a date without quotes, as in: from = 2026-01-01")
    dated = sorted((Layer(origin, edition.pop("from"), edition) for edition in editions), key=lambda layer: layer.start)
    layers = [Layer(origin, date.min, table), *dated]
    if any(not isinstance(layer.changes.get("assumed", {}), dict) for layer in layers):
        raise BookError(f"{origin}: assumed must be a table")
    return parent, layers


def _is_dated(edition: object) -> bool:
    """A date with a time of day is no date here."""
    return isinstance(edition, dict) and type(edition.get("from")) is date


def _overlay(base: TomlTable, changes: TomlTable) -> TomlTable:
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


def _build_step(place: str, name: str, table: TomlTable, methods: Methods) -> Step:
    method = str(table["method"])
    if method not in methods:
        raise BookError(f"{place}: steps.{name}.method: unknown method '{method}'. {suggestion(method, methods)}")
    parameters = {key: value for key, value in table.items() if key != "method"}
    return validated(methods[method], parameters, place, f"steps.{name}.")
