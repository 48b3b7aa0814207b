"""What must be said about a dataset before the feed can serve it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Generic, TypeVar

from pipeline.quality.checks import Suite
from pipeline.records.lifetime import Lifetime
from pipeline.records.market import Dataset, Row
from pipeline.sources.http import HttpClient

Key = TypeVar("Key")


class DayEnd(Enum):
    """How a daily dataset relates to the end of the exchange's trading day."""

    UNRELATED = auto()
    SHOWS_IT = auto()  # its replies are time-stamped, so they show whether the day is still running
    WAITS_FOR_IT = auto()  # it is not asked for once another dataset has shown that the day is still running


@dataclass(frozen=True, kw_only=True)
class Definition(Generic[Key, Row]):
    """Everything about one dataset. `lifetime` has no default, so that nothing is kept for ever by an oversight."""

    dataset: Dataset[Row]
    # Turns a stored key, which is text, into the date, year or code that `fetch` takes.
    parse_key: Callable[[str], Key]
    # Asks the source for one key and parses the reply. None for a dataset that is only ever captured.
    fetch: Callable[[HttpClient, Key], Sequence[Row]] | None
    suite: Suite
    lifetime: Lifetime
    day_end: DayEnd = DayEnd.UNRELATED
    # For a dataset that an earlier release did not have: the rows which that release in effect assumed.
    assumed_by_old_versions: Callable[[Key], Sequence[Row]] | None = None

    def __post_init__(self) -> None:
        if self.lifetime.captured_only != (self.fetch is None):
            raise ValueError(f"{self.dataset.name} needs either a fetcher or a captured-only lifetime, but not both")
