"""Whether a day of history looks only half published, beside the day before."""

from collections.abc import Sequence
from typing import Any

from pipeline.records.market import DayResult, IndexValue

# From one day to the next the real markets lose well under one row in a hundred.
LEAST_SHARE_KEPT = 0.9


def looks_half_published(rows: Sequence[Any], day_before: Sequence[Any]) -> bool:
    """It has lost many rows, a whole board, or all of its P2s. A market that was shut has no rows, and is whole."""
    if not (rows and day_before):
        return False
    if len(rows) < LEAST_SHARE_KEPT * len(day_before):
        return True
    if not isinstance(rows[0], DayResult):
        return False
    return bool(_boards(day_before) - _boards(rows)) or _has_lost_every_p2(rows, day_before)


def missing_subjects(rows: Sequence[Any], day_before: Sequence[Any]) -> set[str]:
    """Any index that has gone. Securities come and go daily, so they count only on a day that looks half published."""
    if rows and isinstance(rows[0], IndexValue):
        return {row.secid for row in day_before} - {row.secid for row in rows}
    if not (looks_half_published(rows, day_before) and isinstance(rows[0], DayResult)):
        return set()
    present = {(row.secid, row.board) for row in rows}
    missing = {row.secid for row in day_before if (row.secid, row.board) not in present}
    if _has_lost_every_p2(rows, day_before):
        missing |= {row.secid for row in rows if row.trades}
    return missing


def _boards(rows: Sequence[DayResult]) -> set[str]:
    return {row.board for row in rows}


def _has_lost_every_p2(rows: Sequence[DayResult], day_before: Sequence[DayResult]) -> bool:
    """The exchange works P2 out some time after the close."""
    return any(row.market_price_2 for row in day_before) and not any(row.market_price_2 for row in rows)
