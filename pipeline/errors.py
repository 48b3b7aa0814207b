"""Errors that a user can act on. Any other exception is a bug."""

from collections.abc import Iterable
from difflib import get_close_matches


class FairnavError(Exception):
    """A cause, and what to do about it."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause.rstrip('.')}. {self.remedy}" if self.remedy else self.cause


class UsageError(FairnavError):
    """An option or a setting makes no sense."""


class NotFound(FairnavError):
    """The warehouse or the book does not hold what was asked for."""


class BookError(FairnavError):
    """The user's files have problems, each named with its place."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class Unavailable(FairnavError):
    """An input is missing or untrustworthy, so whatever needs it has no value."""


class SourceDown(Unavailable):
    """The source gave no usable reply."""


class NotCaptured(Unavailable):
    """Quotes or trades that exist only on their day were not stored then."""


class CannotModel(Unavailable):
    """A bond's future payments cannot be projected. A quoted price or an appraisal may still value it."""


class BrokenSchedule(CannotModel):
    """A bond's schedule contradicts itself or the exchange's results."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that points from a misspelt word to the right one, or lists the choices."""
    choices = sorted(known)
    if close := get_close_matches(word, choices, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none."
