"""The price centre against what the market did: with a bond's own data left out, and from one day to the next."""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from pipeline.centre import cascade
from pipeline.centre.indices import IndexSpreads
from pipeline.centre.members import Member, ModelSpread
from pipeline.centre.models import Models
from pipeline.centre.parameters import Parameters
from pipeline.centre.pooled import PooledModel
from pipeline.centre.robust import weighted_median
from pipeline.centre.spread_curves import Observation
from pipeline.centre.state import State
from pipeline.errors import Unavailable
from pipeline.stages.centre_inputs import results_of

Observed = Mapping[Member, Observation]


class Trial(NamedTuple):
    member: Member
    error: float  # in points
    width: float
    is_covered: bool


class Market(NamedTuple):
    on: date
    members: Sequence[Member]
    observed: Observed
    indices: IndexSpreads
    true_prices: Mapping[str, float]


def is_for_tuning(member: Member) -> bool:
    """Half of the issuers, by a checksum of their codes."""
    return zlib.crc32(member.issuer.encode()) % 2 == 0


def market_of(day: Any) -> Market:
    evidence, parameters = cascade.Observations({}, day.quotes, {}, day.results), Parameters()
    observed = cascade.observations_of(day.members, cascade.market_corridors(evidence, parameters), parameters)
    return Market(day.pricer.on, day.members, observed, day.indices, day.tight_mids)


def pooled(market: Market, parameters: Parameters) -> Callable[[Member, Observed], ModelSpread]:
    return lambda member, others: PooledModel(
        State(), list(others), others, market.indices, market.on, parameters
    ).spread(member)


def as_the_text(market: Market) -> Callable[[Member, Observed], ModelSpread]:
    def spread(member: Member, others: Observed) -> ModelSpread:
        names = set(member.curve_names.values())  # only the bonds that share a curve with it can move its price
        near = {other: each for other, each in others.items() if names & set(other.curve_names.values())}
        return Models(State(), list(near), near, market.indices, market.on, Parameters(model="text")).spread(member)

    return spread


def baseline(member: Member, others: Observed) -> ModelSpread:
    """The weighted median of the issuer's other spreads or, with none, of those of its rating."""
    alike = [each for other, each in others.items() if other.issuer == member.issuer]
    alike = alike or [each for other, each in others.items() if member.step and other.step == member.step]
    if not alike:
        raise Unavailable("nothing is like it")
    z = weighted_median([each.z for each in alike], [each.noise**-2 for each in alike])
    return ModelSpread(2, z, z, z, "", {})


def left_out(
    market: Market, spread_of: Callable[[Member, Observed], ModelSpread], members: Sequence[Member]
) -> list[Trial]:
    trials = []
    for member in members:
        with suppress(Unavailable):
            spread = spread_of(member, {other: each for other, each in market.observed.items() if other is not member})
            trials.append(_trial(member, spread, market.true_prices[member.secid]))
    return trials


def _trial(member: Member, spread: ModelSpread, true_price: float) -> Trial:
    price, low, high = (member.instrument.clean_price(z) for z in (spread.z, spread.upper, spread.lower))
    return Trial(member, price - true_price, high - low, low <= true_price <= high)


def next_days(markets: Iterator[Any], secids: Sequence[str], parameters: Parameters) -> dict[str, list[Trial]]:
    """Each day a third of the bonds in turn are hidden, and priced from yesterday's state and the others' results."""
    trials: dict[str, list[Trial]] = {"the centre": [], "the last spread, unchanged": []}
    state, last_z = State(), dict[str, float]()
    for pricer in markets:
        market, indices = pricer.market, IndexSpreads(pricer.market, pricer.on)
        members, _ = cascade.members_of(market, map(pricer.securities.find, secids), parameters)
        results = results_of(market, [member.instrument.security for member in members])
        corridors = cascade.market_corridors(cascade.Observations({}, {}, {}, results), parameters)
        observed = cascade.observations_of(members, corridors, parameters)
        for turn in range(3):
            hidden = [member for member in list(observed)[turn::3] if member.secid in last_z]
            seen = {member: each for member, each in observed.items() if member not in hidden}
            model = PooledModel(state, members, seen, indices, pricer.on, parameters)
            for member in hidden:
                true_price, z = corridors[member.secid].price, last_z[member.secid]
                trials["the centre"].append(_trial(member, model.spread(member), true_price))
                trials["the last spread, unchanged"].append(_trial(member, ModelSpread(2, z, z, z, "", {}), true_price))
        state = PooledModel(state, members, observed, indices, pricer.on, parameters).state
        last_z = {member.secid: each.z for member, each in observed.items()}
    return trials


HEADER = (
    "| Price | Trials | Median error | 90th percentile | Largest | Corridor holds | Its median width |\n"
    + "|---" * 7
    + "|"
)


def table_row(name: str, trials: Sequence[Trial]) -> str:
    sizes, width = np.abs([trial.error for trial in trials]), np.median([trial.width for trial in trials])
    corridor = f"{np.mean([trial.is_covered for trial in trials]):.1%} | {width:.2f}" if width else " | "
    errors = " | ".join(f"{size:.2f}" for size in np.quantile(sizes, [0.5, 0.9, 1]))
    return f"| {name} | {len(trials)} | {errors} | {corridor} |"
