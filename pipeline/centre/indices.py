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
    ticker: str
    duration_years: float
    z: float


class IndexSpreads:
    def __init__(self, market: Market, on: date) -> None:
        self._market = market
        self._on = on
        self._spreads: dict[tuple[str, date], IndexSpread | None] = {}

    def _spread(self, ticker: str, day: date) -> IndexSpread | None:
        if (ticker, day) not in self._spreads:
            value, found = self._market.find_index(day, ticker), None
            if value and value.yield_pct is not None and value.duration_days:
                years = float(value.duration_days) / DAYS_IN_YEAR
                curve_rate = float(self._market.curve(day).continuous_rates(np.array([years]))[0])
                found = IndexSpread(ticker, years, math.log1p(float(value.yield_pct) / 100) - curve_rate)
            self._spreads[ticker, day] = found
        return self._spreads[ticker, day]

    def of(self, sector: str, step: int, band: int) -> IndexSpread | None:
        """None if the exchange did not calculate the index that day."""
        spreads = filter(None, (self._spread(ticker, self._on) for ticker in scale.index_tickers(sector, step, band)))
        return max(spreads, key=lambda each: each.z, default=None)

    def monthly_volatility(self, ticker: str) -> float:
        """5.5: the corrected standard deviation of the last month's daily spreads."""
        days = self._market.trading_days.between(add_months(self._on, -1) + DAY, self._on)
        self._market.prepare(data.INDICES, days)
        self._market.prepare(data.CURVE, days)
        if len(series := [found.z for day in days if (found := self._spread(ticker, day))]) < 2:
            raise Unavailable(f"the index {ticker} has no history")
        return stdev(series)
