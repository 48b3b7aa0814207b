"""Nothing that release 0.1.0 offered has gone.

released_0.1.0.json was recorded from that release's own code. Never edit it to make a test pass.
"""

import json
import subprocess
import sys
from enum import StrEnum
from pathlib import Path

import pytest

from pipeline import bundled
from pipeline.book import vocabulary
from pipeline.book.columns import columns_of
from pipeline.book.funds import fund_tables
from pipeline.book.shared import SHARED_TABLES
from pipeline.centre.parameters import Parameters
from pipeline.cli import main
from pipeline.holdings import registry
from pipeline.records.book import FundSettings
from pipeline.records.tables.statements import ReportedRow
from pipeline.rules.rules_in_force import Rules
from pipeline.settings import Settings
from tests.support.world import ON

RELEASED = json.loads(Path(__file__).with_name("released_0.1.0.json").read_text(encoding="utf-8"))
TABLES = SHARED_TABLES | fund_tables() | {"depositary": ReportedRow}
VIEWS = """SELECT relname, string_agg(attname || ':' || format_type(atttypid, atttypmod), ';' ORDER BY attnum)
    FROM pg_attribute JOIN pg_class ON oid = attrelid
    WHERE relnamespace = 'fairnav'::regnamespace AND attnum > 0 GROUP BY relname"""
DAGS = """
import json, runpy, sys
from airflow.sdk.definitions._internal.contextmanager import DagContext

DagContext.current_autoregister_module_name = "<run_path>"
for path in sys.argv[1:]:
    runpy.run_path(path)
dags = [dag for dag, _ in DagContext.autoregistered_dags]
print(json.dumps({dag.dag_id: [f"{name}={dag.params[name]}" for name in dag.params] for dag in dags}))
"""


def assert_kept(section, today):
    """`today` gives each name's words. A word that ends in ! is a demand on the user: it may go, but not come."""
    broken = []
    for name, recorded in RELEASED[section].items():
        if name not in today:
            broken.append(f"{name} is gone")
            continue
        then, now = set(recorded.split()), set(today[name])
        broken += [f"{name}: {word} is gone" for word in then - now if not word.endswith("!")]
        broken += [f"{name}: {word} is newly required" for word in now - then if word.endswith("!")]
    assert broken == []


def commands(command, path="fairnav"):
    words = []
    for each in command.params:
        for name in each.opts if each.param_type_name == "option" else ["ARGUMENT"]:
            words.append(f"{name}:{'flag' if getattr(each, 'is_flag', False) else each.type.name.split()[0]}")
            words += [f"{name}={choice}" for choice in getattr(each.type, "choices", ())]
            words += [f"{name}..."] * (each.multiple or each.nargs < 0) + [f"{name}!"] * each.required
            words += [f"{name}:default={each.default}"] * (type(each.default) in (str, int, float))
    found = {path: words}
    for name, below in getattr(command, "commands", {}).items():
        found |= commands(below, f"{path} {name}")
    return found


def keys(model):
    """Each key's dotted path and its choices. Only at the top can a required key be known to bind an old file."""
    schema = model.model_json_schema()

    def under(part, path):
        part = schema["$defs"][part["$ref"].rpartition("/")[2]] if "$ref" in part else part
        yield from (f"{path}={choice}" for choice in part.get("enum", ()))
        for name, inner in part.get("properties", {}).items():
            yield (own := f"{path}.{name}".lstrip("."))
            yield from under(inner, own)
        for inner in (*part.get("anyOf", ()), part.get("items"), part.get("additionalProperties")):
            if isinstance(inner, dict):
                yield from under(inner, path)

    return [*under(schema, ""), *(f"{name}!" for name in schema.get("required", ()))]


def columns(row_type):
    return [word for each in columns_of(row_type) for word in (each.name, *[f"{each.name}!"] * each.in_header)]


def choices(column):
    if isinstance(column.kind, type) and issubclass(column.kind, StrEnum):
        return [f"{word}={meaning.replace(' ', '_')}" for word, meaning in vocabulary.choices(column.kind).items()]
    kinds = {"stated kind": vocabulary.stated_kinds(), "reported kind": vocabulary.reported_kinds()}
    # «Паи» with no security's code are still the fund's own units.
    return [
        f"{word}={'units' if kind == vocabulary.ANY_UNITS else kind}"
        for word, kind in kinds.get(column.kind, {}).items()
    ]


def test_commands_and_options():
    assert_kept("commands", commands(main))


def test_variables():
    given = RELEASED["variables"]
    read = Settings.from_environment(given).as_environment()
    assert {name: read.get(name) for name in given} == given


def test_the_books_tables_columns_and_words():
    assert_kept("tables", {name: columns(row_type) for name, row_type in TABLES.items()})
    assert_kept("headings", {name: vocabulary.headings(name) for name in RELEASED["headings"]})
    assert_kept(
        "choices", {f"{name}.{each.name}": choices(each) for name in TABLES for each in columns_of(TABLES[name])}
    )


def test_the_keys_of_a_fund_the_price_centre_and_a_rulebook():
    models = {"fund.toml": FundSettings, "price_centre.toml": Parameters, "rulebook": Rules, **registry.methods()}
    assert_kept("keys", {name: keys(model) for name, model in models.items()})
    assert_kept("classes", {name: method.applies_to for name, method in registry.methods().items()})


def test_the_shipped_steps_that_a_users_rulebook_may_name(world):
    steps = {name: world.reader.rulebook(name).in_force(ON).steps for name in RELEASED["steps"]}
    assert_kept("steps", {name: [f"{key}={step.method}" for key, step in steps[name].items()] for name in steps})


@pytest.mark.slow
def test_dags_and_their_parameters():
    program = [sys.executable, "-c", DAGS, *bundled.folder("dags").glob("*.py")]
    printed = subprocess.run(program, capture_output=True, text=True, check=True).stdout
    assert_kept("dags", json.loads(printed.splitlines()[-1]))


def test_views_gain_columns_only_at_the_end(install):
    today = {view: listed.split(";") for view, listed in install("http://127.0.0.1:9").sql(VIEWS)}
    released = {view: listed.split(";") for view, listed in RELEASED["views"].items()}
    assert {view: today.get(view, [])[: len(released[view])] for view in released} == released


def test_printed_tables_gain_columns_only_at_the_end(small):
    (statement := small.folder / "theirs.csv").write_text("id,value\naccount,1.00\n", encoding="utf-8")
    released, today = {command: header.split(",") for command, header in RELEASED["outputs"].items()}, {}
    for command, header in released.items():
        printed = small.run(f"{command.format(statement=statement)} --date 2026-02-16 --format csv").stdout
        today[command] = printed.partition("\n")[0].split(",")[: len(header)]
    assert today == released
