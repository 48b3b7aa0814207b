"""Nelson-Siegel-Svensson curves of z-spreads, kept by an extended Kalman filter (4.4 and Appendix 6)."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pipeline.centre.parameters import Parameters
from pipeline.maths.dates import DAYS_IN_YEAR
from pipeline.maths.discounting import Floats

BP = 1e-4
# A linearised step can throw a time scale anywhere, and the curve needs both positive.
SCALE_LIMITS_YEARS = (0.1, 30.0)
NAMES = ("l", "s", "c", "h", "lambda", "eta")


class Observation(NamedTuple):
    """A z-spread with its bounds, as fractions, and its standard error."""

    term_years: float
    z: float
    upper: float
    lower: float
    noise: float


class Filter(NamedTuple):
    state: Floats  # in the order of NAMES
    covariance: Floats


def _loadings(terms_years: Floats, scale_years: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The slope and hump loadings, and the derivative of each by the time scale."""
    x = np.maximum(terms_years, 1e-9) / scale_years
    decay, slope = np.exp(-x), -np.expm1(-x) / x
    hump = slope - decay
    return slope, hump, hump / scale_years, (hump - x * decay) / scale_years


def spreads_and_jacobian(state: Floats, terms_years: Floats) -> tuple[Floats, Floats]:
    level, s, c, h, first_scale, eta = state
    slope, hump, slope_by_scale, hump_by_scale = _loadings(terms_years, first_scale)
    _, second_hump, _, second_by_scale = _loadings(terms_years, first_scale + eta)
    by_eta = h * second_by_scale
    by_lambda = s * slope_by_scale + c * hump_by_scale + by_eta
    jacobian = np.column_stack([np.ones_like(slope), slope, hump, second_hump, by_lambda, by_eta])
    return level + s * slope + c * hump + h * second_hump, jacobian


def spreads(state: Floats, terms_years: Sequence[float]) -> Floats:
    return spreads_and_jacobian(state, np.array(terms_years))[0]


def started(level: float, parameters: Parameters) -> Filter:
    """Flat, and unsure of everything (assumed)."""
    scales = [parameters.start_lambda_years, parameters.start_eta_years]
    deviations = [
        parameters.start_level_sd_bp * BP,
        *[parameters.start_shape_sd_bp * BP] * 3,
        *(each / 2 for each in scales),
    ]
    return Filter(np.array([level, 0, 0, 0, *scales], dtype=float), np.diag(np.square(deviations)))


def predicted(before: Filter, elapsed_years: float) -> Filter:
    """The state stays, and its variance grows."""
    first_scale, eta = before.state[4:]
    z_cov = np.abs(spreads(before.state, [elapsed_years, first_scale, eta])).max()
    return Filter(before.state, before.covariance + elapsed_years * np.diag([*[z_cov] * 4, first_scale**2, eta**2]))


def updated(prior: Filter, terms_years: Floats, observed: Floats, noises: Floats) -> Filter:
    """In information form, which stays 6 by 6 however many bonds are observed."""
    expected, jacobian = spreads_and_jacobian(prior.state, terms_years)
    weighted = jacobian.T / noises**2
    covariance = np.linalg.solve(np.eye(len(NAMES)) + prior.covariance @ weighted @ jacobian, prior.covariance)
    state = prior.state + covariance @ weighted @ (observed - expected)
    state[4:] = np.clip(state[4:], *SCALE_LIMITS_YEARS)
    return Filter(state, (covariance + covariance.T) / 2)


class Curves(NamedTuple):
    """The curve of z-spreads, and the two fitted to their upper and lower bounds (4.7)."""

    day: date
    middle: Filter
    upper: Filter
    lower: Filter

    def at(self, term_years: float) -> tuple[float, float, float]:
        middle, upper, lower = (
            float(spreads(each.state, [term_years])[0]) for each in (self.middle, self.upper, self.lower)
        )
        return middle, upper, lower


def advanced(before: Curves | None, observations: Sequence[Observation], on: date, parameters: Parameters) -> Curves:
    terms_years, *series, noises = np.array(observations).T
    filters = []
    for at, observed in enumerate(series):
        if before:
            prior = predicted((before.middle, before.upper, before.lower)[at], (on - before.day).days / DAYS_IN_YEAR)
        else:
            prior = started(float(np.average(observed, weights=noises**-2.0)), parameters)
        filters.append(updated(prior, terms_years, observed, noises))
    return Curves(on, *filters)
