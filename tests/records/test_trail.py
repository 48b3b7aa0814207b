"""Typed facts and messages, as stored and as read back."""

import ast
import json
from collections import defaultdict
from datetime import date, time

from pipeline import bundled
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Fact, Flow, Message
from pipeline.records.trail import Trail
from tests.support.world import D


def test_a_stored_trail_reads_back_with_its_types_and_keys():
    evidence, own = Evidence(), Fact("own_count", "own count", int)
    evidence.add(facts.CANDIDATE_PRICE, D("99.50"), about="1.A")
    evidence.add(facts.BID, None)
    evidence.add(facts.QUOTED_AT, time(18, 55))
    evidence.add(facts.CHOICE, Message("inside", "It is inside."))
    evidence.add(own, 3)
    evidence.warn(Message("odd", "It is odd."))
    evidence.flows, evidence.rests_on = [Flow(date(2027, 1, 1), D("1.10"), D(1000))], [date(2026, 2, 13)]
    trail = Trail.of_one_step("step", "1.2", Message("why", "Because."), evidence)

    (read,) = Trail.from_stored(json.loads(trail.as_json)).attempts
    assert list(read.evidence) == list(evidence)
    assert (read.reason.key, read.evidence.warnings) == ("why", evidence.warnings)
    assert (read.evidence.flows, read.evidence.rests_on) == (evidence.flows, evidence.rests_on)


def test_a_trail_of_the_first_release_gets_its_types_from_its_labels():
    labels = {"P2": "97.5", "coupon period from": "2025-12-05", "bid": "none", "a label long gone [x]": "7"}
    evidence = Trail.from_stored([{"step": "s", "verdict": "declined", "reason": "No.", "facts": labels}]).evidence
    assert (evidence.get(facts.P2), evidence.get(facts.COUPON_START)) == (D("97.5"), date(2025, 12, 5))
    assert {finding.label: finding.text for finding in evidence} == labels


def test_a_key_names_one_fact_or_one_message():
    texts = defaultdict(set)
    for path in bundled.PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            maker = isinstance(node, ast.Call) and getattr(node.func, "id", "")
            if maker in ("Message", "Fact", "_fact") and all(isinstance(part, ast.Constant) for part in node.args[:2]):
                texts[maker == "Message", node.args[0].value].add(node.args[1].value)
    assert len(texts) > 200
    assert {key: found for key, found in texts.items() if len(found) > 1} == {}
    assert len({fact.label for fact in facts.BY_KEY.values()}) == len(facts.BY_KEY)
