"""The fee reserve. The test calendar gives 2026 its 247 working days, of which 12 January is the first."""

from datetime import date
from itertools import permutations

import pytest

from tests.support.world import D, rounded

FIRST = date(2026, 1, 12)
HUNDRED_MILLION = "cash,account,,100000000"


def fee(rate_pct, from_year=0, name="management"):
    return f'[[fees]]\nid = "{name}"\nrate_pct = {rate_pct}\nfrom_year = {from_year}\n'


@pytest.mark.parametrize("rates", list(permutations([(5, 0), (2, 2026), (9, 2027)])))
def test_the_latest_rate_in_force_wins_however_the_fees_are_listed(world, rates):
    nav = world.fund(HUNDRED_MILLION, settings="".join(fee(*rate) for rate in rates), on=FIRST)
    assert nav.nav == rounded(1e8 / (1 + 0.02 / 247), 2) == D("99991903.49")
