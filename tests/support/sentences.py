"""Collects from the source every fixed sentence and label that can reach a report."""

import ast
import re
import tomllib
from pathlib import Path

from pipeline.records import facts

PACKAGE = Path(__file__).parents[2] / "pipeline"
# The position of the text among each call's arguments.
CALLS = {"note": 0, "warn": 0, "Passed": 0, "Priced": 1, "accrued": 1, "discounted": 3, "held_within": 4, "t": 0}


def _texts(node):
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif isinstance(node, ast.IfExp):
        yield from _texts(node.body)
        yield from _texts(node.orelse)
    elif isinstance(node, ast.JoinedStr) and isinstance(node.values[0], ast.Constant):
        yield node.values[0].value.partition(" [")[0]


def _from_python(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Call):
            at = CALLS.get(getattr(node.func, "attr", getattr(node.func, "id", "")))
            if at is not None and at < len(node.args):
                yield from _texts(node.args[at])
        # A reason held in a variable reads as one of ours: "The …." or "It ….", unlike an error's cause.
        elif isinstance(node, ast.Assign | ast.Yield) and node.value and not isinstance(node.value, ast.Call):
            texts = (each.value for each in ast.walk(node.value) if isinstance(each, ast.Constant))
            yield from (text for text in texts if re.fullmatch(r"(The|It|An|Money) .*\.", str(text)))


def all_sentences():
    found = {value for name, value in vars(facts).items() if name.isupper()}
    for folder in ("market", "instruments", "rules", "nav", "reports"):
        for path in (PACKAGE / folder).rglob("*.py"):
            found.update(_from_python(path))
    for path in (PACKAGE / "reports" / "templates").glob("*.html"):
        found.update(re.findall(r'\bt\("([^"]+)"\)', path.read_text(encoding="utf-8")))
    for path in (PACKAGE / "rules" / "rulebooks").glob("*.toml"):
        rulebook = tomllib.loads(path.read_text(encoding="utf-8"))
        for table in (rulebook, *rulebook.get("editions", ())):
            found.update(table.get("assumed", {}).values())
    return found
