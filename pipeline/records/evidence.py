"""The evidence behind a figure: typed facts, the payments discounted, assumptions and warnings.

Each fact and message has a key that never changes, and English words that may. Code reads them by key, and the
reports translate the words.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, Generic, NamedTuple, TypeVar

Value = TypeVar("Value")


class Message(NamedTuple):
    """A reason or a warning. It holds no figures: those stand beside it as facts."""

    key: str
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Fact(Generic[Value]):
    """Something that a trail can state, such as the discount rate. records/facts.py lists the common ones."""

    key: str
    label: str
    value_type: type[Value]
    # It says where in the book a figure stands. A row that moves in its file changes no input.
    is_place: bool = False


class Finding(NamedTuple):
    """A fact with its value. `about` tells apart the findings of one fact: the index, the month, the exchange."""

    fact: Fact[Any]
    about: str
    value: Any

    @property
    def label(self) -> str:
        return f"{self.fact.label} [{self.about}]" if self.about else self.fact.label

    @property
    def text(self) -> str:
        if self.value is None:
            return "none"
        return f"{self.value:f}" if isinstance(self.value, Decimal) else str(self.value)


class Flow(NamedTuple):
    """One date's payment on a bond or a deposit."""

    day: date
    interest: Decimal
    principal: Decimal

    @property
    def amount(self) -> Decimal:
        return self.interest + self.principal


class Evidence:
    """Whoever works a figure out gathers its evidence, and returns the two together."""

    __slots__ = ("_findings", "assumptions", "flows", "rests_on", "warnings")

    def __init__(self) -> None:
        self._findings: dict[tuple[str, str], Finding] = {}
        self.flows: Sequence[Flow] = ()
        self.assumptions: dict[str, str] = {}  # by the parameter's path in the rulebook
        self.warnings: list[Message] = []
        self.rests_on: list[date] = []  # the earlier dates whose figures went into this one

    def add(self, fact: Fact[Value], value: Value | None, about: object = "") -> None:
        about = str(about)
        self._findings[fact.key, about] = Finding(fact, about, value)

    def assume(self, assumptions: Mapping[str, str]) -> None:
        self.assumptions.update(assumptions)

    def warn(self, warning: Message) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def include(self, other: "Evidence") -> None:
        """Take in the facts, assumptions and warnings of a calculation that this one builds on."""
        self._findings.update(other._findings)
        self.assumptions.update(other.assumptions)
        for warning in other.warnings:
            self.warn(warning)

    def use(self, explained: "Explained[Value]") -> Value:
        """The value of another calculation, whose evidence and payments become part of this."""
        self.include(explained.evidence)
        self.flows = explained.evidence.flows or self.flows
        return explained.value

    def __iter__(self) -> Iterator[Finding]:
        return iter(self._findings.values())

    def __contains__(self, fact: Fact[Any]) -> bool:
        return (fact.key, "") in self._findings

    def get(self, fact: Fact[Value], about: str = "") -> Value | None:
        finding = self._findings.get((fact.key, about))
        return finding.value if finding else None

    def all_of(self, fact: Fact[Any]) -> list[Finding]:
        return [finding for finding in self if finding.fact.key == fact.key]


class Explained(NamedTuple, Generic[Value]):
    """A value with the evidence for it."""

    value: Value
    evidence: Evidence
