"""For how long a download may be used before its source is asked again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from pipeline.maths.dates import DAY


def for_ever(rows: Sequence[Any], fetched_on: date) -> date:
    """For figures that do not change once they are published. Only --refresh asks for them again."""
    return date.max


def days_already_over(rows: Sequence[Any], fetched_on: date) -> date:
    """For what can change on any day: a download serves only the dates that were over when it was made."""
    return fetched_on - DAY


def never_provisional(key: str, fetched_at: datetime) -> bool:
    return False


@dataclass(frozen=True, kw_only=True)
class Lifetime:
    """A dataset's rules for reusing its downloads. `warehouse.downloads` applies them."""

    # The last valuation date that a download may serve, given its rows and the day on which it was fetched.
    good_until: Callable[[Sequence[Any], date], date]
    # Whether the source may still have been changing a key when it was fetched. Such a download serves only the run
    # that made it, and the next run asks again.
    is_provisional: Callable[[str, datetime], bool] = never_provisional
    # Whether a provisional download also serves the other tasks of its DAG run, and commands that work offline.
    shares_provisional: bool = True
    # Stored by a command of its own. It is never fetched on demand, not even by --refresh.
    captured_only: bool = False
    # A series that gains a row a day. A refresh that only adds rows at its end corrects nothing.
    grows: bool = False


CAPTURED_ONLY = Lifetime(good_until=for_ever, captured_only=True)
