"""What the controls find in a NAV. To a fund's back office each finding is an exception (исключение)."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

# The `id` of an exception that is about the fund as a whole.
WHOLE_FUND = ""


class Control(NamedTuple):
    """One kind of exception. Its name never changes, and `remedy` says what to do about it."""

    name: str
    remedy: str


class NavException(NamedTuple):
    """A doubt for a person to accept or to mend. It is no Python exception: the NAV is published all the same."""

    control: str
    id: str  # the holding's, as the book gave it
    wording: str  # with a {name} for each figure, so that it can be translated
    figures: Mapping[str, str]
    remedy: str
    amount: Decimal | None  # in the fund's currency: the effect on NAV or, where that is not known, the value in doubt
    # An acceptance serves the following days for as long as this stays the same. A one-off event has its date here.
    state: str
    since: date | None = None  # the first of the unbroken run of NAVs that have had it

    @property
    def message(self) -> str:
        return self.wording.format_map(self.figures)

    @property
    def identity(self) -> tuple[str, str, str]:
        return self.control, self.id, self.state


class Findings(NamedTuple):
    """All that one run of the controls leaves behind."""

    exceptions: Sequence[NavException] = ()  # largest first
    # By line, the date from which its price has been unchanged or carried, for the next day's run to go on from.
    running_since: Mapping[str, date] = {}
