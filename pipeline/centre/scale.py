"""The NSD's 19 rating steps (4.8, Appendix 5), and the index that stands for each (Appendix 2)."""

from collections.abc import Sequence

from pipeline.records.ratings import LETTERS, RANK, Scale
from pipeline.records.tables.credit import RatingRow
from pipeline.records.tables.securities import IssuerType

BEST, FIRST_SPECULATIVE, DEFAULTED = 1, 11, 20  # the middle one is BB+
DURATION_BANDS = UNDER_A_YEAR, ONE_TO_THREE_YEARS, OVER_THREE_YEARS = range(3)
NATIONAL_STEPS = {letters: step for step, letters in enumerate(LETTERS[:16], 1)}
NATIONAL_STEPS |= {"CCC+": 17, "CCC": 17, "CCC-": 17, "CC": 18, "C": 19}
# The text swaps Fitch's B and B−; Moody's column beside them has the right order.
INTERNATIONAL_STEPS = dict.fromkeys(LETTERS[: RANK["BBB-"] + 1], 1) | {"BB+": 2, "BB": 4, "BB-": 6, "B+": 8, "B": 10}
INTERNATIONAL_STEPS |= {"B-": 12, "CCC+": 14, "CCC": 16, "CCC-": 17, "CC": 18, "C": 19}

FEDERAL = "federal"
SECTORS = {IssuerType.FEDERAL: FEDERAL, IssuerType.MUNICIPAL: "municipal"}
CORPORATE = "corporate"
# By sector and the last step of a band: the indices for under a year, 1 to 3 years and longer. Of two, the higher
# spread counts. The text's RUCBTAA3YNS and RUCBTAA5YNS lack the R of the exchange's tickers.
INDICES = {
    CORPORATE: {
        1: ("RUCBITR1Y", "RUCBTR3A3YNS", "RUCBTR3A5YNS"),
        4: ("RUCBITR1Y", "RUCBTRAA3YNS", "RUCBTRAA5YNS"),
        7: ("RUCBITR1Y", "RUCBTRA3YNS", "RUCBTRA5YNS"),
        10: ("RUCBTRBBBNS", "RUCBTRBBBNS", "RUCBTRBBBNS RUCBTRA5YNS"),
        11: ("RUCBTR2B3B", "RUCBTR2B3B", "RUCBTR2B3B RUCBTRA5YNS"),
        19: ("RUCBTRB2B", "RUCBTRB2B", "RUCBTRB2B RUCBTRA5YNS"),
    },
    "municipal": {
        1: ("RUMBITR1Y", "RUMBTR3A3YNS", "RUMBTR3A3YNS"),
        4: ("RUMBITR1Y", "RUMBTRAA3YNS", "RUMBTRAA3YNS"),
        7: ("RUMBITR1Y", "RUMBTRA3YNS", "RUMBTRA3YNS"),
        10: ("RUMBTRBBBNS", "RUMBTRBBBNS", "RUMBTRBBBNS"),
        19: ("RUMBITR1Y RUMBTRBBBNS", "RUMBTRA3YNS RUMBTRBBBNS", "RUMBTR3+NS RUMBTRBBBNS"),
    },
}


def step_of(row: RatingRow) -> int:
    """A rating's step. A rating that is on none of the 19 counts as a default."""
    steps = INTERNATIONAL_STEPS if row.agency.scale is Scale.INTERNATIONAL else NATIONAL_STEPS
    return steps.get(row.rating.letters or "", DEFAULTED)


def rating_step(by_role: Sequence[Sequence[RatingRow]]) -> int | None:
    """International before national; the issue before its issuer and then a guarantor; and of several, the worst."""
    for international in (True, False):
        for rows in by_role:
            steps = [step_of(row) for row in rows if (row.agency.scale is Scale.INTERNATIONAL) == international]
            if steps:
                return max(steps)
    return None


def duration_band(duration_years: float) -> int:
    """The column of INDICES for a duration."""
    if duration_years < 1:
        return UNDER_A_YEAR
    return ONE_TO_THREE_YEARS if duration_years <= 3 else OVER_THREE_YEARS


def index_tickers(sector: str, step: int, band: int) -> list[str]:
    """The indices that stand for such a bond. A federal bond has none."""
    for last_step, tickers_by_band in INDICES.get(sector, {}).items():
        if step <= last_step:
            return tickers_by_band[band].split()
    return []
