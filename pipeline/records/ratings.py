"""Credit ratings as letters on an agency's scale."""

from enum import StrEnum
from typing import NamedTuple

LETTERS = (
    *("AAA", "AA+", "AA", "AA-", "A+", "A", "A-", "BBB+", "BBB", "BBB-", "BB+", "BB", "BB-", "B+", "B", "B-"),
    *("CCC+", "CCC", "CCC-", "CC", "C", "RD", "SD", "D"),
)
DEFAULT_LETTERS = ("RD", "SD", "D")
RANK = {letters: rank for rank, letters in enumerate(LETTERS)}
_MOODYS = "AAA AA1 AA2 AA3 A1 A2 A3 BAA1 BAA2 BAA3 BA1 BA2 BA3 B1 B2 B3 CAA1 CAA2 CAA3 CA C"
MOODYS_LETTERS = dict(zip(_MOODYS.split(), LETTERS, strict=False))


class Scale(StrEnum):
    ACRA = "acra"
    EXPERT_RA = "expert_ra"
    NKR = "nkr"
    NRA = "nra"
    INTERNATIONAL = "international"


class Agency(StrEnum):
    ACRA = "ACRA"
    EXPERT_RA = "Expert RA"
    NKR = "NKR"
    NRA = "NRA"
    MOODYS = "Moody's"
    SP = "S&P"
    FITCH = "Fitch"

    @property
    def scale(self) -> Scale:
        return Scale.__members__.get(self.name, Scale.INTERNATIONAL)


class Grade(NamedTuple):
    """A rating as typed. `letters` is None once withdrawn; `scale` is what its spelling shows, if anything."""

    letters: str | None
    scale: Scale | None = None
