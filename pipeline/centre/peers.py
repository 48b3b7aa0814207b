"""What a bond's spread would be, by its rating alone. This is ours: the text pools only one step and one industry."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pipeline.centre import robust, scale
from pipeline.centre.indices import IndexSpreads
from pipeline.centre.members import INDEX, INDUSTRY, SECTOR, Member
from pipeline.centre.parameters import Parameters
from pipeline.centre.spread_curves import BP, Observation
from pipeline.maths.discounting import Floats

# A peer is a bond of a rating no further than this, in steps.
FURTHEST_STEPS = 4


class PeerCurve(NamedTuple):
    kind: str  # of the curve, which decides between methods 2 and 3
    name: str
    coefficients: Floats


class Peers:
    def __init__(self, observed: Mapping[Member, Observation], indices: IndexSpreads, parameters: Parameters) -> None:
        self._indices, self._parameters = indices, parameters
        self._members = [member for member in observed if member.step and member.sector != scale.FEDERAL]
        bonds_of = Counter(member.issuer for member in self._members)
        self._votes = np.array([1 / bonds_of[member.issuer] for member in self._members])
        self._steps = np.array([member.step for member in self._members], dtype=float)
        self._z = np.array([observed[member].z for member in self._members])
        self._noises = np.array([observed[member].noise for member in self._members])
        terms_years = np.array([observed[member].term_years for member in self._members])
        self._design = robust.basis(terms_years, parameters.lambda_years)
        self._curves: dict[tuple[str, str | None, int], PeerCurve | None] = {}

    def curve(self, member: Member, step: int) -> PeerCurve | None:
        key = member.sector, member.industry, step
        if key not in self._curves:
            self._curves[key] = self._of_bonds(*key) or self._of_indices(member.sector, step)
        return self._curves[key]

    def _of_bonds(self, sector: str, industry: str | None, step: int) -> PeerCurve | None:
        parameters, gaps = self._parameters, np.abs(self._steps - step)
        if not (is_near := gaps <= FURTHEST_STEPS).any():
            return None
        is_alike = np.array([industry is not None and member.industry == industry for member in self._members])
        votes = (self._votes * np.exp(-gaps / parameters.peer_reach_steps) * np.where(is_alike, 2, 1))[is_near]
        level = robust.weighted_median(self._z[is_near], votes)
        noises = np.hypot(self._noises[is_near], parameters.issuer_level_sd(level))
        shape_sd = parameters.shape_sd(level)
        # A spread grows with the step, so the better and the worse peers must not simply be averaged.
        design = np.column_stack([self._design, self._steps - step])[is_near]
        prior_sds = [parameters.start_level_sd_bp * BP, shape_sd, shape_sd, parameters.issuer_level_sd(level)]
        found = robust.fit(design, self._z[is_near] - level, noises, votes, prior_sds)
        coefficients = found.coefficients[:-1] + np.array([level, 0, 0])
        if (is_alike & (gaps == 0)).any():
            return PeerCurve(INDUSTRY, f"industry {industry}, step {step}", coefficients)
        return PeerCurve(SECTOR, f"sector {sector}, step {step}", coefficients)

    def _of_indices(self, sector: str, step: int) -> PeerCurve | None:
        found = self._indices.of_all_durations(sector, step)
        if not found:
            return None
        z, ones = np.array([index.z for index in found]), np.ones(len(found))
        level, parameters = float(np.median(z)), self._parameters
        design = robust.basis(np.array([index.duration_years for index in found]), parameters.lambda_years)
        prior_sds = [parameters.start_level_sd_bp * BP, *[parameters.shape_sd(level)] * 2]
        fitted = robust.fit(design, z - level, ones * parameters.bond_sd(level), ones, prior_sds)
        name = f"indices {', '.join(index.ticker for index in found)}"
        return PeerCurve(INDEX, name, fitted.coefficients + np.array([level, 0, 0]))
