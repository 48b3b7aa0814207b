"""A fund whose statements hold only securities and money, and dividends on any carried statement."""

import pytest

from pipeline.nav.attribution import attribute
from pipeline.records.market import ScheduleEvent
from tests.holdings.test_deposits import bank, deposit  # noqa: F401
from tests.support.world import ON, D, days, weekdays_back


def tracked(since, carry=0):
    return {"settings": f"track_income_from = {since}\ncarry_holdings_days = {carry}"}


def paying_bond(world, paid=0, **card):
    """A coupon of 100 and a repayment of 250 on the day `paid`."""
    world.bond(first=paid - 365, repayments={paid: 250, paid + 365: 750}, **card)
    world.trade("B", 100, 99.9, 100.1)


def receipts(world, *rows):
    world.write("funds/f/receipts", "date,id,kind,due,amount", *rows)


def owed(values):
    return {name: value for name, value in values.items() if " " in name}


def test_a_coupon_and_a_repayment_are_owed_only_where_the_statement_is_not_whole(world):
    paying_bond(world)
    assert world.fund("security,B,1000").nav == 750_000
    assert world.fund("security,B,1000", **tracked(ON)).nav == 1_100_000
    assert world.fund("security,B,1000", **tracked(days(1))).nav == 750_000


def test_the_quantity_is_that_of_the_record_date_even_if_all_is_sold(world):
    paying_bond(world)
    earlier = {days(-4): ["security,B,7"], days(-3): ["security,B,10"]}
    expected = {f"B coupon {ON}": 1000, f"B repayment {ON}": 2500}
    assert world.values(earlier=earlier, **tracked(days(-4))) == expected
    assert owed(world.values("security,B,99", earlier=earlier, **tracked(days(-4)))) == expected


def test_the_schedules_own_record_date_comes_first(world):
    world.bond(rate=0, events=[ScheduleEvent("coupon", ON, days(-365), D(100), record_day=days(-4))])
    earlier = {days(-4): ["security,B,7"], days(-3): ["security,B,10"]}
    assert world.values(earlier=earlier, **tracked(days(-4))) == {f"B coupon {ON}": 700}


@pytest.mark.parametrize(
    ("row", "left"),
    [
        (f"{ON},B", 0),
        (f"{ON},b,купон", 2500),
        (f"{ON},B,,{days(-3)},1200", 2300),
        (f"{ON},B,,,3499.5", 0),
        (f"{days(1)},B", 3500),
    ],
)
def test_a_receipt_ends_what_it_pays_from_its_own_date(world, row, left):
    paying_bond(world, paid=-3)
    receipts(world, row)
    values = world.values("security,B,10", earlier={days(-4): ["security,B,10"]}, **tracked(days(-4)))
    assert sum(owed(values).values()) == left


@pytest.mark.parametrize(
    ("row", "said"),
    [(f"{ON},C", "held no security"), (f"{ON},B,dividend", "no such payment"), (f"{ON},B,,,9000", "more than")],
)
def test_a_receipt_that_settles_nothing_is_refused(world, row, said):
    paying_bond(world)
    receipts(world, row)
    assert said in world.stopped_by("security,B,10", **tracked(ON))


def test_money_received_after_a_carried_statement_is_still_counted(world):
    paying_bond(world)
    receipts(world, f"{ON},B")
    assert world.fund("security,B,1000", stated=days(-3), **tracked(days(-3), carry=3)).nav == 1_100_000


def test_a_payment_that_the_statement_lists_too_is_refused(world):
    paying_bond(world)
    assert "seems to be the coupon" in world.stopped_by("security,B,10", "receivable,x,,1000", **tracked(ON))


def test_tracking_needs_the_statements_from_its_first_day(world):
    assert "first statement" in world.stopped_by(**tracked(days(-3)))


def test_a_redemption_counts_once(world):
    world.bond(first=-365, count=1)
    earlier = {days(-3): ["security,B,10"]}
    for rows in ((), ("security,B,10",)):
        assert world.fund(*rows, earlier=earlier, **tracked(days(-3))).nav == 11_000
    receipts(world, f"{ON},B")
    assert world.fund(earlier=earlier, **tracked(days(-3))).nav == 0
    assert "Take it out" in world.stopped_by("security,B,10", earlier=earlier, **tracked(days(-3)))


@pytest.mark.parametrize(("isin", "limit"), [(None, 7), ("XS0088543193", 10)])
def test_an_unpaid_coupon_stands_for_its_working_days_and_then_needs_a_judgement(world, isin, limit):
    def unpaid_for(working_days):
        due = weekdays_back(working_days)
        world.bond(first=(due - ON).days - 365, isin=isin)
        earlier = {days(-30): ["security,B,10"], weekdays_back(working_days + 1): ["security,B,10"]}
        return world.fund(earlier=earlier, **tracked(days(-30)))

    assert unpaid_for(limit).nav == 1000
    assert f"over {limit} working days" in str(unpaid_for(limit + 1)[0])
    world.judge("B", "claim_value_pct", 40)
    assert unpaid_for(limit + 1).nav == 400


@pytest.fixture
def dividend(world):
    """33.30 a share, of which 15% is withheld, to those who hold it on Sunday."""
    world.card("S")
    for day in (days(-3), ON):
        world.trade("S", 300, 299, 301, on=day, board="TQBR")
    world.write("dividends", "date,id,record_date,amount,currency,tax_pct", f"{days(-20)},S,{days(-1)},33.3,RUB,15")
    return world


def test_a_dividend_is_owed_less_tax_on_a_carried_statement_and_not_on_a_whole_one(dividend):
    carried = dividend.values("security,S,1000", stated=days(-3), settings="carry_holdings_days = 3")
    assert owed(carried) == {f"S dividend {days(-1)}": D("28305.00")}
    assert owed(dividend.values("security,S,1000")) == {}


def test_a_tracked_dividend_is_an_accrual_of_the_holder_on_its_record_date(dividend):
    before = dividend.fund("security,S,1000", on=days(-3), **tracked(days(-3)))
    after = dividend.fund("security,S,1000", earlier={days(-3): ["security,S,1000"]}, **tracked(days(-3)))
    assert (after.nav, attribute(before, after).accruals) == (328_305, 28_305)
    assert dividend.fund("security,S,1000", earlier={days(-3): []}, **tracked(days(-3))).nav == 300_000


@pytest.mark.usefixtures("bank")
def test_a_deposits_payment_is_owed_until_it_is_received(world):
    deposit(world, 10, start=-76, end=-3)  # a fifth of a year at 10%
    options = {"earlier": {days(-4): []}} | tracked(days(-4), carry=5)
    assert world.values(**options) == {f"D deposit {days(-3)}": 1_020_000}
    assert world.fund(stated=days(-4), **tracked(days(-4), carry=5)).nav == 1_020_000
    receipts(world, f"{ON},D")
    assert world.values(**options) == {}


@pytest.mark.parametrize(
    "row", [f"receivable,x,,28305,RUB,,{days(9)},,,dividend", "receivable,x,,33300,RUB,,,,,dividend"]
)
def test_a_typed_dividend_is_known_by_its_payment_date_or_before_tax(dividend, row):
    options = {"earlier": {days(-3): ["security,S,1000"]}} | tracked(days(-3))
    assert "seems to be the dividend" in dividend.stopped_by("security,S,1000", row, **options)


def test_between_statements_the_deals_show_who_held_it(dividend):
    options = {"earlier": {days(-7): []}} | tracked(days(-7))
    header = "date,id,side,security,quantity,amount,settles"
    for settles, value in ((-3, 28_305), (0, 0)):
        dividend.write("funds/f/deals", header, f"{days(-4)},T,buy,S,1000,300000,{days(settles)}")
        lines = dividend.lines("security,S,1000", **options)
        assert sum(line.value for line in lines.values()) == 300_000 + value
        assert not any(line.trail.warnings for line in lines.values())


@pytest.mark.parametrize(("then", "now", "value"), [(10, 4, 600), (4, 10, -600)])
def test_a_trade_between_the_record_date_and_the_coupon_leaves_the_coupon_where_it_was(world, then, now, value):
    world.bond(rate=0, events=[ScheduleEvent("coupon", days(3), days(-362), D(100), record_day=days(-3))])
    world.trade("B", 100, 99.9, 100.1)
    values = world.values(f"security,B,{now}", earlier={days(-3): [f"security,B,{then}"]}, **tracked(days(-3)))
    assert owed(values) == {f"B coupon {days(3)}": value}
