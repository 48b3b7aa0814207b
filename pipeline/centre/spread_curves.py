"""Nelson-Siegel-Svensson curves of z-spreads, kept by an extended Kalman filter (4.4 and Appendix 6)."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pipeline.centre.parameters import Parameters
from pipeline.maths.dates import DAYS_IN_YEAR
from pipeline.maths.discounting import Floats

BP, PERCENT = 1e-4, 1e-2
# A linearised step can throw a time scale anywhere, and the curve needs both positive.
SCALE_LIMITS_YEARS = (0.1, 30.0)
NAMES = ("l", "s", "c", "h", "lambda", "eta")
TIME_SCALES = slice(4, 6)  # λ and η, among NAMES


class Observation(NamedTuple):
    """A z-spread with its bounds, as fractions, and its standard error."""

    term_years: float
    z: float
    upper: float
    lower: float
    noise: float
    error: float = 0  # how far the true spread of this bond may be, as half a range


class Filter(NamedTuple):
    """One curve: the estimate of its six parameters, and how uncertain that is."""

    state: Floats  # in the order of NAMES
    covariance: Floats

    def spread_at(self, term_years: float) -> float:
        (spread,) = spreads(self.state, [term_years])
        return float(spread)


def loadings(terms_years: Floats, scale_years: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The slope and hump loadings, and the derivative of each by the time scale."""
    x = np.maximum(terms_years, 1e-9) / scale_years
    decay, slope = np.exp(-x), -np.expm1(-x) / x
    hump = slope - decay
    return slope, hump, hump / scale_years, (hump - x * decay) / scale_years


def spreads_and_jacobian(state: Floats, terms_years: Floats) -> tuple[Floats, Floats]:
    """The curve's z-spreads at the terms, and their derivatives by its six parameters."""
    level, s, c, h, first_scale, eta = state
    slope, hump, slope_by_scale, hump_by_scale = loadings(terms_years, first_scale)
    _, second_hump, _, second_by_scale = loadings(terms_years, first_scale + eta)
    by_eta = h * second_by_scale
    by_lambda = s * slope_by_scale + c * hump_by_scale + by_eta
    jacobian = np.column_stack([np.ones_like(slope), slope, hump, second_hump, by_lambda, by_eta])
    return level + s * slope + c * hump + h * second_hump, jacobian


def spreads(state: Floats, terms_years: Sequence[float]) -> Floats:
    """The curve's z-spreads at the terms."""
    values, _ = spreads_and_jacobian(state, np.array(terms_years))
    return values


def started(level: float, parameters: Parameters) -> Filter:
    """A new curve: flat at `level`, with wide uncertainty in every parameter (assumed)."""
    scales = [parameters.start_lambda_years, parameters.start_eta_years]
    deviations = [
        parameters.start_level_sd_bp * BP,
        *[parameters.start_shape_sd_bp * BP] * 3,
        *(scale / 2 for scale in scales),
    ]
    return Filter(np.array([level, 0, 0, 0, *scales], dtype=float), np.diag(np.square(deviations)))


def predicted(before: Filter, elapsed_years: float) -> Filter:
    """The filter's prediction step: the parameters stay, and their variance grows with the time that has passed."""
    first_scale, eta = before.state[TIME_SCALES]
    z_cov = np.abs(spreads(before.state, [elapsed_years, first_scale, eta])).max()
    # Appendix 6 takes a spread for a variance, and names no unit. As a fraction it would wipe out all memory.
    variance = (z_cov / PERCENT) * PERCENT**2
    return Filter(before.state, before.covariance + elapsed_years * np.diag([*[variance] * 4, first_scale**2, eta**2]))


def updated(prior: Filter, terms_years: Floats, observed: Floats, noises: Floats) -> Filter:
    """The filter's update step, in information form, which stays 6 by 6 however many bonds are observed."""
    expected, jacobian = spreads_and_jacobian(prior.state, terms_years)
    weighted = jacobian.T / noises**2
    covariance = np.linalg.solve(np.eye(len(NAMES)) + prior.covariance @ weighted @ jacobian, prior.covariance)
    state = prior.state + covariance @ weighted @ (observed - expected)
    state[TIME_SCALES] = np.clip(state[TIME_SCALES], *SCALE_LIMITS_YEARS)
    return Filter(state, (covariance + covariance.T) / 2)


class Curves(NamedTuple):
    """The curve of z-spreads, and the two fitted to their upper and lower bounds (4.7)."""

    day: date
    middle: Filter
    upper: Filter
    lower: Filter

    def at(self, term_years: float) -> tuple[float, float, float]:
        """The z-spread at a term, then its upper and its lower bound."""
        return self.middle.spread_at(term_years), self.upper.spread_at(term_years), self.lower.spread_at(term_years)


def advanced(before: Curves | None, observations: Sequence[Observation], on: date, parameters: Parameters) -> Curves:
    """The three curves moved on to a date and fitted to its observations. With no `before`, they start afresh."""
    terms_years, middle, upper, lower, noises, _ = np.array(observations).T
    if before:
        elapsed_years = (on - before.day).days / DAYS_IN_YEAR
        priors = [predicted(curve, elapsed_years) for curve in (before.middle, before.upper, before.lower)]
    else:
        levels = [float(np.average(observed, weights=noises**-2.0)) for observed in (middle, upper, lower)]
        priors = [started(level, parameters) for level in levels]
    filters = [
        updated(prior, terms_years, observed, noises)
        for prior, observed in zip(priors, (middle, upper, lower), strict=True)
    ]
    return Curves(on, *filters)
