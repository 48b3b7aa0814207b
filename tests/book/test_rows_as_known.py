"""What is filled in later about later dates is no change for an earlier one."""

from datetime import date

from pipeline.records.market import EventKind
from pipeline.records.tables.credit import GuarantorRow
from pipeline.records.tables.securities import ScheduleRow

ON, MARCH, APRIL = date(2026, 2, 16), date(2026, 3, 2), date(2026, 4, 1)


def test_a_guarantee_that_ends_later():
    open_ended = GuarantorRow(date=ON, id="B", guarantor="G")
    ended = GuarantorRow(date=ON, id="B", guarantor="G", until=MARCH)
    assert ended.as_known(MARCH) == open_ended != ended.as_known(APRIL)


def test_a_coupon_that_is_set_later():
    unset = ScheduleRow(id="B", event=EventKind.COUPON, date=APRIL, start=MARCH)
    now_set = ScheduleRow(id="B", event=EventKind.COUPON, date=APRIL, start=MARCH, amount=10, known_from=MARCH)
    assert now_set.as_known(ON) == unset != now_set.as_known(MARCH)
