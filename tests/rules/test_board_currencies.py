"""Fund units that trade in roubles and in dollars at once, on the exchange's own page of 2020-04-14."""

from datetime import date

import pytest
from defusedxml import ElementTree

from pipeline.datasets.catalogue import validate
from pipeline.records import market as data
from pipeline.sources import iss, moex_history
from tests.support.replay import shared
from tests.support.world import ON, D, weekdays_back

DAY = date(2020, 4, 14)
DOLLAR = "73.5245"  # the official rate of that day


@pytest.fixture(scope="module")
def rows():
    page = ElementTree.parse(shared("data/moex/shares/market_by_date_2020-04-14_start0.xml"))
    records = [iss.Record(row.attrib) for row in page.iter("row") if "SECID" in row.attrib]
    return [row for record in records if (row := moex_history.read_result(record, "shares", DAY))]


def blocked(rows):
    checks = validate(data.SHARE_RESULTS, {"day": rows}, {"day": rows})["day"]
    return {tuple(board) for check in checks if check.severity != "warning" for board in check.boards}


def test_the_real_page_passes_with_each_board_in_its_own_currency(rows):
    assert {(row.board, row.currency) for row in rows if row.currency != "RUB"} == {("TQTD", "USD"), ("TQTE", "EUR")}
    assert blocked(rows) == set()


@pytest.mark.parametrize("slip", [{"closing_price": D(4031)}, {"market_price_2": D("40.27")}])
def test_a_bad_row_is_found_on_its_own_board(rows, slip):
    spoilt = [row._replace(**slip) if row[:2] == ("FXCN", "TQTD") else row for row in rows]
    assert blocked(spoilt) == {("FXCN", "TQTD")}


@pytest.fixture
def units(world):
    world.exchange_rate("USD", DOLLAR)
    world.card("AKNX")
    world.card("FXCN")
    dollars = {"board": "TQTD", "currency": "USD"}
    world.trade("AKNX", 12.55, 12.49, 12.55, market_price_2=919.4, turnover=490_721, **dollars)
    world.trade("FXCN", 40.31, 40, 40.5, market_price_2=2962, turnover=13_401, volume=332, **dollars)
    world.trade("FXCN", 2962, 2960, 2965, board="TQTF", turnover=12_899_572, volume=4357)
    return world


def value(world, code, rulebook):
    line = world.lines(f"security,{code},100", rulebook=rulebook)[code]
    return line.type, line.value


def test_p2_is_in_roubles_and_the_boards_other_prices_are_in_dollars(units):
    assert value(units, "AKNX", "lider-2021") == ("1.A", 91_940)  # 12.5047 dollars, between the bid and the offer
    assert value(units, "AKNX", "pension-savings") == ("1.A", D("92273.25"))  # 1,255 dollars
    units.write("quotes", "date,id,bid,offer", f"{ON},AKNX,12.60,12.70")
    assert value(units, "AKNX", "lider-2021") == ("1.B", D("92640.87"))  # 1,260 dollars


def test_a_supplied_quote_in_the_other_currency_is_refused(units):
    units.write("quotes", "date,id,bid,offer", f"{ON},AKNX,919,920")
    assert "Give it in USD" in units.refusal("AKNX")


def test_a_bad_row_blocks_only_its_board(units):
    for dataset in (data.SHARE_RESULTS, data.SHARE_QUOTES):
        units.defects[dataset, str(ON)] = {("FXCN", "TQTD"): "a check", ("AKNX", "TQTD"): "a check"}
    assert value(units, "FXCN", "lider-2021") == ("1.A", 296_200)
    assert "failed the check 'a check' on TQTD" in units.refusal("AKNX")


def test_a_bad_row_still_blocks_where_the_markets_activity_hangs_on_it(world):
    world.card("S")
    world.trade("S", 100, 99, 101, board="TQBR", trades=5)
    world.trade("S", 100, on=weekdays_back(3), board="TQBR", trades=5)
    assert world.priced("S").type == "1.A"
    world.defects[data.SHARE_RESULTS, str(weekdays_back(3))] = {("S", "TQBR"): "a check"}
    assert "failed the check" in world.refusal("S")
