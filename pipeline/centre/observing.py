"""What the day's quotes, trades and published results say of each bond's price and spread."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pipeline.centre.market_prices import Tape, TradeDay
from pipeline.centre.members import Member
from pipeline.centre.parameters import Parameters
from pipeline.centre.pricing import z_spreads
from pipeline.centre.spread_curves import BP, Observation


class Corridor(NamedTuple):
    """A clean price and the bounds of its 95% range."""

    price: float
    low: float
    high: float
    is_of_trades: bool = False  # by method 1, whose range is that of single trades and not of the price


class DayRange(NamedTuple):
    """A bond's published results."""

    average: float
    low: float
    high: float
    trades: int
    turnover_rub: float


class Observations(NamedTuple):
    """The day's trades and closing quotes, and the earlier days of trading, all by SECID."""

    tapes: Mapping[str, Tape]
    quotes: Mapping[str, tuple[float, float]]  # bid and offer
    history: Mapping[str, Sequence[TradeDay]]
    results: Mapping[str, DayRange] = {}


def quoted_corridors(quotes: Mapping[str, tuple[float, float]], parameters: Parameters) -> dict[str, Corridor]:
    """The mid price between bid and offer, for the bonds whose closing quotes are close enough together."""
    return {
        secid: Corridor((bid + offer) / 2, bid, offer)
        for secid, (bid, offer) in quotes.items()
        if 0 <= 100 * (offer - bid) <= parameters.max_quote_spread_pct * bid
    }


def _of_results(day: DayRange, parameters: Parameters) -> Corridor:
    """A few trades have hardly any range, and say no more than a fair quote does."""
    reach = max((day.high - day.low) / 2, parameters.least_results_reach)
    return Corridor(day.average, day.average - reach, day.average + reach)


def _is_thin(day: DayRange, parameters: Parameters) -> bool:
    return day.trades <= parameters.thin_day_trades or day.turnover_rub <= parameters.thin_day_turnover_rub


def market_corridors(evidence: Observations, parameters: Parameters) -> dict[str, Corridor]:
    """What can be trusted as it stands: the closing quote or the results of a busy day, whichever is narrower."""
    corridors = quoted_corridors(evidence.quotes, parameters)
    for secid, day in evidence.results.items():
        traded, quoted = _of_results(day, parameters), corridors.get(secid)
        width = traded.high - traded.low
        is_sound = 100 * width <= parameters.max_quote_spread_pct * day.average and not _is_thin(day, parameters)
        if is_sound and (not quoted or (width < quoted.high - quoted.low and quoted.low <= day.average <= quoted.high)):
            corridors[secid] = traded
    return corridors


def weaker_corridor(
    secid: str, evidence: Observations, modelled: Corridor | None, parameters: Parameters
) -> Corridor | None:
    """For a bond with no such observation. A wide market overrules a model price outside it, as on the day of a crash.

    A thin day's trades count only where they agree with the model, after the idea of 3.11.
    """
    quote, day = evidence.quotes.get(secid), evidence.results.get(secid)
    ranges = [Corridor(sum(quote) / 2, *quote)] if quote and quote[0] <= quote[1] else []
    if day and not _is_thin(day, parameters):
        ranges.append(_of_results(day, parameters))
    for market in sorted(ranges, key=lambda each: each.high - each.low):
        if modelled and not market.low <= modelled.price <= market.high:
            return market
    if day and _is_thin(day, parameters) and (not modelled or modelled.low <= day.average <= modelled.high):
        return _of_results(day, parameters)
    return None


def observations_of(
    members: Sequence[Member], corridors: Mapping[str, Corridor], parameters: Parameters
) -> dict[Member, Observation]:
    """Turn price corridors into z-spreads to fit the curves to. A price that no spread gives is left out."""
    members = [member for member in members if member.secid in corridors]
    instruments = [member.instrument for member in members]
    own_corridors = [corridors[member.secid] for member in members]
    middle_spreads = z_spreads(instruments, [corridor.price for corridor in own_corridors]).tolist()
    # The lower the price, the higher the spread.
    upper_spreads = z_spreads(instruments, [corridor.low for corridor in own_corridors]).tolist()
    lower_spreads = z_spreads(instruments, [corridor.high for corridor in own_corridors]).tolist()
    observations = {}
    for member, z, upper, lower in zip(members, middle_spreads, upper_spreads, lower_spreads, strict=True):
        if math.isfinite(z + upper + lower):
            noise_from_price = parameters.price_noise / member.instrument.sensitivity(z)
            error = 0 if corridors[member.secid].is_of_trades else (upper - lower) / 2
            noise = math.hypot(error, noise_from_price, parameters.spread_noise_bp * BP)
            observations[member] = Observation(member.instrument.term_years, z, upper, lower, noise, error)
    return observations
