"""The demo's prices and rates: smooth waves with seeded noise, so that any day can be generated alone."""

import math
import random
from datetime import date
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np

from pipeline.demo.universe import SEED, SPLIT_RATIO, SPREADS_BP, Bond, Listed, Share, Trading
from pipeline.market.curve import Curve
from pipeline.maths.dates import DAY
from pipeline.records.market import CurveParameters

KEY_RATE_CUT = date(2026, 2, 9)
DOLLAR_YIELD_PCT, IMPLIED_INFLATION_PCT = 7.0, 5.4
INDEX_SPREADS_BP = {"RUGBITR3Y": 0, "RUCBTR3A3YNS": 70, "RUCBTRAA3YNS": 170, "RUCBTRA2A3Y": 210, "RUCBTRA3YNS": 260}
INDEX_SPREADS_BP |= {
    "RUCBTRBBBNS": 500,
    "RUCBTR2B3B": 580,
    "RUCBTRB2B": 950,
    "RGBI": 0,
    "RUCBCPNS": 220,
    "RUMBCPNS": 160,
}


def draws(*subject: object) -> random.Random:
    """A random generator that always gives the same numbers for the same subject."""
    return random.Random(f"{SEED} {subject}")


def wander(name: str, day: date) -> float:
    """A named series that drifts slowly between about −1 and 1: three waves and a little daily noise."""
    phases = draws(name)
    waves = sum(math.sin(day.toordinal() / days + phases.uniform(0, 7)) * days / 30 for days in (2.3, 7, 19))
    return waves + draws(name, day).gauss(0, 0.06)


def is_trading_day(day: date) -> bool:
    return day.weekday() < 5 and (day.month, day.day) not in ((12, 31), (1, 1), (1, 2), (1, 7), (2, 23))


@cache
def curve_parameters(day: date) -> CurveParameters:
    b1 = 1290 + 22 * wander("level", day)
    b2 = 70 + 25 * wander("slope", day)
    b3 = 210 + 20 * wander("hump", day)
    t1 = 2.1
    g1_to_g9 = (2, -3, 4, -2, 1, 0, 0, 0, 0)
    return CurveParameters(*(Decimal(f"{value:.6f}") for value in (b1, b2, b3, t1, *g1_to_g9)))


def curve_pct(day: date, term_years: float) -> float:
    """The G-curve at a term, compounded annually."""
    (rate_pct,) = Curve(curve_parameters(day)).annual_rates_pct(np.array([term_years]))
    return float(rate_pct)


def key_rate_pct(day: date) -> float:
    return 16.0 if day < KEY_RATE_CUT else 15.5


def ruonia_pct(day: date) -> float:
    return round(key_rate_pct(day) - 0.3 + 0.2 * wander("ruonia", day), 2)


def rub_per_unit(currency: str, day: date) -> float:
    return round({"USD": 78, "EUR": 91, "CNY": 11.1}[currency] * (1 + 0.02 * wander("rouble", day)), 4)


def rub_per_gram(metal_code: int, day: date) -> float:
    return round({1: 12_400, 2: 210, 3: 5300, 4: 4200}[metal_code] * (1 + 0.04 * wander(f"metal {metal_code}", day)), 2)


def stock_index(day: date) -> float:
    return round(2800 * (1 + 0.06 * wander("IMOEX", day)), 2)


def bond_index(ticker: str, day: date) -> tuple[float, float, int]:
    """Value, yield in percent and duration in days."""
    duration_days = round(650 + 30 * wander(f"{ticker} duration", day))
    yield_pct = curve_pct(day, duration_days / 365) + INDEX_SPREADS_BP[ticker] * (1 + 0.07 * wander(ticker, day)) / 100
    return round(130 - 1.8 * yield_pct, 2), round(yield_pct, 2), duration_days


class Fair(NamedTuple):
    """The price around which a security trades. A bond's is clean, in percent of face."""

    price: float
    yield_pct: float | None = None
    duration_days: int | None = None


@cache
def fair(security: Listed, day: date) -> Fair:
    if isinstance(security, Share):
        price = security.price / SPLIT_RATIO if day >= security.split_on else security.price
        return Fair(price * (stock_index(day) / 2800) ** security.beta * (1 + 0.02 * wander(security.secid, day)))
    assert isinstance(security, Bond)
    return _fair_bond(security, day)


def _fair_bond(bond: Bond, day: date) -> Fair:
    horizon = bond.put or bond.maturity
    years = (horizon - day).days / 365
    spread_bp = SPREADS_BP[bond.issuer.rating] + bond.extra_bp + 8 * wander(bond.secid, day)
    if bond.kind == "floating":
        return Fair(100 - spread_bp / 100 * years * 0.8)
    yield_pct = curve_pct(day, years) + spread_bp / 100
    if bond.kind == "indexed":
        yield_pct -= IMPLIED_INFLATION_PCT + 0.15 * years
    if bond.currency != "RUB":
        yield_pct = DOLLAR_YIELD_PCT + 0.2 * wander("dollar yield", day)
    periods = [period for period in bond.periods if day < period.end <= horizon]
    amounts = [period.face * bond.rate_pct * bond.period_days / 36_500 + period.repaid for period in periods]
    current, last = periods[0], periods[-1]
    amounts[-1] += last.face - last.repaid  # a put repays whatever is left
    days = np.array([(period.end - day).days for period in periods])
    values = np.array(amounts) / (1 + yield_pct / 100) ** (days / 365)
    clean = values.sum() / current.face * 100 - bond.rate_pct * (day - current.start).days / 365
    return Fair(float(clean), round(yield_pct, 2), round(float(values @ days / values.sum())))


class Trade(NamedTuple):
    price: float
    quantity: int


class DayOfTrading(NamedTuple):
    """A security's trades of a day, their weighted average price, and its closing price and quotes."""

    tape: list[Trade]
    average: float | None
    close: float | None
    bid: float | None
    offer: float | None


@cache
def trading(security: Listed, day: date) -> DayOfTrading:
    """A day's trades and quotes around the fair price, in the security's style of trading."""
    style = security.trading_on(day)
    if style is Trading.SILENT:
        return DayOfTrading([], None, None, None, None)
    price = fair(security, day).price
    noise = draws("tape", security.secid, day)
    if style is Trading.THIN:
        tape = [Trade(round(price, 2), 40)] if day.toordinal() % 2 else []
        return DayOfTrading(tape, round(price, 2), round(price, 2), round(price * 0.96, 2), round(price * 1.04, 2))
    lot = 1 if isinstance(security, Bond) else 20
    tape = [
        Trade(round(price * (1 + noise.gauss(0, 0.0008)), 2), lot * round(noise.lognormvariate(3.6, 1)) + 1)
        for _ in range(noise.randint(55, 75))
    ]
    average = round(sum(trade.price * trade.quantity for trade in tape) / sum(trade.quantity for trade in tape), 2)
    if noise.random() < 0.3:  # a stray trade, for the price centre to throw out
        tape.insert(len(tape) // 2, Trade(round(price * noise.choice((0.98, 1.02)), 2), 1))
    tick = max(round(price * 0.0006, 2), 0.01)
    shift = {Trading.BID_ABOVE: 2 * tick, Trading.OFFER_BELOW: -2 * tick}.get(style, 0)
    close = None if style in (Trading.NO_CLOSE, Trading.BID_ONLY) else tape[-1].price
    offer = None if style is Trading.BID_ONLY else round(average + shift + tick, 2)
    return DayOfTrading(tape, average, close, round(average + shift - tick, 2), offer)


def previous_weekday(day: date) -> date:
    day -= DAY
    while day.weekday() >= 5:
        day -= DAY
    return day
