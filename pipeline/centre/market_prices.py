"""Method 1 (chapter 3): a price and its corridor from the day's reliable trades."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pipeline.centre import density
from pipeline.centre.parameters import Parameters
from pipeline.maths.discounting import Floats

CENSOR_SIGMAS = 2.795
FILTER_LEVEL, CORRIDOR_LEVEL = 0.99, 0.975
# The volume correction α is sought on this grid, whose steps are 20% apart. A day's likelihood is kept at each
# point, so a later day needs none of its trades.
ALPHAS = np.concatenate([[0.0], 2e-4 * 1.2 ** np.arange(47)])
OFF_THE_DAY, OFF_THE_LAST_PRICE = "outside the day's corridor", "too far from the last price on a thin day"


class Tape(NamedTuple):
    """One bond's trades of a day: percent of face, bonds and roubles."""

    prices: Floats
    volumes: Floats
    turnovers: Floats


class TradeDay(NamedTuple):
    """A summary of one bond's day of trading, from which later days estimate α and test thin trading."""

    day: date
    trades: int
    volume: float
    centre: float
    is_priced: bool
    log_likelihood: Floats  # one for every point of ALPHAS


class MarketPrice(NamedTuple):
    """Method 1's price and corridor, with the volume correction α and the σ that gave them."""

    price: float
    low: float
    high: float
    alpha: float
    sigma: float


class Filtered(NamedTuple):
    """What method 1 made of a day's trades: a price or the reason for none, and the trades that it dropped."""

    price: MarketPrice | None
    reason: str  # if there is no price
    dropped: dict[int, str]  # by position on the tape
    summary: TradeDay


def excesses(prices: Floats, weights: Floats, centre: float, alpha: float) -> Floats:
    """How far each trade lies beyond the allowance for its size."""
    beyond: Floats = np.maximum(np.abs(prices - centre) - alpha * weights, 0)
    return beyond


def pseudo_sigma(beyond: Floats, weights: Floats, min_sigma: float) -> Floats:
    """The root of 3.7's pseudo-variance, along the last axis."""
    correction = max(len(weights) - 1, 1) / len(weights)
    sigma: Floats = np.maximum(np.sqrt((beyond**2 * weights).sum(axis=-1) / (correction * weights.sum())), min_sigma)
    return sigma


def least_variance_centre(prices: Floats, weights: Floats, alpha: float) -> float:
    """3.9: the price with the least pseudo-variance. If a whole range of prices has none, the middle of that range."""
    lower, upper = prices - alpha * weights, prices + alpha * weights
    highest_lower, lowest_upper = float(lower.max()), float(upper.min())
    if highest_lower <= lowest_upper:
        return (highest_lower + lowest_upper) / 2

    # The arrays go as arguments: SciPy keeps the function in a cycle, and a closure would keep them all in memory.
    return float(brentq(_slope, lowest_upper, highest_lower, (weights, lower, upper), xtol=1e-10))


def _slope(centre: float, weights: Floats, lower: Floats, upper: Floats) -> float:
    return float(weights @ (centre - np.minimum(np.maximum(centre, lower), upper)))


def robust_centre(prices: Floats, weights: Floats, alpha: float, min_sigma: float) -> float:
    """Footnote 6: censor the trades beyond 2.795σ and fit again, until none is censored."""
    while True:
        centre = least_variance_centre(prices, weights, alpha)
        beyond = excesses(prices, weights, centre, alpha)
        kept = beyond <= CENSOR_SIGMAS * pseudo_sigma(beyond, weights, min_sigma)
        if kept.all():
            return centre
        prices, weights = prices[kept], weights[kept]


def within_day_log_likelihood(prices: Floats, weights: Floats, centre: float, min_sigma: float) -> Floats:
    """One day's part of the first sum in 3.8, at each α."""
    allowances = np.outer(ALPHAS, weights)
    sigmas = pseudo_sigma(np.maximum(np.abs(prices - centre) - allowances, 0), weights, min_sigma)
    total: Floats = np.log(np.outer(sigmas, np.sqrt(2 * np.pi * weights)) + 2 * allowances).sum(axis=1)
    return total


def _trade_count(days: Sequence[TradeDay]) -> int:
    return sum(day.trades for day in days)


def history_window(history: Sequence[TradeDay], on: date, parameters: Parameters) -> list[TradeDay]:
    """3.6: the shortest span back that has both K_max days and N_max trades, or else all there is. Oldest first."""
    window: list[TradeDay] = []
    for earlier in reversed(history):
        is_old = (on - earlier.day).days > max(parameters.history_days, parameters.min_history_days)
        if is_old and _trade_count(window) >= parameters.history_trades:
            break
        window.append(earlier)
    return window[::-1]


def volume_correction(days: Sequence[TradeDay], min_sigma: float) -> float:
    """3.8: the α of greatest likelihood, over the trades within days and the moves between them."""
    total = np.sum([day.log_likelihood for day in days], axis=0)
    for earlier, later in pairwise(day for day in days if day.is_priced):
        allowances = ALPHAS * density.half_width(1, later.volume, (later.day - earlier.day).days)
        sigmas = np.maximum(abs(later.centre - earlier.centre) - allowances, min_sigma)
        total += np.log(np.sqrt(2 * np.pi) * sigmas + 2 * allowances)
    return float(ALPHAS[np.argmin(total)])


def _summary(on: date, prices: Floats, volumes: Floats, centre: float, is_priced: bool, min_sigma: float) -> TradeDay:
    likelihood = within_day_log_likelihood(prices, np.log1p(volumes), centre, min_sigma)
    return TradeDay(on, len(prices), float(volumes.sum()), round(centre, 8), is_priced, np.round(likelihood, 3))


def _unpriced_summary(on: date, tape: Tape, min_sigma: float) -> TradeDay:
    """Summarise a day with no price. Gross errors are censored with α = 0, or they would inflate the estimate of α."""
    weights = np.log1p(tape.volumes)
    centre = robust_centre(tape.prices, weights, 0, min_sigma)
    distances = np.abs(tape.prices - centre)
    usual = distances <= CENSOR_SIGMAS * pseudo_sigma(distances, weights, min_sigma)
    return _summary(on, tape.prices[usual], tape.volumes[usual], centre, False, min_sigma)._replace(
        trades=len(tape.prices)
    )


def _last_priced_day(history: Sequence[TradeDay], on: date, expiry_days: int) -> TradeDay | None:
    for earlier in reversed(history):
        if earlier.is_priced and (on - earlier.day).days <= expiry_days:
            return earlier
    return None


def market_price(tape: Tape, history: Sequence[TradeDay], on: date, parameters: Parameters) -> Filtered:
    """3.9 to 3.14: fit a price, drop the least reliable trade, and repeat until every trade left is reliable.

    While the history is short of N_min trades, the day's own count towards it (assumed).
    """
    min_sigma = parameters.price_step
    window = history_window(history, on, parameters)
    if _trade_count(window) < parameters.min_trades:
        today = _unpriced_summary(on, tape, min_sigma)
        window.append(today)
        if _trade_count(window) < parameters.min_trades:
            return Filtered(None, f"under {parameters.min_trades} trades are known", {}, today)
    alpha = volume_correction(window, min_sigma)
    last = _last_priced_day(history, on, parameters.expiry_days)

    all_weights = np.log1p(tape.volumes)
    kept = np.arange(len(tape.prices))  # positions on the tape
    dropped: dict[int, str] = {}
    while len(kept):
        prices, weights = tape.prices[kept], all_weights[kept]
        volume = float(tape.volumes[kept].sum())
        centre = robust_centre(prices, weights, alpha, min_sigma)
        sigma = float(pseudo_sigma(excesses(prices, weights, centre, alpha), weights, min_sigma))
        flat = density.half_width(alpha, volume)
        # For each test, how far every trade lies outside its limit. A trade that passes has zero or less.
        outside = {OFF_THE_DAY: np.abs(prices - centre) - density.quantile(FILTER_LEVEL, 0, sigma, flat)}
        is_thin = (
            len(kept) <= parameters.thin_day_trades or tape.turnovers[kept].sum() <= parameters.thin_day_turnover_rub
        )
        if is_thin and last:
            reach = density.quantile(FILTER_LEVEL, 0, sigma, density.half_width(alpha, volume, (on - last.day).days))
            outside[OFF_THE_LAST_PRICE] = np.abs(prices - last.centre) - reach
        why = max(outside, key=lambda test: outside[test].max())
        if outside[why].max() <= 0:
            reach = density.quantile(CORRIDOR_LEVEL, 0, sigma, flat)
            # 2.2 and 3.1. The centre serves the filter only: a whole range of them can fit, and one odd lot moves it.
            price = float(np.median(prices))
            found = MarketPrice(price, price - reach, price + reach, alpha, sigma)
            return Filtered(found, "", dropped, _summary(on, prices, tape.volumes[kept], centre, True, min_sigma))
        furthest = int(np.argmax(outside[why]))  # 3.12: one at a time
        dropped[int(kept[furthest])] = why
        kept = np.delete(kept, furthest)
    return Filtered(None, "no trade is reliable", dropped, _unpriced_summary(on, tape, min_sigma))
