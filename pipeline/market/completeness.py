"""Signs that the exchange has published only part of a day's results."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pipeline.records.market import DayResult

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


def blank_columns(rows: Sequence[DayResult]) -> dict[str, str]:
    """Each board on which no well-traded security has a P2, or none has a closing price, and which of the two."""
    well_traded = defaultdict(list)
    for row in rows:
        if row.trades >= P2_TRADES and row.turnover >= P2_TURNOVER:
            well_traded[row.board].append(row)
    blanks = {}
    for board, own in well_traded.items():
        if len(own) >= FEWEST_BLANKS and not any(row.market_price_2 for row in own):
            blanks[board] = "P2"
        elif len(own) >= FEWEST_BLANKS and not any(row.closing_price for row in own):
            blanks[board] = "closing price"
    return blanks
