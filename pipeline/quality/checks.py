"""How a dataset states its checks. They are plain data, so stating them imports neither Great Expectations nor pandas.

A check skips the rows in which its column is empty.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pipeline.records.market import CheckResult, Severity

if TYPE_CHECKING:
    from pandas import DataFrame

BATCH, ROW, WARNING = Severity.BATCH, Severity.ROW, Severity.WARNING
# Many batches are checked in one table. This column holds the key of each row's batch.
KEY = "batch_key"
MAX_RATE_PCT = 100


@dataclass(frozen=True)
class Check:
    """One expectation, under the name that users see when it fails."""

    name: str
    severity: Severity
    expectation: str  # the name of a class in great_expectations.expectations
    arguments: Mapping[str, Any]


@dataclass(frozen=True)
class Suite:
    """All the checks on a dataset."""

    checks: Sequence[Check]
    # Adds the computed columns that the checks name. A daily dataset's function is given one day's rows and, if they
    # are known, those of the day before. Any other is given the rows of many batches at once, and None.
    add_columns: Callable[[DataFrame, DataFrame | None], None] | None = None
    # Each is given a day's rows and those of the day before. An expectation cannot name a row that is not there.
    missing_row_checks: Sequence[Callable[[Sequence[Any], Sequence[Any]], CheckResult]] = ()


def between(name: str, severity: Severity, column: str, low: float | None, high: float | None) -> Check:
    """Both bounds are allowed. None means no bound."""
    arguments = {"column": column, "min_value": low, "max_value": high}
    return Check(name, severity, "ExpectColumnValuesToBeBetween", arguments)


def positive(name: str, severity: Severity, column: str, at_most: float | None = None) -> Check:
    arguments = {"column": column, "min_value": 0, "strict_min": True, "max_value": at_most}
    return Check(name, severity, "ExpectColumnValuesToBeBetween", arguments)


def unique(name: str, severity: Severity, *columns: str) -> Check:
    """No two rows of one batch agree in all of these columns."""
    return Check(name, severity, "ExpectCompoundColumnsToBeUnique", {"column_list": [KEY, *columns]})


def holds(name: str, severity: Severity, column: str) -> Check:
    """A computed column is true in every row."""
    return Check(name, severity, "ExpectColumnValuesToBeInSet", {"column": column, "value_set": [True]})


def matches(name: str, severity: Severity, column: str, regex: str) -> Check:
    return Check(name, severity, "ExpectColumnValuesToMatchRegex", {"column": column, "regex": regex})
