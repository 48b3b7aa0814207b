"""Methods 2 and 3 by our own model, whose corridor also holds the model's error.

A spread is its peers' curve, plus its issuer's departure from that, plus the bond's own. Each is estimated from what
was observed, and is drawn towards zero as far as that is thin.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from statistics import fmean, median_high
from typing import NamedTuple

import numpy as np

from pipeline.centre import robust, scale
from pipeline.centre.anchors import moved_on
from pipeline.centre.indices import IndexSpreads
from pipeline.centre.members import ISSUER, METHODS, Member, ModelSpread
from pipeline.centre.parameters import Parameters
from pipeline.centre.peers import PeerCurve, Peers
from pipeline.centre.spread_curves import BP, Observation
from pipeline.centre.state import Anchor, State
from pipeline.errors import Unavailable
from pipeline.maths.discounting import Floats


class _IssuerCurve(NamedTuple):
    departure: robust.Fit
    level: float  # L: the issuer's median spread, or else its peers'
    step: int | None


class _Estimate(NamedTuple):
    z: float
    variance: float


class PooledModel:
    """`state` is the state of the day."""

    def __init__(
        self,
        before: State,
        members: Sequence[Member],
        observed: Mapping[Member, Observation],
        indices: IndexSpreads,
        on: date,
        parameters: Parameters,
    ) -> None:
        self.state = State(anchors=moved_on(before, members, observed, on, parameters))
        self._observed, self._on, self._parameters = observed, on, parameters
        ordinary = {member: each for member, each in observed.items() if member.speaks_for_others(each.z)}
        self._peers = Peers(ordinary, indices, parameters)
        self._anchored: dict[str, list[Member]] = defaultdict(list)
        for member in members:
            if (anchor := self.state.anchors.get(member.secid)) and member.speaks_for_others(anchor.z):
                self._anchored[member.issuer].append(member)
        self._curves: dict[str, _IssuerCurve] = {}

    def spread(self, member: Member) -> ModelSpread:
        parameters, anchor = self._parameters, self.state.anchors.get(member.secid)
        siblings, peers = self._anchored[member.issuer], self._peer_curve(member, self._step_of(member))
        notes: dict[str, object] = {"bonds observed": sum(each in self._observed for each in siblings)}
        if siblings or peers or member.sector == scale.FEDERAL:
            estimate = self._on_curve(member)
            if member.has_extra_risk:
                correction = self._correction(member)
                estimate = estimate._replace(z=estimate.z + correction, variance=estimate.variance + correction**2)
                notes["correction for extra risk, bp"] = round(correction / BP, 1)
        elif anchor:
            estimate = _Estimate(anchor.z, (parameters.start_level_sd_bp * BP) ** 2)
        elif member.step is None:
            raise Unavailable("its issuer has no quoted bond, and it has no rating")
        else:
            raise Unavailable("none of its issuer's or peers' bonds is quoted, and its rating has no index today")
        z, variance = estimate.z, estimate.variance + self._price_noise(member, estimate.z) ** 2
        if (member.step or scale.BEST) >= scale.FIRST_SPECULATIVE:
            variance *= parameters.speculative_widening**2
        notes["curve's z-spread, bp"] = round(z / BP, 1)
        if anchor:
            # The further a bond has been seen from its curve, the less the curve says of it.
            variance += (anchor.z - z) ** 2
            own_variance = (anchor.error / parameters.corridor_sds) ** 2 + self._drift_variance(anchor)
            weight = variance / (variance + own_variance)
            # Even a locked quote leaves the fair price a little open.
            least_sd = parameters.price_noise / member.instrument.sensitivity(anchor.z)
            z, variance = z + weight * (anchor.z - z), weight * own_variance + least_sd**2
            notes |= {"last observed on": anchor.day, "weight of its own spread": round(weight, 3)}
        reach = parameters.corridor_sds * math.sqrt(variance)
        notes["beyond the text"] = "the pooled model"
        if peers and not notes["bonds observed"] and member not in self._observed:
            return ModelSpread(METHODS[peers.kind], z, z + reach, z - reach, peers.name, notes)
        method = METHODS[ISSUER] if notes["bonds observed"] or member in self._observed else 3
        return ModelSpread(method, z, z + reach, z - reach, member.curve_names[ISSUER], notes)

    def _drift_variance(self, anchor: Anchor) -> float:
        return (self._parameters.daily_drift * self._parameters.bond_sd(anchor.z)) ** 2 * (self._on - anchor.day).days

    def _price_noise(self, member: Member, z: float) -> float:
        return self._parameters.pooled_price_noise / member.instrument.sensitivity(z)

    def _step_of(self, member: Member) -> int | None:
        return member.curve_step or self._issuer_step(member.issuer)

    def _issuer_step(self, issuer: str) -> int | None:
        steps = [member.step for member in self._anchored[issuer] if member.step]
        return median_high(steps) if steps else None

    def _peer_curve(self, member: Member, step: int | None) -> PeerCurve | None:
        """A federal bond has none: the G-curve is its own."""
        return self._peers.curve(member, step) if step and member.sector != scale.FEDERAL else None

    def _loading(self, member: Member) -> Floats:
        loading: Floats = robust.basis(np.array([member.instrument.term_years]), self._parameters.lambda_years)[0]
        return loading

    def _peers_z(self, member: Member, step: int | None) -> float | None:
        curve = self._peer_curve(member, step)
        return float(self._loading(member) @ curve.coefficients) if curve else None

    def _on_curve(self, member: Member) -> _Estimate:
        parameters, siblings = self._parameters, self._anchored[member.issuer]
        own_peers_z = self._peers_z(member, self._step_of(member))
        if not siblings:
            level = own_peers_z or 0
            return _Estimate(level, parameters.issuer_level_sd(level) ** 2 + parameters.bond_sd(level) ** 2)
        if member.issuer not in self._curves:
            self._curves[member.issuer] = self._fitted(siblings)
        curve = self._curves[member.issuer]
        # Peers count for the bond only if they did for its issuer's others, whose departure is measured from them.
        start = curve.level
        if curve.step:
            start = own_peers_z if own_peers_z is not None else self._peers_z(siblings[0], curve.step) or 0
        departure, variance = curve.departure.at(self._loading(member))
        variance = (variance + parameters.bond_sd(curve.level) ** 2) * curve.departure.scatter**2
        return _Estimate(start + departure, variance)

    def _fitted(self, siblings: Sequence[Member]) -> _IssuerCurve:
        parameters, anchors = self._parameters, [self.state.anchors[member.secid] for member in siblings]
        z = np.array([anchor.z for anchor in anchors])
        own_variances = np.array(
            [
                anchor.error**2 + self._price_noise(member, anchor.z) ** 2 + self._drift_variance(anchor)
                for member, anchor in zip(siblings, anchors, strict=True)
            ]
        )
        level = robust.weighted_median(z, 1 / (own_variances + parameters.bond_sd(float(np.median(z))) ** 2))
        starts = [self._peers_z(member, self._step_of(member)) for member in siblings]
        has_peers = None not in starts
        gaps = z - (np.array(starts) if has_peers else level)
        noises = np.sqrt(own_variances + parameters.bond_sd(level) ** 2)
        # An issuer that stands far from its peers is not drawn back to them.
        level_sd = math.hypot(parameters.issuer_level_sd(level), robust.weighted_median(gaps, noises**-2))
        prior_sds = [level_sd if has_peers else parameters.start_level_sd_bp * BP, *[parameters.shape_sd(level)] * 2]
        design = np.array([self._loading(member) for member in siblings])
        departure = robust.fit(design, gaps, noises, np.ones(len(z)), prior_sds)
        return _IssuerCurve(departure, level, self._step_of(siblings[0]) if has_peers else None)

    def _correction(self, member: Member) -> float:
        """6.7.2 for an issue with a rating, and 6.7.3 for one without. Its own history, 6.7.1, is its anchor."""
        if not member.is_issue_rated:
            return self._market_correction
        of_issue, of_issuer = (self._peers_z(member, step) for step in (member.step, self._step_of(member)))
        return 0 if of_issue is None or of_issuer is None else of_issue - of_issuer

    @cached_property
    def _market_correction(self) -> float:
        """The mean of those that were observed today."""
        riskier = [member for member in self._observed if member.has_extra_risk and self._anchored[member.issuer]]
        return fmean(self._observed[member].z - self._on_curve(member).z for member in riskier) if riskier else 0
