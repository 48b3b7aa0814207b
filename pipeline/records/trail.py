"""The audit trail: every step tried on a holding, with its evidence and its verdict."""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import Any

from pipeline.records import stored_trail
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.evidence import Evidence, Message


class Trail:
    """The attempts in order. Funds that hold the same security share one trail, serialised once."""

    def __init__(self, *attempts: Attempt) -> None:
        self.attempts = attempts

    @classmethod
    def of_one_step(cls, step: str, clause: str, reason: Message, evidence: Evidence) -> "Trail":
        """For a line that no cascade prices."""
        return cls(Attempt(step, clause, Verdict.PRICED, reason, evidence))

    @classmethod
    def from_stored(cls, stored: Sequence[Mapping[str, Any]]) -> "Trail":
        return cls(*stored_trail.from_json(stored))

    @cached_property
    def as_json(self) -> str:
        return stored_trail.to_json(self.attempts)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.as_json.encode()).hexdigest()[:32]

    @cached_property
    def evidence(self) -> Evidence:
        """That of all the attempts together. Where two state one fact, the later wins."""
        together = Evidence()
        for attempt in self.attempts:
            together.include(attempt.evidence)
        return together

    @cached_property
    def warnings(self) -> list[Message]:
        return list(dict.fromkeys(warning for attempt in self.attempts for warning in attempt.evidence.warnings))

    @cached_property
    def rests_on(self) -> list[date]:
        """The earlier dates whose figures went into it."""
        return [day for attempt in self.attempts for day in attempt.evidence.rests_on]
