"""Carries each bond's last observed spread from day to day. This is ours, after the idea of 4.6."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from pipeline.centre.members import Member
from pipeline.centre.parameters import Parameters
from pipeline.centre.robust import weighted_median
from pipeline.centre.spread_curves import Observation
from pipeline.centre.state import Anchor

# A change in a spread is the market's only if the spread was observed this recently.
FRESH_DAYS = 7
FEWEST_PEERS = 5


class _Move(NamedTuple):
    term_years: float
    change: float
    weight: float


def moved_on(
    before: Mapping[str, Anchor],
    members: Sequence[Member],
    observed: Mapping[Member, Observation],
    on: date,
    parameters: Parameters,
) -> dict[str, Anchor]:
    """Today's anchors. Only bonds that were seen both times show a move, so one that comes or goes makes none."""
    by_issuer: dict[str, list[_Move]] = defaultdict(list)
    by_step: dict[tuple[str, int | None], list[_Move]] = defaultdict(list)
    for member, observation in observed.items():
        if (last := before.get(member.secid)) and (on - last.day).days <= FRESH_DAYS:
            move = _Move(observation.term_years, observation.z - last.z, observation.noise**-2)
            by_issuer[member.issuer].append(move)
            by_step[member.sector, member.step].append(move)
    anchors = {secid: last for secid, last in before.items() if (on - last.day).days <= parameters.longest_history_days}
    for member in members:
        if member in observed:
            anchors[member.secid] = Anchor(on, observed[member].z, observed[member].error)
        elif last := anchors.get(member.secid):
            peers = by_step[member.sector, member.step]
            moves = by_issuer[member.issuer] or (peers if len(peers) >= FEWEST_PEERS else [])
            anchors[member.secid] = last._replace(z=last.z + _move_at(member.instrument.term_years, moves))
    return anchors


def _move_at(term_years: float, moves: Sequence[_Move]) -> float:
    """Bonds of a like term count most."""
    if not moves:
        return 0
    weights = [move.weight / (0.1 + abs(math.log(move.term_years / term_years))) ** 2 for move in moves]
    return weighted_median([move.change for move in moves], weights)
