"""Signs that the exchange has published only part of a day's results."""

from collections.abc import Sequence
from typing import Any

from pipeline.records.market import Batch, DayResult

# From one day to the next the real markets lose well under one row in a hundred.
LEAST_SHARE_KEPT = 0.9
# The exchange works out a P2 for any security that had this many trades and this much turnover.
P2_TRADES, P2_TURNOVER = 10, 500_000
# One or two blanks may be the exchange's own doing. A column that this many rows all lack is late.
FEWEST_BLANKS = 3


def missing_subjects(rows: Sequence[Any], day_before: Sequence[Any]) -> set[str]:
    """The securities or indices that had a row on the day before, and now lack it."""

    def place(row: Any) -> tuple[str, str | None]:
        return row.secid, getattr(row, "board", None)

    present = set(map(place, rows))
    return {row.secid for row in day_before if place(row) not in present}


def has_shrunk(rows: Sequence[DayResult], day_before: Sequence[DayResult]) -> bool:
    """Securities come and go daily, but not by a tenth of the market or by whole boards."""
    lost_boards = {row.board for row in day_before} - {row.board for row in rows}
    return bool(lost_boards) or len(rows) < LEAST_SHARE_KEPT * len(day_before)


def blank_column(batch: Batch[DayResult], board: str) -> str | None:
    """The figure, P2 or closing price, that none of a board's well-traded securities has."""
    well_traded_count, has_p2, has_close = 0, False, False
    for rows in batch.by_subject.values():
        for row in rows:
            if row.board == board and row.trades >= P2_TRADES and row.turnover >= P2_TURNOVER:
                well_traded_count += 1
                has_p2, has_close = has_p2 or bool(row.market_price_2), has_close or bool(row.closing_price)
        if has_p2 and has_close:  # nearly always within a few rows, so the rest need not be parsed
            return None
    if well_traded_count < (FEWEST_BLANKS if batch.only_about is None else 1):  # the whole day then settles it
        return None
    return "closing price" if has_p2 else "P2"
