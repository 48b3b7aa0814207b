"""The audit trail: every step tried on a holding, with its inputs and its verdict.

Labels, reasons and warnings are fixed sentences, and every figure is a fact beside them. So a trail can be compared
with another, queried in SQL and translated.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple


class Verdict(StrEnum):
    PRICED = "priced"
    PASSED = "declined"  # the rule does not apply, so the next step is tried
    BLOCKED = "blocked"  # an input is missing, so nobody can say whether the rule applies


class Flow(NamedTuple):
    day: date
    interest: Decimal
    principal: Decimal

    @property
    def amount(self) -> Decimal:
        return self.interest + self.principal


@dataclass(slots=True)
class Attempt:
    """One step's work on one holding. The step writes it as it goes."""

    step: str
    clause: str = ""
    verdict: str = Verdict.PRICED
    reason: str = ""
    facts: dict[str, str] = field(default_factory=dict)
    flows: list[list[str]] = field(default_factory=list)
    assumptions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # The earlier dates whose figures went into this one; a restatement of any of them makes it stale.
    rests_on: list[str] = field(default_factory=list)

    def note(self, label: str, value: object) -> None:
        self.facts[label] = "none" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)

    def note_flows(self, flows: Iterable[Flow]) -> None:
        self.flows = [[day.isoformat(), str(interest), str(principal)] for day, interest, principal in flows]

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def absorb(self, other: "Attempt") -> None:
        """Take in the notes of a shared calculation."""
        self.facts.update(other.facts)
        self.assumptions.update(other.assumptions)
        for warning in other.warnings:
            self.warn(warning)


class Trail:
    """The attempts in order. Funds that hold the same security share one trail, serialised once."""

    def __init__(self, *attempts: Attempt) -> None:
        self.attempts = attempts

    @classmethod
    def from_stored(cls, stored: list[dict[str, Any]]) -> "Trail":
        return cls(*(Attempt(**each) for each in stored))

    @cached_property
    def as_json(self) -> str:
        stored = [
            {name: value for name in Attempt.__slots__ if (value := getattr(each, name))} for each in self.attempts
        ]
        # Steps that discount the same flows leave one copy, with the last of them.
        with_flows = [each for each in stored if "flows" in each]
        for earlier, later in pairwise(with_flows):
            if earlier["flows"] == later["flows"]:
                del earlier["flows"]
        return json.dumps(stored, ensure_ascii=False, separators=(",", ":"))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.as_json.encode()).hexdigest()[:32]

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(warning for attempt in self.attempts for warning in attempt.warnings))

    @property
    def assumptions(self) -> dict[str, str]:
        return {name: text for attempt in self.attempts for name, text in attempt.assumptions.items()}

    @property
    def facts(self) -> dict[str, str]:
        return {label: value for attempt in self.attempts for label, value in attempt.facts.items()}
