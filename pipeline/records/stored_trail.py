"""A trail as the warehouse keeps it: JSON in English words for the view `fairnav.trail`, with the keys beside them.

Release 0.1.0 stored the words alone. Its facts get their keys back from their labels.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from functools import cache
from itertools import pairwise, zip_longest
from typing import Any

from pipeline.records import facts
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.evidence import Evidence, Fact, Finding, Flow, Message

# The key of each label that release 0.1.0 wrote and that has since been reworded.
FORMER_LABELS: dict[str, str] = {}
LABEL_AND_SUBJECT = re.compile(r"(.+?)(?: \[(.+)\])?")
NO_KEY = ""

_BY_LABEL = {fact.label: fact for fact in facts.BY_KEY.values()}
_BY_LABEL |= {label: facts.BY_KEY[key] for label, key in FORMER_LABELS.items()}
_PARSERS: dict[type, Callable[[str], Any]] = {
    Decimal: Decimal,
    int: int,
    date: date.fromisoformat,
    time: time.fromisoformat,
    str: str,
}
_TYPES = {value_type.__name__: value_type for value_type in (*_PARSERS, Message)}
_ENCODER = json.JSONEncoder(ensure_ascii=False, check_circular=False, separators=(",", ":"))
_date_text = cache(date.isoformat)


def to_json(attempts: Sequence[Attempt]) -> str:
    stored = [_stored_attempt(attempt) for attempt in attempts]
    # Steps that discount the same flows leave one copy, with the last of them.
    with_flows = [attempt for attempt in stored if "flows" in attempt]
    for earlier, later in pairwise(with_flows):
        if earlier["flows"] == later["flows"]:
            del earlier["flows"]
    for attempt in stored:
        if "flows" in attempt:
            attempt["flows"] = [
                (_date_text(day), str(interest), str(principal)) for day, interest, principal in attempt["flows"]
            ]
    return _ENCODER.encode(stored)


def _stored_attempt(attempt: Attempt) -> dict[str, Any]:
    """An empty part is left out."""
    evidence = attempt.evidence
    parts = {
        "step": attempt.step,
        "clause": attempt.clause,
        "verdict": attempt.verdict,
        "reason": attempt.reason.text,
        "reason_key": attempt.reason.key,
        "facts": {finding.label: finding.text for finding in evidence},
        "fact_keys": [_stored_key(finding) for finding in evidence],
        "flows": evidence.flows,
        "assumptions": evidence.assumptions,
    }
    if evidence.warnings or evidence.rests_on:
        parts["warnings"] = [warning.text for warning in evidence.warnings]
        parts["warning_keys"] = [warning.key for warning in evidence.warnings]
        parts["rests_on"] = [str(day) for day in evidence.rests_on]
    return {name: part for name, part in parts.items() if part}


def _stored_key(finding: Finding) -> str:
    """A fact that records/facts.py does not list also gives its type, and a message its own key."""
    fact = finding.fact
    if isinstance(finding.value, Message):
        return f"{fact.key} Message {finding.value.key}"
    return fact.key if fact.key in facts.BY_KEY else f"{fact.key} {fact.value_type.__name__}"


def from_json(stored: Sequence[Mapping[str, Any]]) -> list[Attempt]:
    return [
        Attempt(
            attempt["step"],
            attempt.get("clause", ""),
            Verdict(attempt["verdict"]),
            Message(attempt.get("reason_key", NO_KEY), attempt.get("reason", "")),
            _evidence_of(attempt),
        )
        for attempt in stored
    ]


def _evidence_of(attempt: Mapping[str, Any]) -> Evidence:
    evidence = Evidence()
    texts = attempt.get("facts", {})
    for label, stored_key in zip_longest(texts, attempt.get("fact_keys", ())):
        evidence.add(*_finding(label, texts[label], stored_key))
    evidence.flows = [
        Flow(date.fromisoformat(day), Decimal(interest), Decimal(principal))
        for day, interest, principal in attempt.get("flows", ())
    ]
    evidence.assume(attempt.get("assumptions", {}))
    for text, key in zip_longest(attempt.get("warnings", ()), attempt.get("warning_keys", ()), fillvalue=NO_KEY):
        evidence.warn(Message(key, text))
    evidence.rests_on = [date.fromisoformat(day) for day in attempt.get("rests_on", ())]
    return evidence


def _finding(full_label: str, text: str, stored_key: str | None) -> tuple[Fact[Any], Any, str]:
    """The fact, its value and what it is about."""
    parts = LABEL_AND_SUBJECT.fullmatch(full_label)
    label, about = (parts[1], parts[2] or "") if parts else (full_label, "")
    message_key = NO_KEY
    if stored_key is None:
        fact = _BY_LABEL.get(label) or Fact(label, label, str)
    else:
        key, _, details = stored_key.partition(" ")
        type_name, _, message_key = details.partition(" ")
        fact = facts.BY_KEY.get(key) or Fact(key, label, _TYPES.get(type_name, str))
    if text == "none":
        return fact, None, about
    value = Message(message_key, text) if fact.value_type is Message else _PARSERS[fact.value_type](text)
    return fact, value, about
