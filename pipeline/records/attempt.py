"""One step's try at one holding."""

from enum import StrEnum
from typing import NamedTuple

from pipeline.records.evidence import Evidence, Message


class Verdict(StrEnum):
    PRICED = "priced"
    DECLINED = "declined"  # the rule does not apply, so the next step is tried
    BLOCKED = "blocked"  # an input is missing, so nobody can say whether the rule applies


class Attempt(NamedTuple):
    """`step` is the step's name in the rulebook, and `clause` the part of the text that it applies."""

    step: str
    clause: str
    verdict: Verdict
    reason: Message
    evidence: Evidence
