"""What a capture reports about each dataset."""

from collections.abc import Sequence
from datetime import date, time
from typing import Any, NamedTuple

from pipeline.errors import Unavailable
from pipeline.records import market as data
from pipeline.records.market import Dataset
from pipeline.sources.http import NotPublished


class Captured(NamedTuple):
    """A dataset that is now stored for the day, by this capture or by an earlier one."""

    dataset: Dataset[Any]
    day: date
    row_count: int  # as stored
    is_new: bool
    empty_boards: Sequence[str] = ()
    quoted_by: time | None = None  # the feed's time at the latest of the snapshots that are kept

    def __str__(self) -> str:
        kept = "" if self.is_new else ", captured earlier and kept (--refresh replaces them)"
        as_of = f" as of {self.quoted_by:%H:%M}" if self.quoted_by else ""
        return f"{self.dataset.describe(str(self.day))}: {self.row_count} rows{as_of}{kept}"

    @property
    def warning(self) -> str | None:
        if not self.empty_boards:
            return None
        return (
            f"{self.dataset.describe(str(self.day))} were not captured on {', '.join(self.empty_boards)}, where the "
            "exchange shows next to none. A holding that traded there and needs its quote must have it in quotes.csv."
        )


class Missed(NamedTuple):
    """A dataset that could not be captured. Unless `is_failure`, it is only worth a warning."""

    dataset: Dataset[Any]
    error: Unavailable
    is_failure: bool = True

    def __str__(self) -> str:
        return f"{self.dataset.describe(data.WHOLE)} were not captured: {self.error}"


def missed(dataset: Dataset[Any], error: Unavailable) -> Missed:
    """An empty reply is only a warning, except for the bonds' quotes, which every rulebook reads."""
    if isinstance(error, NotPublished) and dataset is not data.BOND_QUOTES:
        return Missed(dataset, Unavailable(error.cause), is_failure=False)
    return Missed(dataset, error)
