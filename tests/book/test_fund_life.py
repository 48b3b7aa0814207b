"""The dates on which a fund has a NAV."""

import pytest

from tests.support.world import ON, days


@pytest.mark.parametrize(
    ("settings", "valued"),
    [
        ("", [-1, 0, 1]),
        (f"formed = {ON}", [0, 1]),
        (f"closed = {ON}", [-1, 0]),
        (f"formed = {ON}\nclosed = {ON}", [0]),
        (f"[opening]\ndate = {ON}\nnav = 1\nnav_sum = 1", [1]),
        (f"closed = {ON}\n[opening]\ndate = {days(-1)}\nnav = 1\nnav_sum = 1", [0]),
    ],
)
def test_a_fund_is_valued_from_its_first_date_to_its_last(world, settings, valued):
    world.write("funds/f/fund.toml", settings)
    world.write("funds/f/holdings", "date,kind,id,quantity", f"{ON},units,units,1")
    fund = world.reader.fund("f").fund
    assert [day for day in (-1, 0, 1) if fund.settings.operates(days(day))] == valued
