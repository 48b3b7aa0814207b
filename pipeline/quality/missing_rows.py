"""Checks for rows that the day before had and this day lacks."""

from collections.abc import Sequence

from pipeline.market.completeness import has_shrunk, missing_subjects
from pipeline.records.market import HAS_NOT_SHRUNK, NOTHING_IS_MISSING, CheckResult, DayResult, IndexValue, Severity


def nothing_is_missing(
    rows: Sequence[DayResult | IndexValue], day_before: Sequence[DayResult | IndexValue]
) -> CheckResult:
    """Names each security or index that has gone."""
    missing = sorted(missing_subjects(rows, day_before))
    return CheckResult(NOTHING_IS_MISSING, Severity.WARNING, len(missing), missing)


def has_not_shrunk(rows: Sequence[DayResult], day_before: Sequence[DayResult]) -> CheckResult:
    """Fails only if more securities have gone than are normally redeemed or delisted in a day."""
    lost_count = len(missing_subjects(rows, day_before)) if has_shrunk(rows, day_before) else 0
    return CheckResult(HAS_NOT_SHRUNK, Severity.WARNING, lost_count)
