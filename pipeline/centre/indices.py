"""The exchange's bond indices as z-spreads, for method 3."""

import math
from datetime import date
from statistics import stdev
from typing import NamedTuple

import numpy as np

from pipeline.centre import scale
from pipeline.errors import Unavailable
from pipeline.market.view import Market
from pipeline.maths.dates import DAY, DAYS_IN_YEAR, add_months
from pipeline.records import market as data


class IndexSpread(NamedTuple):
    """An index's yield over the G-curve at its duration, both compounded continuously."""

    ticker: str
    duration_years: float
    z: float


class IndexSpreads:
    """The indices' spreads on a date and in the month before it, worked out once and kept."""

    def __init__(self, market: Market, on: date) -> None:
        self._market = market
        self._on = on
        self._spreads: dict[tuple[str, date], IndexSpread | None] = {}

    def _spread(self, ticker: str, day: date) -> IndexSpread | None:
        if (ticker, day) not in self._spreads:
            self._spreads[ticker, day] = self._work_out_spread(ticker, day)
        return self._spreads[ticker, day]

    def _work_out_spread(self, ticker: str, day: date) -> IndexSpread | None:
        index = self._market.find_index(day, ticker)
        if not index or index.yield_pct is None or not index.duration_days:
            return None
        years = float(index.duration_days) / DAYS_IN_YEAR
        (curve_rate,) = self._market.curve(day).continuous_rates(np.array([years]))
        return IndexSpread(ticker, years, math.log1p(float(index.yield_pct) / 100) - float(curve_rate))

    def of(self, sector: str, step: int, band: int) -> IndexSpread | None:
        """The index for a sector, rating step and duration band. None if the exchange did not calculate it that day."""
        spreads = filter(None, (self._spread(ticker, self._on) for ticker in scale.index_tickers(sector, step, band)))
        return max(spreads, key=lambda spread: spread.z, default=None)

    def of_all_durations(self, sector: str, step: int) -> list[IndexSpread]:
        """Each index once, though it may serve several bands."""
        found = (self.of(sector, step, band) for band in scale.DURATION_BANDS)
        return list(dict.fromkeys(filter(None, found)))

    def monthly_volatility(self, ticker: str) -> float:
        """5.5: the corrected standard deviation of the last month's daily spreads."""
        days = self._market.trading_days.between(add_months(self._on, -1) + DAY, self._on)
        self._market.prepare(data.INDICES, days)
        self._market.prepare(data.CURVE, days)
        series = [spread.z for day in days if (spread := self._spread(ticker, day))]
        if len(series) < 2:
            raise Unavailable(f"the index {ticker} has no history")
        return stdev(series)
