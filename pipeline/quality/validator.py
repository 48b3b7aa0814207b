"""Runs a dataset's suite over many batches at once, and gives each batch its own results."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, get_args, get_type_hints

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

from pipeline.market.completeness import has_shrunk, missing_subjects
from pipeline.quality.suites import KEY, SUITES
from pipeline.records import market as data
from pipeline.records.market import CheckResult, Dataset, Severity

RESULT_FORMAT = {"result_format": "COMPLETE", "return_unexpected_index_query": False, "partial_unexpected_count": 0}


@cache
def context() -> Any:
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    return gx.get_context(project_config=config, mode="ephemeral")


@cache
def _batch_definition() -> Any:
    return (
        context()
        .data_sources.add_pandas("sources")
        .add_dataframe_asset("rows")
        .add_batch_definition_whole_dataframe("all")
    )


def _frame(dataset: Dataset[Any], batches: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(
        [row for rows in batches.values() for row in rows], columns=dataset.row_type._fields, dtype=object
    )
    for column, hint in get_type_hints(dataset.row_type).items():
        if {each.__name__ for each in get_args(hint) or (hint,)} & {"Decimal", "int"}:
            frame[column] = frame[column].astype(float)
    frame[KEY] = [key for key, rows in batches.items() for _ in rows]
    return frame


def validate(
    dataset: Dataset[Any], batches: Mapping[str, Sequence[Any]], previous: Mapping[str, Sequence[Any]]
) -> dict[str, list[CheckResult]]:
    """Each key's results. `previous` gives a key the rows of the day before, where they are known."""
    # A market that was shut has no rows to check.
    with_rows = {key: rows for key, rows in batches.items() if rows}
    results = _run_suite(dataset, with_rows, previous) if with_rows else {}
    if dataset in (data.BOND_RESULTS, data.SHARE_RESULTS, data.INDICES):
        # An expectation can only name rows that are there.
        for key, rows in with_rows.items():
            missing = sorted(missing_subjects(rows, previous.get(key, ())))
            results[key].append(CheckResult(data.NOTHING_IS_MISSING, Severity.WARNING, len(missing), missing))
            if dataset is not data.INDICES:
                lost = len(missing) if has_shrunk(rows, previous.get(key, ())) else 0
                results[key].append(CheckResult(data.HAS_NOT_SHRUNK, Severity.WARNING, lost))
    return {key: results.get(key, []) for key in batches}


def _run_suite(
    dataset: Dataset[Any], batches: Mapping[str, Sequence[Any]], previous: Mapping[str, Sequence[Any]]
) -> dict[str, list[CheckResult]]:
    suite = SUITES[dataset]
    groups = [{key: rows} for key, rows in batches.items()] if dataset.daily else [dict(batches)]
    frames = []
    for group in groups:
        frames.append(_frame(dataset, group))
        if suite.derive:
            before = previous.get(next(iter(group)))
            suite.derive(frames[-1], _frame(dataset, {"": before}) if before else None)
    frame = pd.concat(frames, ignore_index=True)

    checks, definition = suite.checks(), _batch_definition()
    for check in checks:
        check.expectation.meta = {"name": check.name}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the library's own deprecations are nothing a user can act on
        expectations = gx.ExpectationSuite(dataset.name, [check.expectation for check in checks])
        outcome = definition.get_batch({"dataframe": frame}).validate(expectations, result_format=RESULT_FORMAT)
    by_name = {result.expectation_config.meta["name"]: result for result in outcome.results}

    subject_column = "secid" if "secid" in frame else "currency" if "currency" in frame else KEY
    results: dict[str, list[CheckResult]] = {key: [] for key in batches}
    for check in checks:
        failed = dict(iter(frame.loc[_failed_rows(by_name[check.name])].groupby(KEY)))
        for key, own in results.items():
            if (rows := failed.get(key)) is None:
                own.append(CheckResult(check.name, check.severity, 0))
                continue
            subjects = list(rows[subject_column])
            boards = sorted(set(zip(subjects, rows["board"], strict=True))) if "board" in rows else []
            own.append(CheckResult(check.name, check.severity, len(subjects), sorted(set(subjects)), boards))
    return results


def _failed_rows(result: Any) -> list[int]:
    rows: list[int] = result.result.get("unexpected_index_list") or []
    if len(rows) != result.result.get("unexpected_count") or bool(rows) == result.success:
        raise RuntimeError(
            f"Great Expectations did not evaluate {result.expectation_config.meta}: {result.exception_info}"
        )
    return rows
