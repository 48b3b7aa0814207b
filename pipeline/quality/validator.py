"""Runs a dataset's suite over many batches at once, and gives each batch its own results."""

import warnings
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cache
from typing import Any, get_args, get_type_hints

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

from pipeline.quality.checks import KEY, Check, Suite
from pipeline.records.market import CheckResult, Dataset

RESULT_FORMAT = {"result_format": "COMPLETE", "return_unexpected_index_query": False, "partial_unexpected_count": 0}

RowsByKey = Mapping[str, Sequence[Any]]


@cache
def context() -> Any:
    """A Great Expectations context that keeps nothing on disk and sends no telemetry."""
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


def run_suite(
    dataset: Dataset[Any], suite: Suite, batches: RowsByKey, days_before: RowsByKey
) -> dict[str, list[CheckResult]]:
    """Each key's results. `days_before` gives a key the rows of the day before, where they are known."""
    results: dict[str, list[CheckResult]] = {key: [] for key in batches}
    # A market that was shut has no rows to check.
    with_rows = {key: rows for key, rows in batches.items() if rows}
    if not with_rows:
        return results

    frame = _frame_to_check(dataset, suite, with_rows, days_before)
    failed_rows = _run_checks(dataset.name, suite.checks, frame)
    for check in suite.checks:
        failed_by_key = {}
        for key, failed in frame.loc[failed_rows[check.name]].groupby(KEY):
            failed_by_key[key] = failed
        for key in with_rows:
            results[key].append(_result(check, failed_by_key.get(key)))
    for missing_row_check in suite.missing_row_checks:
        for key, rows in with_rows.items():
            results[key].append(missing_row_check(rows, days_before.get(key, ())))
    return results


def _frame_to_check(dataset: Dataset[Any], suite: Suite, batches: RowsByKey, days_before: RowsByKey) -> pd.DataFrame:
    """All the batches in one table, with the suite's computed columns."""
    if not dataset.daily:
        frame = _frame(dataset, batches)
        if suite.add_columns:
            suite.add_columns(frame, None)
        return frame
    frames = []
    for key, rows in batches.items():
        frame = _frame(dataset, {key: rows})
        if suite.add_columns:
            earlier_rows = days_before.get(key)
            suite.add_columns(frame, _frame(dataset, {"": earlier_rows}) if earlier_rows else None)
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def _frame(dataset: Dataset[Any], batches: RowsByKey) -> pd.DataFrame:
    """Numbers become floats, with NaN for an empty one. That is exact enough for a check."""
    all_rows: list[Any] = []
    keys: list[str] = []
    for key, rows in batches.items():
        all_rows += rows
        keys += [key] * len(rows)
    columns = {}
    for at, (name, hint) in enumerate(get_type_hints(dataset.row_type).items()):
        types = get_args(hint) or (hint,)
        column = pd.Series([row[at] for row in all_rows], dtype=object)
        columns[name] = column.astype(float) if Decimal in types or int in types else column
    frame = pd.DataFrame(columns, copy=False)
    frame[KEY] = keys
    return frame


def _run_checks(suite_name: str, checks: Sequence[Check], frame: pd.DataFrame) -> dict[str, list[int]]:
    """The numbers of the rows that fail each check, by the check's name."""
    expectations = []
    for check in checks:
        expectation_class = getattr(gx.expectations, check.expectation)
        expectations.append(expectation_class(**check.arguments, meta={"name": check.name}))
    batch_definition = _batch_definition()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the library's own deprecations are nothing a user can act on
        suite = gx.ExpectationSuite(suite_name, expectations)
        outcome = batch_definition.get_batch({"dataframe": frame}).validate(suite, result_format=RESULT_FORMAT)
    return {result.expectation_config.meta["name"]: _failed_rows(result) for result in outcome.results}


def _result(check: Check, failed: pd.DataFrame | None) -> CheckResult:
    """A failed row is named by its security, else by its currency or metal, else by the key of its batch."""
    if failed is None:
        return CheckResult(check.name, check.severity, 0)
    subject_column = next(column for column in ("secid", "currency", "metal", KEY) if column in failed)
    subjects = list(failed[subject_column])
    boards = sorted(set(zip(subjects, failed["board"], strict=True))) if "board" in failed else []
    return CheckResult(check.name, check.severity, len(subjects), sorted(set(subjects)), boards)


def _failed_rows(result: Any) -> list[int]:
    """The library returns an expectation's own crash as a result, which must not pass for a clean one."""
    rows: list[int] = result.result.get("unexpected_index_list") or []
    if len(rows) != result.result.get("unexpected_count") or bool(rows) == result.success:
        raise RuntimeError(
            f"Great Expectations did not evaluate {result.expectation_config.meta}: {result.exception_info}"
        )
    return rows
