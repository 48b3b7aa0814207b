"""Prices from z-spreads and back. Discounting is continuous here, on G(t) + z, unlike in any rulebook."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pipeline.centre.parameters import Parameters
from pipeline.errors import CannotModel
from pipeline.instruments.bond import Bond, Horizon
from pipeline.instruments.bond_flows import project
from pipeline.instruments.notes import is_note
from pipeline.instruments.security import Security
from pipeline.market.curve import Curve
from pipeline.maths.dates import DAYS_IN_YEAR, add_months
from pipeline.maths.discounting import Floats, FlowArrays, continuous_rates_from_pv
from pipeline.maths.rounding import HUNDRED
from pipeline.records.evidence import Evidence
from pipeline.records.market import RUB, EventKind
from pipeline.records.tables.securities import CouponKind

LOWEST_Z, HIGHEST_Z = -1.0, 20.0
IN_DEFAULT = "it is in default"


class Option(NamedTuple):
    """A put or a call, `years` from today."""

    years: float
    is_put: bool
    strike: float  # what exercise pays besides that day's own flow, discounted to today on the G-curve alone


def value_with_options(years: Floats, amounts: Floats, options: Sequence[Option], z: float) -> float:
    """6.2 to 6.5: back from the last option, the holder takes the greater at a put and the issuer the lesser at a call.

    All is in today's money, which is the text's forward recursion times each option date's discount factor.
    """
    values = amounts * np.exp(-z * years)
    tail = 0.0  # the value of everything after `until`
    until = math.inf
    for option in sorted(options, reverse=True):
        tail += values[(years > option.years) & (years <= until)].sum()
        strike = option.strike * math.exp(-z * option.years)
        tail = max(strike, tail) if option.is_put else min(strike, tail)
        until = option.years
    return float(tail + values[years <= until].sum())


@dataclass(frozen=True, eq=False)
class Instrument:
    """A bond's flows in percent of its face, already discounted on the G-curve."""

    security: Security
    years: Floats
    amounts: Floats
    accrued: float
    options: Sequence[Option] = ()

    @property
    def term_years(self) -> float:
        """To maturity or the nearest option."""
        return min([float(self.years[-1]), *(option.years for option in self.options)])

    def clean_price(self, z: float) -> float:
        return value_with_options(self.years, self.amounts, self.options, z) - self.accrued

    def sensitivity(self, z: float) -> float:
        """Points of price per unit of z-spread."""
        return (self.clean_price(z - 1e-4) - self.clean_price(z + 1e-4)) / 2e-4

    def duration_years(self) -> float:
        """At a z-spread of zero."""
        return self.sensitivity(0) / (self.clean_price(0) + self.accrued)


def z_spreads(instruments: Sequence[Instrument], clean_prices: Sequence[float]) -> Floats:
    """The z-spread that gives each bond its clean price. NaN where none between LOWEST_Z and HIGHEST_Z does."""
    if not instruments:
        return np.empty(0)
    flows = FlowArrays(
        np.concatenate([instrument.years for instrument in instruments]),
        np.concatenate([instrument.amounts for instrument in instruments]),
        np.array([len(instrument.years) for instrument in instruments]),
    )
    dirty_prices = np.array(clean_prices) + [instrument.accrued for instrument in instruments]
    found = continuous_rates_from_pv(flows, dirty_prices)
    for index, (instrument, price) in enumerate(zip(instruments, clean_prices, strict=True)):
        if instrument.options:
            found[index] = _z_with_options(instrument, price)
    return np.where((found > LOWEST_Z) & (found < HIGHEST_Z), found, np.nan)


def _z_with_options(instrument: Instrument, clean_price: float) -> float:
    try:
        return float(brentq(lambda z: instrument.clean_price(z) - clean_price, LOWEST_Z, HIGHEST_Z, xtol=1e-12))
    except ValueError:
        return math.nan


def refusal(security: Security) -> str | None:
    """Why the method does not cover a bond (1.1), as far as its card shows."""
    if not security.is_bond or security.currency != RUB:
        return "not a rouble bond"
    if security.mortgage:
        return "a mortgage bond"
    return None if security.coupon_kind is CouponKind.FIXED else f"its payments are {security.coupon_kind}"


class _NoForecast(NamedTuple):
    """Refuses to forecast a payment, since the method covers only fixed ones."""

    unpaid_days_before_put: int

    def inflation_pct(self, period_start: date) -> Decimal:
        raise CannotModel("its payments are indexed")

    def coupon_rate_pct(self, period_start: date) -> Decimal:
        raise CannotModel("its payments are floating")

    def pays_at_put(self, days_accrued: int) -> bool:
        return days_accrued > self.unpaid_days_before_put


def instrument_of(bond: Bond, curve: Curve, parameters: Parameters) -> Instrument:
    """A bond's flows up to its maturity or its nearest option.

    A perpetual, or a bond listed in `all_options`, keeps all its flows and is valued through every option.
    """
    security = bond.security
    forecast = _NoForecast(parameters.unpaid_days_before_put)
    if bond.is_floating:
        raise CannotModel("its payments are floating")
    if is_note(bond, Decimal(str(parameters.token_coupon_pct))):
        raise CannotModel("its token coupon or its name marks an investment note, whose payments are not known")
    if bond.is_on_default_board:
        raise CannotModel(IN_DEFAULT)
    offers = [
        Horizon(day, price, kind)
        for kind in (EventKind.PUT, EventKind.CALL)
        for day, price in bond.offers(kind).items()
    ]
    end = Horizon(security.maturity or add_months(bond.on, 12 * parameters.perpetual_years), HUNDRED, "maturity")
    if security.maturity and not set(security.ids) & set(parameters.all_options):
        end, offers = min([end, *offers]), []

    def discounted(days: Sequence[int], amounts: Sequence[Decimal]) -> tuple[Floats, Floats]:
        years = np.array(days) / DAYS_IN_YEAR
        percent_of_face = np.array(amounts, dtype=float) * 100 / float(bond.face)
        return years, percent_of_face * np.exp(-curve.continuous_rates(years) * years)

    # 1.1 wants every payment known. A perpetual's are, up to its first option.
    known_until = min(horizon.day for horizon in (end, *offers))
    unset = [coupon for coupon in bond.coupons if coupon.end > bond.on and not coupon.is_set]
    if any(forecast.pays_at_put((known_until - coupon.start).days) or coupon.end <= known_until for coupon in unset):
        raise CannotModel("not all of its coupons are set")

    flows = project(bond, end, forecast, Evidence())
    own_flows = {flow.day: flow.amount for flow in flows.flows}
    options = []
    for offer in offers:
        if offer.day < end.day:
            last_flow = project(bond, offer, forecast, Evidence()).flows[-1]
            paid = last_flow.amount - own_flows.get(offer.day, 0)
            (years,), (strike,) = discounted([(offer.day - bond.on).days], [paid])
            options.append(Option(float(years), offer.event == EventKind.PUT, float(strike)))
    return Instrument(security, *discounted(*flows.payments), float(bond.accrued * HUNDRED / bond.face), options)
