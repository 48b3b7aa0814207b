"""The manual names what exists, and everything public that exists."""

import re
import tomllib
from enum import StrEnum
from pathlib import Path

import pytest

from pipeline.book.files import SHIPPED_RULEBOOKS
from pipeline.book.funds import fund_tables
from pipeline.book.shared import SHARED_TABLES
from pipeline.book.tables import columns_of
from pipeline.centre.parameters import Parameters
from pipeline.cli import main
from pipeline.holdings import registry
from pipeline.records.book import FundSettings
from pipeline.settings import Settings

ROOT = Path(__file__).parents[2]
RULEBOOKS = [tomllib.loads(path.read_text(encoding="utf-8")) for path in SHIPPED_RULEBOOKS.glob("*.toml")]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def missing_from(name, words):
    return set(words) - set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", page(name)))))


def test_the_clause_table_names_real_tests_and_every_shipped_step():
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert set(re.findall(r"`(test_\w+)`", page("clauses"))) <= set(re.findall(r"def (test_\w+)", sources))
    assert not missing_from("clauses", (step for each in RULEBOOKS for step in each["steps"]))


def test_every_assumption_is_in_the_methodology():
    parts = [part for each in RULEBOOKS for part in (each, *each.get("editions", ()))]
    assert [
        text for part in parts for text in part.get("assumed", {}).values() if text not in page("methodology")
    ] == []


def test_every_column_choice_and_parameter_is_described():
    columns = [column for row_type in (SHARED_TABLES | fund_tables()).values() for column in columns_of(row_type)]
    enums = [each.kind for each in columns if isinstance(each.kind, type) and issubclass(each.kind, StrEnum)]
    choices = [choice for each in enums for choice in each if not choice[0].isupper()]
    assert not missing_from("book", [*SHARED_TABLES, *FundSettings.model_fields, *choices, *(c.name for c in columns)])
    assert not missing_from(
        "rulebooks", [*registry.methods(), *(key for each in registry.methods().values() for key in each.model_fields)]
    )
    assert not missing_from("price-centre", Parameters.model_fields)


def test_every_command_option_and_variable_is_in_the_interface():
    commands = [each for top in main.commands.values() for each in (top, *getattr(top, "commands", {}).values())]
    options = [each.opts[0] for command in commands for each in command.params if each.opts[0].startswith("--")]
    variables = [f"FAIRNAV_{name.upper()}" for name in Settings.model_fields]
    assert not missing_from("interface", [*(command.name for command in commands), *options, *variables])


def test_every_view_and_its_columns_are_described(install):
    query = "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'fairnav'"
    assert not missing_from("warehouse", (name for row in install("http://127.0.0.1:9").sql(query) for name in row))


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda path: path.name
)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([^)#]+)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []
