"""The exchange's zero-coupon yield curve: the G-curve (кривая бескупонной доходности, КБД)."""

from decimal import Decimal

import numpy as np

from pipeline.maths.discounting import Floats
from pipeline.maths.rounding import round_float
from pipeline.records.market import CurveParameters

# The nine bumps: b(1) = 0.6, b(i+1) = 1.6·b(i); a(1) = 0, a(i+1) = a(i) + b(i).
BUMP_WIDTHS_YEARS = 0.6 * 1.6 ** np.arange(9)
BUMP_CENTRES_YEARS = np.cumsum(BUMP_WIDTHS_YEARS) - BUMP_WIDTHS_YEARS
PUBLISHED_TERMS_YEARS = tuple(map(Decimal, ("0.25", "0.5", "0.75", "1", "2", "3", "5", "7", "10", "15", "20", "30")))


class Curve:
    def __init__(self, parameters: CurveParameters) -> None:
        self._b1, self._b2, self._b3, self._tau, *bumps = map(float, parameters)
        self._bumps_bp = np.array(bumps)
        self._rates_pct: dict[Decimal, Decimal] = {}

    def continuous_rates(self, terms_years: Floats) -> Floats:
        """G(t), as a fraction."""
        scaled = np.maximum(terms_years, 1e-12) / self._tau
        smooth_bp = self._b1 - (self._b2 + self._b3) * np.expm1(-scaled) / scaled - self._b3 * np.exp(-scaled)
        distances = (terms_years[:, np.newaxis] - BUMP_CENTRES_YEARS) / BUMP_WIDTHS_YEARS
        rates: Floats = (smooth_bp + (np.exp(-(distances**2)) * self._bumps_bp).sum(axis=1)) / 10_000
        return rates

    def annual_rates_pct(self, terms_years: Floats) -> Floats:
        return 100 * np.expm1(self.continuous_rates(terms_years))

    def rate_pct(self, term_years: Decimal) -> Decimal:
        """The curve rate (ставка КБД): annually compounded, in percent, rounded to 2 places."""
        if term_years not in self._rates_pct:
            self._rates_pct[term_years] = round_float(self.annual_rates_pct(np.array([float(term_years)]))[0], 2)
        return self._rates_pct[term_years]
