"""What each event does to a deposit of a million. As in test_deposits, 11–13% accrues and the rest is discounted."""

import pytest

from pipeline.errors import BookError
from tests.holdings.test_deposits import bank, deposit, valued  # noqa: F401
from tests.support.world import D, days, pv, rounded

pytestmark = pytest.mark.usefixtures("bank")


def test_an_event_must_come_after_the_deposits_start(world):
    deposit(world, 12, events=[(-73, "top_up,5")])
    with pytest.raises(BookError, match="not after the deposit's start"):
        world.fund()


def test_a_scheduled_repayment_is_known_ahead_and_a_withdrawal_is_not(world):
    assert valued(world, 14, events=[(10, "withdrawal,400000")]) == ("2.C", pv(12, {73: 1_056_000}, 2))
    interest = rounded(0.14 * (1_000_000 * 83 + 600_000 * 63) / 365, 2)
    flows = {10: 400_000, 73: 600_000 + interest}
    assert valued(world, 14, events=[(10, "repayment,400000")]) == ("2.C", pv(12, flows, 2))


def test_the_last_extension_sets_the_end(world):
    events = [(-30, f"extension,,,{days(-20)}"), (-20, f"extension,,,{days(10)}"), (-5, f"extension,,,{days(73)}")]
    assert valued(world, 14, end=-30, events=events) == ("2.C", pv(12, {73: 1_056_000}, 2))


def test_interest_paid_at_each_months_end(world):
    # The date is 16 February. The deposit runs from 5 December to 30 April.
    assert valued(world, 12, terms="month_end") == ("2.N", 1_000_000 + rounded(120_000 * 16 / 365, 2))
    by_day = {day: rounded(140_000 * length / 365, 2) for day, length in ((12, 28), (43, 31), (73, 30))}
    by_day[73] += 1_000_000
    assert valued(world, 14, terms="month_end") == ("2.C", pv(12, by_day, 2))


@pytest.mark.parametrize(
    ("event", "kind", "value"), [("top_up,0.50", "payable", "-0.50"), ("withdrawal,0.50", "receivable", "0.50")]
)
def test_even_kopecks_moved_since_a_carried_statement_are_on_the_right_side(world, event, kind, value):
    deposit(world, 12, events=[(-1, event)])
    line = world.lines(settings="carry_holdings_days = 3", stated=days(-3))[f"D since {days(-3)}"]
    assert (line.kind, line.signed_value) == (kind, D(value))


def test_an_event_belongs_to_its_own_deposit(world):
    deposit(world, 12, events=[(-1, "closed")])
    world.files["funds/f/deposits.csv"] += f"\nOTHER,Bank,1000000,12,{days(-73)},{days(73)}".encode()
    assert {name: line.value for name, line in world.lines().items()} == {"OTHER": 1_024_000}


def test_an_event_of_an_unknown_deposit_and_a_top_up_with_no_amount_are_refused(world):
    deposit(world, 12, events=[(-1, "top_up")])
    with pytest.raises(BookError, match="column amount"):
        world.fund()
    world.write("funds/f/deposit_events", "date,id,event", f"{days(-1)},OTHER,closed")
    with pytest.raises(BookError, match="there is no deposit 'OTHER'"):
        world.fund()


def test_a_deposit_must_end_after_its_start(world):
    deposit(world, 12, start=-1, end=-1)
    with pytest.raises(BookError, match="is not after the start"):
        world.fund()


def test_money_in_and_out_on_one_day_is_netted(world):
    assert valued(world, 12, events=[(0, "top_up,300"), (0, "withdrawal,100")]) == ("2.N", 1_024_200)


def test_the_whole_principal_may_be_withdrawn_but_no_more(world):
    assert valued(world, 12, events=[(0, "withdrawal,1000000")]) == ("2.N", 24_000)
    deposit(world, 12, events=[(0, "withdrawal,1000000.01")])
    assert "pays out more than it holds" in world.fund()[0].cause


def test_a_new_rate_applies_from_its_own_date(world):
    events = [(-146, "rate,,11"), (-73, "rate,,13")]
    assert valued(world, 12, start=-219, events=events) == ("2.N", 1_000_000 + 2000 * (12 + 11 + 13))


def test_a_floating_rate_must_be_set_beyond_the_date(world):
    deposit(world, 12, terms=f",,{days(0)}")
    assert "is set only until" in world.fund()[0].cause


def test_interest_paid_on_the_date_is_not_discounted_with_the_rest(world):
    flows = {28: 1_000_000 + rounded(140_000 * 28 / 365, 2)}
    assert valued(world, 14, start=-31, end=28, terms="monthly") == ("2.C", pv(12, flows, 2))


def test_an_overdue_repayment_stays_in_the_nav_less_what_has_been_received(world):
    assert valued(world, 10, start=-75, end=-2, events=[(-2, "overdue")]) == ("2.N", 1_020_000)
    deposit(world, 10, start=-75, end=-2, events=[(-2, "overdue"), (-1, "received,300000")])
    lines = world.lines(settings="carry_holdings_days = 3", stated=days(-3))
    assert {name: line.value for name, line in lines.items()} == {"D": 720_000, f"D since {days(-3)}": 300_000}


def test_money_received_settles_overdue_payments_in_turn(world):
    events = [(-4, "repayment,100"), (-3, "repayment,200"), (-2, "repayment,400")]
    events += [(-4, "overdue"), (-3, "overdue"), (-2, "overdue"), (-1, "received,150")]
    # At no interest, the fund is owed the million less what it has received.
    assert valued(world, 0, end=None, events=events) == ("2.N", 999_850)


def test_an_amount_noted_beside_an_extension_withdraws_nothing(world):
    plain = valued(world, 14, events=[(-5, f"extension,,,{days(146)}")])
    assert valued(world, 14, events=[(-5, f"extension,1000000,,{days(146)}")]) == plain
    assert plain[1] > 1_000_000
