"""Present value, yield and duration for many instruments at once, with annual compounding and ACT/365."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.maths.dates import DAYS_IN_YEAR
from pipeline.maths.rounding import HUNDRED, round_float, round_to

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

# Floating-point sums of discounted flows are good to about 1e-14 of the total; this leaves a wide margin.
TIE_MARGIN = 1e-12


class Payments(NamedTuple):
    """One instrument's amounts, and the days from the valuation date to each."""

    days: Sequence[int]
    amounts: Sequence[Decimal]


@dataclass(frozen=True)
class FlowArrays:
    """Many instruments' flows laid end to end. Each instrument has at least one."""

    years: Floats
    amounts: Floats
    counts: Integers

    @classmethod
    def of(cls, instruments: Sequence[Payments]) -> "FlowArrays":
        return cls(
            years=np.array([day for payments in instruments for day in payments.days], dtype=float) / DAYS_IN_YEAR,
            amounts=np.array([float(amount) for payments in instruments for amount in payments.amounts]),
            counts=np.array([len(payments.days) for payments in instruments], dtype=np.intp),
        )

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.counts) - self.counts

    def totals(self, per_flow: Floats) -> Floats:
        return np.add.reduceat(per_flow, self.starts)

    def discounted(self, continuous_rates: Floats) -> Floats:
        """Each flow discounted at its instrument's continuously compounded rate."""
        values = np.repeat(-continuous_rates, self.counts)
        values *= self.years
        np.exp(values, out=values)
        values *= self.amounts
        return values


def pv_from_rates(flows: FlowArrays, rates: Floats) -> Floats:
    """PV = Σ CF / (1 + Y)^(days/365), with one rate, a fraction, per instrument."""
    return flows.totals(flows.discounted(np.log1p(rates)))


def macaulay_years(flows: FlowArrays, rates: Floats) -> Floats:
    values = flows.discounted(np.log1p(rates))
    return flows.totals(values * flows.years) / flows.totals(values)


def _halley_step(flows: FlowArrays, discounted: Floats, present_values: Floats) -> Floats:
    """Uses up `discounted`. The slope of log PV is minus the flows' mean term, and its curvature their variance."""
    value = flows.totals(discounted)
    discounted *= flows.years
    mean_years = flows.totals(discounted) / value
    discounted *= flows.years
    variance = flows.totals(discounted) / value - mean_years**2
    newton_step = np.log(value / present_values) / mean_years
    # Far from the root the correction is not to be trusted, and Newton's step alone converges from anywhere.
    correction = newton_step * variance / (2 * mean_years)
    step: Floats = newton_step / (1 - np.where(np.abs(correction) < 0.5, correction, 0))
    return step


def continuous_rates_from_pv(
    flows: FlowArrays, present_values: Floats, accuracy: float = 1e-12, max_iterations: int = 50
) -> Floats:
    """The continuous rate that discounts positive flows to each PV; NaN where the solver does not converge.

    The logarithm of PV is convex and nearly straight in the rate, so Halley's method on it takes two or three steps.
    A converged rate stops moving, so an instrument's result does not depend on its batch.
    """
    with np.errstate(all="ignore"):
        rates = _halley_step(flows, flows.amounts.copy(), present_values)  # from a rate of zero
        moving = np.isfinite(rates)
        for _ in range(max_iterations):
            step = _halley_step(flows, flows.discounted(rates), present_values)
            rates = np.where(moving, rates + step, rates)
            # Convergence is cubic: after a step of ∛accuracy / 10, less than `accuracy` remains.
            moving &= np.abs(step) > np.cbrt(accuracy) / 10
            if not moving.any():
                break
    return np.where(moving | ~np.isfinite(rates), np.nan, rates)


def yields_from_pv(flows: FlowArrays, present_values: Floats) -> Floats:
    """The effective annual yield, a fraction, at each price with accrued interest; NaN where there is none."""
    with np.errstate(over="ignore"):
        yields: Floats = np.expm1(continuous_rates_from_pv(flows, present_values))
    return yields


def exact_pv(payments: Payments, rates_pct: Sequence[Decimal]) -> Decimal:
    """PV in decimal arithmetic, unrounded, with a rate for each flow."""
    return sum(
        (
            amount / (1 + rate_pct / HUNDRED) ** (Decimal(days) / DAYS_IN_YEAR)
            for days, amount, rate_pct in zip(payments.days, payments.amounts, rates_pct, strict=True)
        ),
        Decimal(0),
    )


def rounded_pvs(instruments: Sequence[Payments], rates_pct: Sequence[Decimal], places: int = 4) -> list[Decimal]:
    """Each instrument's PV at its rate, rounded as exact arithmetic would round it.

    A float that lies too near a tie to trust is worked out again in decimals, so every machine gives one answer.
    """
    if not instruments:
        return []
    values = pv_from_rates(FlowArrays.of(instruments), np.array([float(rate) for rate in rates_pct]) / 100)
    scaled = np.abs(values) * 10**places
    near_tie = np.abs(scaled % 1 - 0.5) <= scaled * TIE_MARGIN
    return [
        round_to(exact_pv(payments, [rate] * len(payments.days)), places) if doubtful else round_float(value, places)
        for payments, rate, value, doubtful in zip(instruments, rates_pct, values.tolist(), near_tie, strict=True)
    ]
