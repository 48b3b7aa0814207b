"""The active-market test, the types 1.A to 3.B and the adequacy test, on both sides of each threshold."""

from datetime import date

import pytest

from pipeline.records import facts
from pipeline.records import market as data
from tests.support.world import ON, D, days, pv, weekdays_back

PLAIN = {292: 100, 657: 1100}
STEP = D("0.00001")  # the last place of a PV, in percent of face


def quote_at(rate_pct):
    return (pv(rate_pct, PLAIN) - 20) / 10


@pytest.fixture
def bond(world):
    """In group II, so adequate from 11% to 13%: prices of about 95.3 to 98.3."""
    world.bond()
    world.rate("B", "AA(RU)")
    return world


@pytest.mark.parametrize(
    ("p2", "result"),
    [(97, ("1.A", 97)), (97.2001, ("1.A", D("97.2001"))), (96.99, ("1.B", 97)), (97.21, ("1.C", D("97.10005")))],
)
def test_level_1_types(bond, p2, result):
    bond.trade("B", p2, 97, 97.2001)
    assert bond.quoted() == result


def test_type_1a_is_not_tested_for_adequacy(bond):
    bond.trade("B", 50, 49.9, 50.1)
    assert bond.quoted() == ("1.A", 50)


@pytest.mark.parametrize(
    ("day", "valuation_type"),
    [
        ({"bid": 96, "offer": 100.8}, "1.A"),
        ({"bid": 96, "offer": 100.81}, "2.A"),
        ({"offer": None}, "2.A"),
        ({"trades": 9}, "2.A"),
        ({"turnover": 499_999.99}, "2.A"),
        ({"volume": 0}, "2.A"),
        ({"market_price_2": None}, "2.C"),
    ],
)
def test_active_market_thresholds(bond, day, valuation_type):
    bond.trade("B", 97, **({"bid": 96.9, "offer": 97.1} | day))
    assert bond.priced().type == valuation_type


def test_naufor_asks_for_no_volume(bond):
    bond.trade("B", 97, 96.9, 97.1, trades=0, turnover=0)
    assert bond.priced(rulebook="naufor-2017").type == "1.A"


@pytest.mark.parametrize(("days_back", "valuation_type"), [(9, "1.A"), (10, "2.A")])
def test_trades_on_both_boards_count_within_the_ten_days(bond, days_back, valuation_type):
    bond.trade("B", 97, on=weekdays_back(days_back), board="TQCB", trades=6, turnover=300_000)
    bond.trade("B", 97, 96.9, 97.1, board="TQRD", trades=4, turnover=200_000)
    assert bond.priced().type == valuation_type


def test_prices_and_quotes_come_from_the_board_with_the_largest_turnover(bond):
    bond.trade("B", 90, 89, 91, board="TQCB", turnover=100)
    bond.trade("B", 97, 96.9, 97.1, board="TQRD")
    assert bond.quoted() == ("1.A", 97)


@pytest.mark.parametrize(
    ("price", "valuation_type"),
    [(quote_at(13), "2.A"), (quote_at(13) - STEP, "2.C"), (quote_at(11), "2.A"), (quote_at(11) + STEP, "2.C")],
)
def test_the_adequate_range_includes_its_ends(bond, price, valuation_type):
    bond.trade("B", price)
    assert bond.priced().type == valuation_type


def test_an_inadequate_bid_gives_way_to_an_adequate_p2(bond):
    bond.trade("B", 98, 99, 99.1)
    assert bond.quoted() == ("2.A", 98)


@pytest.mark.parametrize(("maturity", "valuation_type"), [(date(2026, 8, 15), "2.A"), (date(2026, 8, 16), "2.C")])
def test_adequacy_is_waived_under_six_calendar_months(world, maturity, valuation_type):
    world.bond(first=(maturity - ON).days - 365, count=1)
    world.rate("B", "AA(RU)")
    world.trade("B", 50)
    assert world.priced().type == valuation_type


def test_adequacy_is_waived_for_federal_bonds_and_in_group_iv(world):
    world.bond("FEDERAL", issuer_type="federal")
    world.bond("UNRATED")
    for code in ("FEDERAL", "UNRATED"):
        world.trade(code, 50, 51, 52)
        assert world.quoted(code) == ("1.B", 51)
    assert world.modelled("UNRATED", "naufor-2017") == ("2.C", pv(16, PLAIN))


def test_an_nsd_price_must_be_current_adequate_and_by_an_accepted_method(bond):
    bond.price("B", "nsd", 97, on=days(-3))
    bond.price("B", "nsd", 96, on=days(1))
    assert bond.priced().type == "2.C"
    for price, method, valuation_type in [(97, "index", "2.C"), (90, "dcf", "2.C"), (97, "dcf", "2.B")]:
        del bond.files["prices.csv"]
        bond.price("B", "nsd", price, method=method)
        assert bond.priced().type == valuation_type


@pytest.mark.parametrize(("days_back", "valuation_type"), [(19, "2.B"), (20, "3.B")])
def test_a_group_iv_nsd_price_needs_a_p2_in_twenty_days(world, days_back, valuation_type):
    world.bond()
    world.trade("B", 80, on=weekdays_back(days_back))
    world.price("B", "nsd", 80)
    assert world.priced().type == valuation_type


def test_group_iv_takes_an_expert_spread_or_one_and_a_half_times_the_third(world):
    world.bond()
    assert world.modelled() == ("3.B", pv(16, PLAIN))
    world.judge("B", "spread_bp", 900, on="2026-01-01")
    assert world.modelled() == ("3.B", pv(19, PLAIN))
    world.judge("B", "observable_spread_bp", 750, on="2026-02-01", until="2026-02-16")
    assert world.modelled() == ("2.C", pv(17.5, PLAIN))
    assert world.priced(on=days(1)).type == "3.B"


def test_impairment_under_lider_waives_the_tests(bond):
    bond.judge("B", "impaired", on=ON)
    bond.price("B", "nsd", 41)
    assert bond.quoted() == ("2.B", 41)
    bond.trade("B", 30, 28, 32)
    assert bond.quoted() == ("2.A", 30)


def test_impairment_under_naufor_goes_from_level_1_to_the_model(bond):
    bond.trade("B", 97)
    bond.price("B", "nsd", 97)
    bond.judge("B", "impaired", on=days(1))
    assert bond.priced(rulebook="naufor-2017").type == "2.A"
    bond.judge("B", "impaired", on=ON)
    assert "impaired or in default" in bond.refusal(rulebook="naufor-2017")
    bond.judge("B", "spread_bp", 3000)
    assert bond.modelled(rulebook="naufor-2017") == ("3.B", pv(40, PLAIN))


def test_the_exchanges_default_flag_only_warns(world):
    world.bond(default_flag=True)
    world.trade("B", 30)
    valuation = world.valuation()
    assert valuation.price.type == "2.A"
    assert "flags a default" in valuation.trail.warnings[-1].text


def test_the_best_current_rating_of_issue_issuer_and_guarantor_decides(world):
    world.bond(issuer_inn="0274051582")

    def group():
        return world.valuation().trail.evidence.get(facts.RATING_GROUP)

    assert group() == "IV"
    world.rate("B", "ruBB+", "Эксперт РА")
    assert group() == "III"
    world.rate("274051582", "A-.ru", "НКР")
    assert group() == "II"
    world.write("guarantors", "date,id,guarantor", "2025-01-01,B,Parent")
    world.rate("parent", "AAA(RU)")
    world.rate("parent", "B(RU)", on=days(1))
    assert group() == "I"
    world.rate("parent", "отозван", on=ON)
    assert group() == "II"
    world.judge("B", "rating_group", group="III")
    assert group() == "III"


def test_a_day_with_no_quotes_held_stops_unless_the_operator_allows_it(bond):
    bond.trade("B", 97, 96.9, 97.1)
    bond.missing.add((data.BOND_QUOTES, str(ON)))
    assert "--without-quotes" in bond.refusal()
    assert bond.quoted(without_quotes=True) == ("2.A", 97)
    bond.write("quotes", "date,id,bid,offer", f"{ON},B,97.05,97.1")
    assert bond.quoted() == ("1.B", D("97.05"))
    bond.write("quotes", "date,id,bid,offer", f"{ON},B,,")
    assert bond.quoted() == ("2.A", 97)


def test_a_row_that_failed_a_check_blocks_its_security_until_confirmed(bond):
    bond.bond("OTHER")
    for code in ("B", "OTHER"):
        bond.trade(code, 97, 96.9, 97.1)
    bond.defects[data.BOND_RESULTS, str(ON)] = {("B", None): "a check"}
    assert "failed the check" in bond.refusal()
    assert bond.priced("OTHER").type == "1.A"
    bond.judge("B", "data_confirmed", on=ON)
    assert bond.priced().type == "1.A"
