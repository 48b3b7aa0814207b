"""Methods 2 and 3 (chapters 4 and 5): a bond's z-spread from its issuer's curve, its peers' or an index."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import NormalDist, fmean, median
from typing import NamedTuple

from pipeline.centre import scale
from pipeline.centre.indices import IndexSpreads
from pipeline.centre.parameters import Parameters
from pipeline.centre.pricing import Instrument
from pipeline.centre.spread_curves import BP, Curves, Observation, advanced
from pipeline.centre.state import Correction, IssuerSpread, LastPrice, State
from pipeline.errors import Unavailable
from pipeline.maths.dates import add_months

ISSUER, INDUSTRY, SECTOR, INDEX = "issuer", "industry", "sector", "index"
METHODS = {ISSUER: 2, INDUSTRY: 2, SECTOR: 3, INDEX: 3}
BLEND_FROM_DAYS, BLEND_TO_DAYS = 14, 30
BOUND_SIGMAS = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True, eq=False)
class Member:
    """A bond with its place in the market."""

    instrument: Instrument
    issuer: str
    sector: str
    industry: str | None
    step: int | None
    issuer_step: int | None
    has_extra_risk: bool

    @property
    def secid(self) -> str:
        return self.instrument.security.secid

    @property
    def curve_names(self) -> dict[str, str]:
        """Its curves, best first. A riskier bond takes its issuer's, and a correction on top."""
        step = (self.issuer_step or self.step) if self.has_extra_risk else self.step
        names = {ISSUER: f"issuer {self.issuer}"}
        if step and self.industry:
            names[INDUSTRY] = f"industry {self.industry}, step {step}"
        if step:
            names[SECTOR] = f"sector {self.sector}, step {step}"
        return names


class ModelSpread(NamedTuple):
    method: int
    z: float
    upper: float
    lower: float
    curve_name: str
    curves: Curves
    notes: dict[str, object]


def blended(curve_z: float, carried_z: float, days_since_price: int) -> float:
    """4.6: the last market spread moved with the curve for 14 days, giving way to the curve itself by the 30th."""
    span = BLEND_TO_DAYS - BLEND_FROM_DAYS
    weight = min(max(days_since_price - BLEND_FROM_DAYS, 0), span) / span
    return weight * curve_z + (1 - weight) * carried_z


class Models:
    """Building it moves the state on to the date."""

    def __init__(
        self,
        before: State,
        observed: Mapping[Member, Observation],
        indices: IndexSpreads,
        on: date,
        parameters: Parameters,
    ) -> None:
        self.state = before.copy()
        self._before, self._indices, self._on, self._parameters = before, indices, on, parameters
        ordinary = {member: each for member, each in observed.items() if not member.has_extra_risk}
        self.observations: dict[str, list[Observation]] = defaultdict(list)
        by_step = defaultdict(list)
        for member, observation in ordinary.items():
            by_step[member.step].append(observation.z)
            for name in member.curve_names.values():
                self.observations[name].append(observation)
        self._median_z = {step: median(spreads) for step, spreads in by_step.items() if step}
        for name, observations in self.observations.items():
            self.state.curves[name] = advanced(before.curves.get(name), observations, on, parameters)
        self._smooth_issuer_spreads(ordinary)
        self._update_corrections({member: each for member, each in observed.items() if member.has_extra_risk})

    def _todays_curves(self, member: Member) -> dict[str, str]:
        return {kind: name for kind, name in member.curve_names.items() if name in self.observations}

    def _smooth_issuer_spreads(self, observed: Mapping[Member, Observation]) -> None:
        gaps = defaultdict(list)
        for member, observation in observed.items():
            band = scale.duration_band(member.instrument.duration_years())
            if member.step and (index := self._indices.of(member.sector, member.step, band)):
                gaps[member.issuer].append((member.step, observation.z - index.z))
        theta = self._parameters.issuer_smoothing
        for issuer, own in gaps.items():
            step = max(step for step, _ in own)
            z, before = fmean(gap for each, gap in own if each == step), self._before.issuer_spreads.get(issuer)
            smoothed = theta * before.z + (1 - theta) * z if before and before.step == step else z
            self.state.issuer_spreads[issuer] = IssuerSpread(self._on, step, smoothed)

    def _update_corrections(self, observed: Mapping[Member, Observation]) -> None:
        for member, observation in observed.items():
            names = [name for kind, name in self._todays_curves(member).items() if METHODS[kind] == 2]
            if names:
                total, days = self._before.corrections.get(member.secid, Correction())
                gap = observation.z - self.state.curves[names[0]].at(observation.term_years)[0]
                self.state.corrections[member.secid] = Correction(total + gap, days + 1)

    def own_correction(self, member: Member) -> float | None:
        """6.7.1, from the bond's own history; else 6.7.2, from how its rating differs from its issuer's."""
        if known := self.state.corrections.get(member.secid):
            return known.total / known.days
        if member.step != member.issuer_step and member.step in self._median_z and member.issuer_step in self._median_z:
            return self._median_z[member.step] - self._median_z[member.issuer_step]
        return None

    def note_market_price(self, member: Member, z: float) -> None:
        term_years = member.instrument.term_years
        curves = {name: self.state.curves[name].at(term_years)[0] for name in self._todays_curves(member).values()}
        self.state.last_prices[member.secid] = LastPrice(self._on, z, curves)

    def spread(self, member: Member, market_correction: float) -> ModelSpread:
        notes: dict[str, object] = {}
        if todays := self._todays_curves(member):
            kind, name = next(iter(todays.items()))
            notes["bonds observed"] = len(self.observations[name])
        else:
            kind, name = INDEX, self._index_curve(member, notes)
        curve_z, upper, lower = self.state.curves[name].at(member.instrument.term_years)
        z = curve_z
        if member.has_extra_risk:
            own = self.own_correction(member)
            z += (correction := market_correction if own is None else own)  # 6.7.3
            notes["correction for extra risk, bp"] = round(correction / BP, 1)
        if last := self._before.last_prices.get(member.secid):
            # The move is read off one curve. An index curve goes on from the issuer's.
            then = last.curves.get(member.curve_names[ISSUER] if kind == INDEX else name, curve_z)
            z = blended(z, last.z + curve_z - then, (self._on - last.day).days)
            notes["last method 1 price of"] = last.day
        # The bounds keep their distance from the curve when the bond's own spread stands off it (assumed).
        return ModelSpread(
            METHODS[kind],
            z,
            z + max(upper - curve_z, 0),
            z + min(lower - curve_z, 0),
            name,
            self.state.curves[name],
            notes,
        )

    def _index_curve(self, member: Member, notes: dict[str, object]) -> str:
        """5.3.2: the issuer's last curve, updated by the indices of its rating plus its smoothed spread over them."""
        if member.step is None:
            raise Unavailable("its issuer has no quoted bond, and it has no rating")
        step, issuer_z = self._index_basis(member, member.step)
        indices = list(dict.fromkeys(filter(None, (self._indices.of(member.sector, step, band) for band in range(3)))))
        if not indices:
            raise Unavailable("none of its issuer's or peers' bonds is quoted, and its rating has no index today")
        observations = []
        for index in indices:
            z, sigma = index.z + issuer_z, self._indices.monthly_volatility(index.ticker)
            noise = math.hypot(sigma, self._parameters.spread_noise_bp * BP, BP)
            observations.append(
                Observation(index.duration_years, z, z + BOUND_SIGMAS * sigma, z - BOUND_SIGMAS * sigma, noise)
            )
        name = f"indices for {member.issuer}, step {member.step}"
        earlier: Sequence[Curves] = [
            self._before.curves[each] for each in (name, member.curve_names[ISSUER]) if each in self._before.curves
        ]
        self.state.curves[name] = advanced(
            max(earlier, key=lambda each: each.day, default=None), observations, self._on, self._parameters
        )
        notes["indices"] = ", ".join(index.ticker for index in indices)
        notes["issuer's spread over them, bp"] = round(issuer_z / BP, 1)
        return name

    def _index_basis(self, member: Member, step: int) -> tuple[int, float]:
        """4.3: a changed rating tells after a month with no observations, by the gap between the steps' medians."""
        known = self.state.issuer_spreads.get(member.issuer)
        if known is None:
            return step, 0
        if known.step == step or known.day > add_months(self._on, -1):
            return known.step, known.z
        if step in self._median_z and known.step in self._median_z:
            return known.step, known.z + self._median_z[step] - self._median_z[known.step]
        return step, known.z
