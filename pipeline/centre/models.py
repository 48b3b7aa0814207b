"""Methods 2 and 3 as the text has them: a bond's z-spread from its issuer's curve, its peers' or an index."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from statistics import NormalDist, fmean, median

from pipeline.centre import anchors, scale
from pipeline.centre.indices import IndexSpreads
from pipeline.centre.members import INDEX, INDUSTRY, ISSUER, METHODS, Member, ModelSpread
from pipeline.centre.parameters import Parameters
from pipeline.centre.spread_curves import BP, NAMES, Observation, advanced
from pipeline.centre.state import Correction, IssuerSpread, LastPrice, State
from pipeline.errors import Unavailable
from pipeline.maths.dates import add_months

BLEND_FROM_DAYS, BLEND_TO_DAYS = 14, 30
BOUND_SIGMAS = NormalDist().inv_cdf(0.975)


def blended(curve_z: float, carried_z: float, days_since_price: int) -> float:
    """4.6: the last market spread moved with the curve for 14 days, giving way to the curve itself by the 30th."""
    span = BLEND_TO_DAYS - BLEND_FROM_DAYS
    weight = min(max(days_since_price - BLEND_FROM_DAYS, 0), span) / span
    return weight * curve_z + (1 - weight) * carried_z


class Models:
    """The day's spread curves. Building it fits them to the observations, and `state` is then the state of that day."""

    def __init__(
        self,
        before: State,
        members: Sequence[Member],
        observed: Mapping[Member, Observation],
        indices: IndexSpreads,
        on: date,
        parameters: Parameters,
    ) -> None:
        self.state = before.copy()
        self._anchors = anchors.still_valid(before, members, on, parameters)
        self.state.anchors = self._anchors | anchors.of_today(observed, on)
        self._before = before
        self._indices = indices
        self._on = on
        self._parameters = parameters
        # Bonds with extra risk shape no curve. They are measured against the curves of the others.
        ordinary = {member: observation for member, observation in observed.items() if not member.has_extra_risk}
        riskier = {member: observation for member, observation in observed.items() if member.has_extra_risk}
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
        self._update_corrections(riskier)
        # 6.7.3: the mean correction for extra risk, which serves the bonds that have none of their own.
        corrections = [self.own_correction(member) for member in members if member.has_extra_risk]
        known = [correction for correction in corrections if correction is not None]
        self._market_correction = fmean(known) if known else 0

    def _todays_curves(self, member: Member) -> dict[str, str]:
        """Those of the bond's curves that have an observation today."""
        return {kind: name for kind, name in member.curve_names.items() if name in self.observations}

    def _smooth_issuer_spreads(self, observed: Mapping[Member, Observation]) -> None:
        gaps: dict[str, dict[int, list[float]]] = defaultdict(dict)  # to the index, by issuer and rating step
        for member, observation in observed.items():
            band = scale.duration_band(member.instrument.duration_years())
            if member.step and (index := self._indices.of(member.sector, member.step, band)):
                gaps[member.issuer].setdefault(member.step, []).append(observation.z - index.z)
        theta = self._parameters.issuer_smoothing
        for issuer, gaps_by_step in gaps.items():
            step = max(gaps_by_step)  # only the issuer's worst-rated bonds count
            z = fmean(gaps_by_step[step])
            before = self._before.issuer_spreads.get(issuer)
            smoothed = theta * before.z + (1 - theta) * z if before and before.step == step else z
            self.state.issuer_spreads[issuer] = IssuerSpread(self._on, step, smoothed)

    def _update_corrections(self, observed: Mapping[Member, Observation]) -> None:
        for member, observation in observed.items():
            todays = self._todays_curves(member)
            if name := todays.get(ISSUER) or todays.get(INDUSTRY):
                total, days = self._before.corrections.get(member.secid, Correction())
                gap = observation.z - self.state.curves[name].middle.spread_at(observation.term_years)
                self.state.corrections[member.secid] = Correction(total + gap, days + 1)

    def own_correction(self, member: Member) -> float | None:
        """A bond's spread for extra risk: from its own history (6.7.1), or else from how its rating differs from its
        issuer's (6.7.2). None if it has neither.
        """
        if known := self.state.corrections.get(member.secid):
            return known.total / known.days
        if member.is_issue_rated and member.step == member.issuer_step:
            return 0
        if member.step != member.issuer_step and member.step in self._median_z and member.issuer_step in self._median_z:
            return self._median_z[member.step] - self._median_z[member.issuer_step]
        return None

    def note_market_price(self, member: Member, z: float) -> None:
        """Remember a method 1 spread, for the days when the bond does not trade."""
        term_years = member.instrument.term_years
        names = self._todays_curves(member).values()
        curves = {name: self.state.curves[name].middle.spread_at(term_years) for name in names}
        self.state.last_prices[member.secid] = LastPrice(self._on, z, curves, member.horizon(self._on))

    def spread(self, member: Member) -> ModelSpread:
        """The bond's z-spread from the best of its curves that was observed today, or else from the indices."""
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
            correction = self._market_correction if own is None else own  # 6.7.3
            z += correction
            notes["correction for extra risk, bp"] = round(correction / BP, 1)
        last = self._before.last_prices.get(member.secid)
        if last and last.horizon not in (None, member.horizon(self._on)):
            last = None
        # A day without quotes must not turn a weak issuer into an average one.
        if kind != ISSUER and (anchor := self._anchors.get(member.secid)) and (not last or anchor.day > last.day):
            last = LastPrice(anchor.day, anchor.z, {})
        if last:
            # The last market spread is carried forward by as much as the same curve has moved since then.
            # An index curve continues the issuer's curve, so its move is counted from that one.
            curve_z_then = last.curves.get(member.curve_names[ISSUER] if kind == INDEX else name, curve_z)
            z = blended(z, last.z + curve_z - curve_z_then, (self._on - last.day).days)
            notes["last observed on"] = last.day
        fitted = self.state.curves[name].middle.state
        notes["curve parameters"] = {each: round(float(value), 6) for each, value in zip(NAMES, fitted, strict=True)}
        # The bounds keep their distance from the curve when the bond's own spread stands off it (assumed).
        return ModelSpread(
            METHODS[kind],
            z,
            z + max(upper - curve_z, 0),
            z + min(lower - curve_z, 0),
            name,
            notes,
        )

    def _index_curve(self, member: Member, notes: dict[str, object]) -> str:
        """5.3.2: the issuer's last curve, updated by the indices of its rating plus its smoothed spread over them."""
        if member.step is None:
            raise Unavailable("its issuer has no quoted bond, and it has no rating")
        step, issuer_z = self._index_basis(member, member.step)
        indices = self._indices.of_all_durations(member.sector, step)
        if not indices:
            raise Unavailable("none of its issuer's or peers' bonds is quoted, and its rating has no index today")
        observations = []
        for index in indices:
            z = index.z + issuer_z
            sigma = self._indices.monthly_volatility(index.ticker)
            noise = math.hypot(sigma, self._parameters.spread_noise_bp * BP, BP)
            observations.append(
                Observation(index.duration_years, z, z + BOUND_SIGMAS * sigma, z - BOUND_SIGMAS * sigma, noise)
            )
        name = f"indices for {member.issuer}, step {member.step}"
        candidates = (self._before.curves.get(name), self._before.curves.get(member.curve_names[ISSUER]))
        latest = max(filter(None, candidates), key=lambda curves: curves.day, default=None)
        self.state.curves[name] = advanced(latest, observations, self._on, self._parameters)
        notes["indices"] = ", ".join(index.ticker for index in indices)
        notes["issuer's spread over them, bp"] = round(issuer_z / BP, 1)
        return name

    def _index_basis(self, member: Member, step: int) -> tuple[int, float]:
        """4.3: the rating step whose indices to use, and the issuer's spread over them.

        A change of rating counts only once the issuer has gone a month with no observation. It then moves the spread
        by the gap between the median spreads of the two steps.
        """
        known = self.state.issuer_spreads.get(member.issuer)
        if known is None:
            return step, 0
        if known.step == step or known.day > add_months(self._on, -1):
            return known.step, known.z
        if step in self._median_z and known.step in self._median_z:
            return known.step, known.z + self._median_z[step] - self._median_z[known.step]
        return step, known.z
