"""What is copied into the warehouse comes back the same, however it is read."""

import hashlib
import json
from contextlib import closing
from datetime import date

from pipeline import clock
from pipeline.records import market as data
from pipeline.warehouse import batches
from pipeline.warehouse.database import Warehouse
from tests.support.world import D

NAMES = ["", "\\N", "a\tb", "a\nb\r", "c:\\new\\", "«ёж»\u2028\x0b\x0c\x08"]


def test_awkward_text_and_exact_numbers_come_back(install):
    cards = [
        data.Card(
            f"S{at % 2}", None, name, "bond", "RUB", "corporate", maturity=date(2030, 1, 2), callable=bool(at % 2)
        )
        for at, name in enumerate(NAMES)
    ]
    cards[0] = cards[0]._replace(initial_face=D("1000.00"), benchmark_margin_pct=D("-0.000000000000000000001"))
    with closing(Warehouse(install("").url)) as warehouse, warehouse.transaction() as transaction:
        ids = batches.save(transaction, data.CARDS, [batches.CheckedBatch("K", cards, [], [], date.max)], clock.now())
        (batch,) = batches.load(transaction, data.CARDS, ids.values())
    assert batch.about("S1") == cards[1::2]
    assert batch.about("S2") == ()
    assert batch.columns("name", "callable") == [(card.name, card.callable) for card in cards]
    assert list(batch.rows) == cards
    assert str(batch.rows[0].initial_face) == "1000.00"


def test_a_digest_that_is_made_in_parts_is_that_of_the_first_release(monkeypatch):
    monkeypatch.setattr(batches, "ROWS_HASHED_AT_ONCE", 2)
    failed = data.CheckResult("a check", "row", 1, ["S"])
    for count in (0, 1, 2, 5):
        rows = [data.DailyRate(date(2026, 1, 1 + day), D("16.50")) for day in range(count)]
        whole = json.dumps([rows, [failed]], default=str, ensure_ascii=False)
        assert (
            batches.CheckedBatch("K", rows, [], [failed], date.max).digest()
            == hashlib.sha256(whole.encode()).hexdigest()
        )
