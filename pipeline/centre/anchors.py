"""Carries each bond's last observed spread from day to day. This is ours, after the idea of 4.6."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from pipeline.centre.members import ISSUER, Member
from pipeline.centre.parameters import Parameters
from pipeline.centre.robust import weighted_median
from pipeline.centre.spread_curves import Observation
from pipeline.centre.state import Anchor, State

# A change in a spread is the market's only if the spread was observed this recently.
FRESH_DAYS = 7
FEWEST_PEERS = 5
MARKED_STEPS = 2


class _Move(NamedTuple):
    term_years: float
    change: float
    weight: float


def still_valid(before: State, members: Sequence[Member], on: date, parameters: Parameters) -> dict[str, Anchor]:
    """A spread does not outlive the put that it was measured to, or a marked change of rating."""
    anchors = dict(before.anchors)
    for member in members:
        last, curves = anchors.get(member.secid), before.curves.get(member.curve_names[ISSUER])
        if last is None and curves and parameters.model == "pooled":  # a state of release 0.1.0 has only its curves
            z = curves.middle.spread_at(member.instrument.term_years)
            anchors |= {member.secid: Anchor(curves.day, z, parameters.bond_sd(z))} if z > 0 else {}
        elif last:
            is_rerated = last.step and member.step and abs(last.step - member.step) >= MARKED_STEPS
            if is_rerated or last.horizon not in (None, member.horizon(on)):
                del anchors[member.secid]
    return {secid: last for secid, last in anchors.items() if (on - last.day).days <= parameters.longest_history_days}


def of_today(observed: Mapping[Member, Observation], on: date) -> dict[str, Anchor]:
    return {
        member.secid: Anchor(on, each.z, each.error, member.horizon(on), member.step)
        for member, each in observed.items()
    }


def moved_on(
    before: State, members: Sequence[Member], observed: Mapping[Member, Observation], on: date, parameters: Parameters
) -> dict[str, Anchor]:
    """Today's anchors. Only bonds that were seen both times show a move, so one that comes or goes makes none."""
    anchors = still_valid(before, members, on, parameters)
    by_issuer: dict[str, list[_Move]] = defaultdict(list)
    by_step: dict[tuple[str, int | None], list[_Move]] = defaultdict(list)
    for member, observation in observed.items():
        last = anchors.get(member.secid)
        if last and (on - last.day).days <= FRESH_DAYS and member.speaks_for_others(min(last.z, observation.z)):
            move = _Move(observation.term_years, observation.z - last.z, 1 / (observation.noise**2 + last.error**2))
            by_issuer[member.issuer].append(move)
            by_step[member.sector, member.step].append(move)
    for member in members:
        if member not in observed and (last := anchors.get(member.secid)):
            peers = by_step[member.sector, member.step]
            moves = by_issuer[member.issuer] or (peers if len(peers) >= FEWEST_PEERS else [])
            move_by = _move_at(member.instrument.term_years, moves, parameters.issuer_level_sd(last.z))
            anchors[member.secid] = last._replace(z=last.z + move_by)
    return anchors | of_today(observed, on)


def _move_at(term_years: float, moves: Sequence[_Move], usual_sd: float) -> float:
    """Bonds of a like term count most. A move that they show only vaguely is taken only in part."""
    if not moves:
        return 0
    weights = [move.weight / (0.1 + abs(math.log(move.term_years / term_years))) ** 2 for move in moves]
    precision = sum(move.weight for move in moves)
    return weighted_median([move.change for move in moves], weights) * precision / (precision + usual_sd**-2)
