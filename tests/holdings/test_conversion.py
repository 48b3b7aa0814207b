"""A line in a foreign currency."""

from tests.support.world import D


def test_an_amount_is_rounded_in_its_own_currency_before_it_is_converted(world):
    world.exchange_rate("USD", 80)
    line = world.lines("cash,dollars,,10.005,USD")["dollars"]
    assert (line.local_value, line.exchange_rate, line.value) == (D("10.01"), 80, D("800.80"))  # not 800.40
