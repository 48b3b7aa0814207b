"""Where the exchange last listed a bond that has no row today."""

from collections.abc import Sequence
from datetime import date

from pipeline.errors import SourceDown, Unavailable
from pipeline.instruments.security import Security
from pipeline.market.view import Market
from pipeline.records.market import DayResult

# The boards of the «Д» sector, to which the exchange moves a bond in default.
DEFAULT_BOARDS = ("TQRD", "TQUD")
# Each trading day is a download, so the search goes far only if the card tells of a default.
DAYS_SEARCHED, DAYS_SEARCHED_IF_FLAGGED = 9, 60


def last_rows_before(market: Market, security: Security, day: date) -> Sequence[DayResult]:
    if not security.listed:
        return ()
    try:
        for _ in range(DAYS_SEARCHED_IF_FLAGGED if security.default_flag else DAYS_SEARCHED):
            day = market.trading_days.before(day)
            if day < (security.issue_date or day):
                break
            if rows := market.bonds.all_boards(day, security.secid):
                return rows
    except SourceDown:
        raise
    except Unavailable:  # the history ends here, as in the archive of a version that did not search it
        pass
    return ()
