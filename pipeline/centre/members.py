"""A bond as the price centre sees it, and what either model of spreads gives for it."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from pipeline.centre.pricing import Instrument
from pipeline.maths.dates import DAYS_IN_YEAR

ISSUER, INDUSTRY, SECTOR, INDEX = "issuer", "industry", "sector", "index"
METHODS = {ISSUER: 2, INDUSTRY: 2, SECTOR: 3, INDEX: 3}
# Near its end a kopeck of a bond's price is a great deal of spread. One far below the G-curve has unseen terms.
SHORTEST_TERM_YEARS, LOWEST_CREDIT_SPREAD = 0.25, -0.05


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
    has_defaulted_sister: bool = False

    @property
    def secid(self) -> str:
        return self.instrument.security.secid

    def horizon(self, on: date) -> date:
        return on + timedelta(round(self.instrument.term_years * DAYS_IN_YEAR))

    def speaks_for_others(self, z: float) -> bool:
        """Whether its spread says anything of its issuer or its peers."""
        return (
            not self.has_extra_risk and self.instrument.term_years >= SHORTEST_TERM_YEARS and z >= LOWEST_CREDIT_SPREAD
        )

    @property
    def curve_step(self) -> int | None:
        """A bond with extra risk takes the curves of its issuer's rating."""
        return (self.issuer_step or self.step) if self.has_extra_risk else self.step

    @property
    def curve_names(self) -> dict[str, str]:
        """The names of its curves by kind, best first."""
        step = self.curve_step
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
