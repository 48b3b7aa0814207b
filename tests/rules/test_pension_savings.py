import random
from datetime import date

import numpy as np
import pytest

from pipeline.records import facts
from tests.support.world import ON, D, days, pv, rounded, weekdays_back

RULES = "pension-savings"
PLAIN = {292: 100, 657: 1100}


@pytest.mark.parametrize(
    ("day", "result"),
    [
        ({}, ("1.A", 105)),
        ({"volume": 0, "bid": 100, "offer": 101}, ("1.B", 100)),
        ({"closing_price": None, "bid": 99, "offer": 100}, ("1.B", 100)),
        ({"closing_price": None, "bid": 100.01, "offer": 101}, ("1.B", D("100.01"))),
        ({"closing_price": None, "bid": 99, "offer": 99.99}, ("1.B", D("99.495"))),
        ({"closing_price": None, "bid": 98}, ("1.C", 98)),
        ({"closing_price": None, "bid": 106}, ("1.C", 106)),
        ({"closing_price": None, "bid": 97.99}, ("2.B", 70)),
        ({"closing_price": None, "bid": 106.01}, ("2.B", 70)),
    ],
)
def test_level_1_then_the_nsd_price(world, day, result):
    world.card("S")
    world.trade("S", 100, **({"closing_price": 105, "low": 98, "high": 106} | day))
    world.price("S", "nsd", 70)
    assert world.quoted("S", RULES) == result


def test_a_day_with_no_trading_brings_accrued_interest_forward(world):
    world.closed = {ON}
    world.bond()
    world.trade("B", 99, on=days(-3))
    assert world.modelled(rulebook=RULES) == ("1.A", 1010)


def test_dcf_is_held_within_the_bid_and_the_offer(world):
    world.bond()
    world.rate("B", "BBB(RU)")  # group II in this text's table
    model = (pv(14, PLAIN) - 20) / 10
    assert world.modelled(rulebook=RULES) == ("2.C", pv(14, PLAIN))
    world.listed("B")
    for bid, offer, clean in [(93, 94, model), (94, "", 94), ("", 93, 93)]:
        world.write("quotes", "date,id,bid,offer", f"{ON},B,{bid},{offer}")
        assert world.priced(rulebook=RULES).clean == 10 * clean
    world.price("B", "nsd", 50)
    assert world.quoted(rulebook=RULES) == ("2.B", 50)


def test_external_debt_has_no_level_1_and_needs_a_score_of_6(world):
    world.bond(currency="USD", issuer_type="federal")
    world.trade("B", 99)
    world.price("B", "bgn", 90, on=days(-3))
    world.price("B", "bval", 91, score=5)
    assert "score is too low" in world.refusal(rulebook=RULES)
    world.files["prices.csv"] = world.files["prices.csv"].replace(b"91,5", b"91,6")
    assert world.quoted(rulebook=RULES) == ("2.B", 91)
    world.price("B", "bgn", 92)
    assert world.quoted(rulebook=RULES) == ("2.A", 92)


def share_history(world, silent_days, no_close=(), no_index=()):
    """{trading days back: value} for the share and the index."""
    draws, closes, index = random.Random(3), {}, {}
    world.card("S")
    for back in range(70, -1, -1):
        move = draws.gauss(0, 0.01)
        index[back] = round(index.get(back + 1, 3000) * (1 + move), 2)
        closes[back] = round(closes.get(back + 1, 200) * (1 + 1.3 * move + draws.gauss(0, 0.004)), 2)
        if back not in no_index:
            world.index("IMOEX", weekdays_back(back), index[back])
        if back >= silent_days and back not in no_close:
            world.trade("S", closes[back], on=weekdays_back(back))
    return closes, index


def slope(closes, index, backs):
    share, market = (
        np.diff(series := np.array([each[back] for back in backs])) / series[:-1] for each in (closes, index)
    )
    return round(np.polyfit(market, share, 1)[0], 5)


def test_capm_chains_from_day_to_day_with_each_days_own_beta(world):
    closes, index = share_history(world, silent_days=2)
    price = closes[2]
    for back, calendar_days in ((1, 1), (0, 3)):  # Friday, then Monday
        beta, risk_free = slope(closes, index, range(back + 45, 1, -1)), 0.10 * calendar_days / 365
        price = round(price * (1 + risk_free + beta * (index[back] / index[back + 1] - 1 - risk_free)), 6)
        assert world.quoted("S", RULES, on=weekdays_back(back)) == ("2.C", D(price))


def test_beta_drops_a_day_with_no_close_and_carries_a_missing_index(world):
    closes, index = share_history(world, silent_days=1, no_close=[7], no_index=[20])
    index[20] = index[21]
    expected = slope(closes, index, [back for back in range(45, 0, -1) if back != 7])
    assert world.valuation("S", RULES).trail.evidence.get(facts.BETA) == D(expected)


def test_capm_serves_for_ten_working_days(world):
    share_history(world, silent_days=10)
    assert world.priced("S", RULES).type == "2.C"
    assert "no observed price recently" in world.reasons("S", RULES, on=days(1))


@pytest.mark.parametrize(
    ("relation", "price"),
    [
        ("additional_issue,OLD", 120),
        ("face_change,OLD", 120),
        ("rights_change,OLD", 120),
        ("split,OLD,10", 12),
        ("consolidation,OLD,10", 1200),
        ("conversion,OLD,3", 40),
        ("merger,OLD,1.5", 180),
        ("division,OLD,2", 60),
        ("division,OLD,2,25", 15),
        ("distribution", 0),
    ],
)
def test_each_kind_of_conversion(world, relation, price):
    world.card("OLD")
    world.card("NEW")
    world.trade("OLD", 120)
    world.write("relations", "date,id,kind,source,ratio,share_pct", f"2026-02-02,NEW,{relation}")
    assert world.priced("NEW", RULES).clean == price


def test_bonds_that_follow_another_bond(world):
    world.bond("OLD")
    world.bond("NEW", first=-146)
    world.trade("OLD", 99)
    world.write("relations", "date,id,kind,source", "2026-02-02,NEW,bond_reorganisation,OLD")
    assert world.modelled("NEW", RULES) == ("2.R", 1010)
    world.write("relations", "date,id,kind,source", "2026-02-02,NEW,additional_issue,OLD")
    assert world.modelled("NEW", RULES) == ("2.R", 1030)
    world.bond("NEW", repayments={-73: 500, 657: 500})
    assert "face differs" in world.refusal("NEW", RULES)


def test_a_placement_price_follows_the_key_rate_for_ten_working_days(world):
    world.bond()
    world.key_rate_pct = lambda day: 16 if day < ON else 18
    world.write("relations", "date,id,kind,price", f"{weekdays_back(10)},B,placement,100")
    assert world.quoted(rulebook=RULES, on=days(-3)) == ("2.P", 100)
    assert world.quoted(rulebook=RULES) == ("2.P", 98)
    assert world.priced(rulebook=RULES, on=days(1)).type == "2.C"


@pytest.fixture
def lender(world):
    """December's 15% with a mean key rate of 16% then, and 17% now, give 16%: a corridor of 14.4–17.6."""
    world.key_rate_pct = lambda day: (
        17 if day.year == 2026 else 16 + (D("1.7") if day < date(2025, 12, 15) else D("-1.4"))
    )
    world.bank_rates(m2025_12=15)
    world.write(
        "default_rates",
        "date,id,pd_pct,recovery_pct",
        "2025-01-01,Safe,0,0",
        "2025-01-01,Ba2,2,45",
        "2025-01-01,B,10,0",
    )
    return world


def deposit_value(world, rate, bank="Safe"):
    world.write(
        "funds/f/deposits", "id,bank,principal,rate_pct,start,end", f"D,{bank},1000000,{rate},{days(-73)},{days(73)}"
    )
    return world.lines(rulebook=RULES)["D"].value


@pytest.mark.parametrize(
    ("rate", "discount_pct"), [("14.39", 14.4), ("14.41", 14.41), ("17.59", 17.59), ("17.61", 17.6)]
)
def test_a_deposit_is_discounted_within_the_corridor(lender, rate, discount_pct):
    assert deposit_value(lender, rate) == pv(discount_pct, {73: 1_000_000 + 4000 * D(rate)}, 2)


def test_expected_credit_loss_by_rating(lender):
    lender.rate("Rated", "ruAA-", "Эксперт РА")  # BB, or Ba2, in the text's table
    exposure = pv(16, {73: 1_064_000}, 2)
    assert deposit_value(lender, 16, "Rated") == exposure - rounded(exposure * D("0.02") * D("0.55") / D("1.1"), 2)
    lender.rate("Best", "AAA(RU)")
    lender.write("funds/f/deposits", "id,bank,principal,rate_pct,start,end", f"D,Best,1,16,{days(-1)},")
    assert "no default probability for the rating BBB-" in str(lender.fund(rulebook=RULES)[0])


@pytest.mark.parametrize(("bond_yield", "loss"), [(12.99, 1000), (13.01, D("9090.91"))])
def test_expected_credit_loss_by_the_rating_that_a_spread_implies(lender, bond_yield, loss):
    row = "cash,minimum balance,,100000,RUB,Unrated"
    assert "issuer_bonds.csv" in str(lender.fund(row, rulebook=RULES)[0])
    lender.bond()
    lender.trade("B", 95, average_yield_pct=bond_yield, duration_days=600)  # between the indices at 200 and 400 bp
    lender.write("issuer_bonds", "date,id,bond", "2026-01-01,Unrated,B")
    assert lender.fund(row, rulebook=RULES).nav == 100_000 - loss


def test_a_receivable_is_discounted_at_loan_rates_from_the_bank_or_the_book(lender):
    lender.bank_rates("company_loans", m2025_12=19)
    lender.write("bank_rates", "table,month,term,rate_pct", "household_loans,2025-12,to_1_year,29")
    rows = [f"receivable,{who},,1000000,RUB,,{days(200)},,{who}" for who in ("company", "person")]
    lines = lender.lines(*rows, "receivable,undated,,1000000", rulebook=RULES)
    flow = {200: 1_000_000}
    assert {name: line.value for name, line in lines.items()} == {
        "company": pv(18, flow, 2),
        "person": pv(27, flow, 2),
        "undated": 1_000_000,
    }
