"""The rules in force on a date, as a reader would want them: cascades first, and every assumption marked."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from pipeline.reports.tables import plain
from pipeline.rules.parameters import Parameters
from pipeline.rules.rulebook import Rulebook


def rules_in_force(rulebook: Rulebook, on: date) -> str:
    rules, edition = rulebook.in_force(on), rulebook.edition_of(on)
    editions = ", ".join(str(start) for start in rulebook.edition_dates if start > date.min) or "none"
    wording = "the original text" if edition == date.min else f"the edition of {edition}"
    lines = [
        f"{rulebook.name}: {rules.title}",
        f"In force on {on}: {wording} (dated editions: {editions})",
        "",
        "[cascades]",
        *(f"  {asset_class}: {' → '.join(names)}" for asset_class, names in rules.cascades.items()),
    ]
    in_use = {name for names in rules.cascades.values() for name in names}
    sections = {
        f"steps.{name}": {"method": step.method, **step.model_dump()}
        for name, step in rules.steps.items()
        if name in in_use
    }
    sections |= rules.model_dump(include=Parameters.model_fields.keys() - {"assumed"})
    for path, table in sections.items():
        if table.get("clause") != "":  # a part of the rules that this rulebook does not have
            lines += ["", f"[{path}]{_mark(rules.assumed, path)}", *_table_lines(table, path, rules.assumed, "  ")]
    return "\n".join(lines)


def _mark(assumed: Mapping[str, str], path: str) -> str:
    return f"   ← ASSUMED: {assumed[path]}" if path in assumed else ""


def _table_lines(table: Mapping[str, Any], path: str, assumed: Mapping[str, str], indent: str) -> Iterator[str]:
    for key, value in table.items():
        own = f"{path}.{key}"
        if isinstance(value, dict) and any(isinstance(part, dict) for part in value.values()):
            yield f"{indent}{key}:{_mark(assumed, own)}"
            yield from _table_lines(value, own, assumed, indent + "  ")
        elif value is not None:
            yield f"{indent}{key} = {_inline(value)}{_mark(assumed, own)}"
            if isinstance(value, dict):
                yield from (f"{indent}  {name}:{mark}" for name in value if (mark := _mark(assumed, f"{own}.{name}")))


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items() if each is not None) + "}"
    return "[" + ", ".join(map(_inline, value)) + "]" if isinstance(value, tuple) else plain(value)
