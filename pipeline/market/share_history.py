"""What has happened to a share, a receipt or a fund unit that keeps its ISIN: splits, and changes of ticker."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline.maths.dates import DAY
from pipeline.maths.rounding import ONE

# The exchange halts trading around a split for a week or so. This is the longest that we allow for.
HALT = 21 * DAY


class Split(NamedTuple):
    """`before` shares became `after`: a split (дробление), or a consolidation if there are now fewer.

    Prices from `day` on are of the new shares. A fund's quantity may change earlier, while trading is halted.
    """

    day: date
    before: Decimal
    after: Decimal
    origin: str | None = None  # its row in the book. None if only the exchange lists it

    @property
    def factor(self) -> Decimal:
        return self.after / self.before


class Ticker(NamedTuple):
    """A code under which the exchange may show the security from `first` to `last`."""

    secid: str
    first: date = date.min
    last: date = date.max


class ShareHistory(NamedTuple):
    splits: Sequence[Split] = ()  # oldest first. The exchange's may lie after the valuation date
    tickers: Sequence[Ticker] = ()
    lacks_exchange_lists: bool = False

    def splits_between(self, since: date, until: date) -> list[Split]:
        """After the one day, and up to and including the other."""
        return [split for split in self.splits if since < split.day <= until]

    def factor(self, since: date, until: date) -> Decimal:
        """How many shares of the later day one share of the earlier has become."""
        factor = ONE
        for split in self.splits_between(since, until):
            factor = factor * split.after / split.before
        return factor

    def tickers_on(self, day: date) -> list[str]:
        return [ticker.secid for ticker in self.tickers if ticker.first <= day <= ticker.last]


NO_HISTORY = ShareHistory()
