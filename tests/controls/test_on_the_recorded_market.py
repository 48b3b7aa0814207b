"""The controls on real data: they do not cry wolf, they catch mistakes, and no far price passes."""

import pytest

from benchmarks import census
from tests.support import good_fund
from tests.support.recorded import RecordedFeed


@pytest.mark.sweep
def test_a_good_fund_is_clear_on_most_days_and_its_seeded_mistakes_are_caught(replay):
    clean, caught = good_fund.year_with_mistakes(RecordedFeed(replay.url), every=20)
    assert sum(not exceptions for exceptions in clean.values()) >= 0.95 * len(clean)
    assert {mistake: len(outcomes) >= 10 and all(outcomes) for mistake, outcomes in caught.items()} == dict.fromkeys(
        caught, True
    )


@pytest.mark.sweep
def test_every_price_over_five_points_from_the_days_trades_has_an_exception(replay):
    pricer = RecordedFeed(replay.url).pricer(census.ON, "naufor-2017", {"ratings.csv": census.march_ratings()})
    results = {bond: pricer.context.trading.result(bond) for bond in census.all_bonds(pricer)}
    traded = {bond: row.average_price for bond, row in results.items() if row and row.trades and row.average_price}
    pricer.value_all(traded)
    far = [
        bond.secid
        for bond, average in traded.items()
        if (price := pricer.value(bond).price) and abs(price.quoted - average) > 5
    ]
    assert len(far) > 30
    assert census.flagged_as_far(pricer, far) == set(far)
