"""A curve through spreads of which some are wild. This is ours, and not in the text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.centre.spread_curves import loadings
from pipeline.maths.discounting import Floats

# An observation is reweighted as under Student's t with so many degrees of freedom.
FREEDOM = 4
ROUNDS = 6


def weighted_median(values: Sequence[float] | Floats, weights: Sequence[float] | Floats) -> float:
    order = np.argsort(values)
    ordered, running = np.asarray(values)[order], np.cumsum(np.asarray(weights)[order])
    lower, upper = (np.searchsorted(running, running[-1] / 2 * share) for share in (1 - 1e-9, 1 + 1e-9))
    return float(ordered[lower] + ordered[upper]) / 2


def basis(terms_years: Floats, lambda_years: float) -> Floats:
    """Nelson and Siegel's level, slope and hump at each term."""
    slope, hump, _, _ = loadings(terms_years, lambda_years)
    return np.column_stack([np.ones_like(slope), slope - 0.5, hump - 0.2])  # near 0 at middling terms


class Fit(NamedTuple):
    coefficients: Floats
    covariance: Floats
    scatter: float  # the residuals' size over that which their noise promised. 1 with few of them

    def at(self, loading: Floats) -> tuple[float, float]:
        """The curve's value and its variance."""
        return float(loading @ self.coefficients), float(loading @ self.covariance @ loading)


def fit(design: Floats, values: Floats, noises: Floats, votes: Floats, prior_sds: Sequence[float]) -> Fit:
    """The coefficients start from 0, with the given uncertainty. `votes` scales each observation's weight."""
    prior = np.diag(np.power(prior_sds, -2.0))
    residuals = (values - weighted_median(values, votes / noises**2)) / noises
    for _ in range(ROUNDS):
        trust = (FREEDOM + 1) / (FREEDOM + residuals**2)
        weighted = design.T * (votes * trust / noises**2)
        covariance = np.linalg.inv(prior + weighted @ design)
        coefficients = covariance @ weighted @ values
        residuals = (values - design @ coefficients) / noises
    # No one residual counts for more than three noises, and FREEDOM made-up ones of a noise each steady the mean.
    squares = float(votes @ np.minimum(residuals**2, 9))
    return Fit(coefficients, covariance, float(np.sqrt((FREEDOM + squares) / (FREEDOM + votes.sum()))))
