"""Mutation tests: mutmut makes one small change at a time to the valuation code, and some test should then fail.

mutmut leaves decorated functions alone, and many of our rules are properties. So it runs on a copy of the project
in which `@property` is spelt as a call. Its other settings are in pyproject.toml.
"""

import argparse
import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

from mutmut.mutation.data import SourceFileMutationData
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.mutation.file_mutation import mutate_file_contents
from mutmut.stats import status_by_exit_code

WORK = Path(".mutants")
CAUGHT = ("killed", "timeout")


class Part(NamedTuple):
    """Code, and the tests that answer for it."""

    name: str
    code: list[str]
    tests: list[str]
    markers: str


# Apart, because a test with a database takes many seconds, and would be run for every mutant that it reaches.
PARTS = (
    Part(
        "valuation",
        ["pipeline/nav", "pipeline/holdings", "pipeline/rules", "pipeline/instruments"],
        ["tests/nav", "tests/holdings", "tests/rules", "tests/instruments", "tests/book"],
        "not (database or slow or system)",
    ),
    Part(
        "publication",
        ["pipeline/warehouse/publication.py"],
        [
            "tests/warehouse/test_figures_digest.py",
            "tests/stages/test_later_dates.py",
            "tests/stages/test_restatement.py",
        ],
        "not (slow or system)",
    ),
)


def modules_under(paths: list[str]) -> list[Path]:
    return sorted(module for module in Path("pipeline").rglob("*.py") if any(map(module.is_relative_to, paths)))


def with_properties_as_calls(module: Path) -> str:
    """`@property def x` becomes `def x`, followed by `x = property(x)`."""
    source = module.read_text(encoding="utf-8")
    lines = source.splitlines()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.FunctionDef(decorator_list=[ast.Name("property" | "cached_property") as decorator]):
                lines[decorator.lineno - 1] = ""
                last = (node.end_lineno or node.lineno) - 1
                lines[last] += f"\n{' ' * node.col_offset}{node.name} = {decorator.id}({node.name})"
    return "\n".join(lines) + "\n"


def draw_sample(modules: list[Path], size: int, seed: int) -> dict[Path, list[str]]:
    """The names of the mutants to try, by module."""
    mutants = [
        (module, name)
        for module in modules
        for name in mutate_file_contents(str(module), with_properties_as_calls(module)).mutant_names
    ]
    print(f"Trying {min(size, len(mutants))} of {len(mutants)} mutants", flush=True)
    sample: dict[Path, list[str]] = {}
    for module, name in random.Random(seed).sample(mutants, min(size, len(mutants))):
        prefix = ".".join(module.with_suffix("").parts).removesuffix(".__init__")
        sample.setdefault(module, []).append(f"{prefix}.{name}")
    return sample


def copy_project(part: Part, modules: list[Path], copy: Path) -> None:
    shutil.rmtree(copy, ignore_errors=True)
    for folder in ("pipeline", "tests", "sql", "examples"):
        shutil.copytree(folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for module in modules:
        (copy / module).write_text(with_properties_as_calls(module), encoding="utf-8")
    own_settings = f"""[tool.mutmut]
only_mutate = {[module.as_posix() for module in modules]}
pytest_add_cli_args_test_selection = {part.tests}
pytest_add_cli_args = {["-m", part.markers, "-p", "no:cacheprovider", "--tb=line"]}
"""
    settings = Path("pyproject.toml").read_text(encoding="utf-8")
    (copy / "pyproject.toml").write_text(settings.replace("[tool.mutmut]\n", own_settings), encoding="utf-8")


def run_mutmut(names: list[str], processes: int) -> None:
    """With no names, it tries every mutant."""
    command = [sys.executable, "-m", "mutmut", "run", "--max-children", str(processes), *names]
    # Each start of pytest resets the permissions of its temporary folder, which can lock out another run's PostgreSQL.
    with tempfile.TemporaryDirectory() as folder:
        if exit_code := subprocess.run(command, env=os.environ | {"TMPDIR": folder}, check=False).returncode:
            sys.exit(exit_code)


class Result(NamedTuple):
    package: str
    survivor: str | None  # its name and its change, unless a test caught it


def results_of(module: Path) -> Iterator[Result]:
    stored = SourceFileMutationData(path=module)
    stored.load()
    for name, exit_code in stored.exit_code_by_key.items():
        if (status := status_by_exit_code[exit_code]) in CAUGHT:
            yield Result(module.parts[1], None)
        elif exit_code is not None:
            diff = get_diff_for_mutant(name, path=module).splitlines()
            change = [f"    {line[0]} {line[1:].strip()}" for line in diff if line.startswith(("- ", "+ "))]
            yield Result(module.parts[1], "\n".join([f"{name}: {status}", *change]))


def report(results: list[Result]) -> None:
    print(*(result.survivor for result in results if result.survivor), "", sep="\n")
    caught = Counter(result.package for result in results if not result.survivor)
    for package, tried in Counter(result.package for result in results).items():
        print(f"{package:12} {caught[package]:5} of {tried:5} caught, {caught[package] / tried:.0%}")


def main() -> None:
    scope = [path for part in PARTS for path in part.code]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", default=scope, help="modules or packages, such as pipeline/nav/fund.py")
    parser.add_argument("--sample", type=int, help="try only this many mutants, drawn at random")
    parser.add_argument("--seed", type=int, default=1, help="of the sample")
    parser.add_argument("--processes", type=int, default=1, help="how many mutants to try at once")
    options = parser.parse_args()
    for path in options.paths:
        if not set(modules_under([path])) & set(modules_under(scope)):
            parser.error(f"{path} holds no module of {', '.join(scope)}")
    chosen = sorted(set(modules_under(options.paths)) & set(modules_under(scope)))
    sample = draw_sample(chosen, options.sample, options.seed) if options.sample else {module: [] for module in chosen}
    results = []
    for part in PARTS:
        if modules := [module for module in modules_under(part.code) if module in sample]:
            copy_project(part, modules, WORK / part.name)
            with chdir(WORK / part.name):
                run_mutmut([name for module in modules for name in sample[module]], options.processes)
                results += [result for module in modules for result in results_of(module)]
    report(results)


if __name__ == "__main__":
    main()
