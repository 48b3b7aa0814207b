"""A bond as the price centre sees it, and what either model of spreads gives for it."""

from dataclasses import dataclass
from typing import NamedTuple

from pipeline.centre.pricing import Instrument

ISSUER, INDUSTRY, SECTOR, INDEX = "issuer", "industry", "sector", "index"
METHODS = {ISSUER: 2, INDUSTRY: 2, SECTOR: 3, INDEX: 3}


@dataclass(frozen=True, eq=False)
class Member:
    """A bond that the method covers, with the issuer, sector, industry and rating steps that choose its curves."""

    instrument: Instrument
    issuer: str
    sector: str
    industry: str | None
    step: int | None
    issuer_step: int | None
    has_extra_risk: bool
    is_issue_rated: bool = False

    @property
    def secid(self) -> str:
        return self.instrument.security.secid

    @property
    def curve_names(self) -> dict[str, str]:
        """The names of its curves by kind, best first. A bond with extra risk takes those of its issuer's rating."""
        step = (self.issuer_step or self.step) if self.has_extra_risk else self.step
        names = {ISSUER: f"issuer {self.issuer}"}
        if step and self.industry:
            names[INDUSTRY] = f"industry {self.industry}, step {step}"
        if step:
            names[SECTOR] = f"sector {self.sector}, step {step}"
        return names


class ModelSpread(NamedTuple):
    """A z-spread by method 2 or 3 with its bounds, the curve that it came from, and notes for `fairnav explain`."""

    method: int
    z: float
    upper: float
    lower: float
    curve_name: str
    notes: dict[str, object]
