"""A share that keeps its code through a split. The index stands still, so an earlier price is carried as it is."""

from decimal import Decimal

import pytest

from pipeline.errors import BookError
from pipeline.nav.attribution import attribute
from pipeline.records import market as data
from tests.support.world import ON, D, days, weekdays_back

LAST_OLD_TRADE, HALT_BEGINS = weekdays_back(3), weekdays_back(2)


@pytest.fixture
def halted(world):
    """S last traded at 240, three days ago."""
    world.card("S", isin="RU0009029540")
    for back in range(60):
        world.index("IMOEX", weekdays_back(back), 3000)
    world.trade("S", 240, 239, 241, on=LAST_OLD_TRADE, board="TQBR")
    return world


def declare(world, kind, ratio, day=HALT_BEGINS, code="S"):
    world.write("relations", "date,id,kind,source,ratio", f"{day},{code},{kind},,{ratio}")


def list_split(world, day, before=1, after=100):
    world.rows[data.SPLITS, data.WHOLE] = [data.ListedSplit("S", day, D(before), D(after))]


def held(world, quantities, **options):
    """The NAV from a statement for each date."""
    *earlier, last = quantities
    rows = {day: [f"security,S,{quantity}"] for day, quantity in quantities.items()}
    return world.fund(
        *rows[last],
        stated=last,
        earlier={day: rows[day] for day in earlier},
        settings="carry_holdings_days = 9",
        **options,
    )


def cause(failures):
    assert isinstance(failures, list), failures.nav
    return str(failures[0])


@pytest.mark.parametrize("code", ["S", "RU0009029540"])
@pytest.mark.parametrize(("kind", "ratio", "quantity"), [("split", 100, 10_000_000), ("consolidation", 5000, 20)])
def test_a_declared_event_adjusts_the_earlier_price(halted, kind, ratio, quantity, code):
    declare(halted, kind, ratio, code=code)
    assert held(halted, {LAST_OLD_TRADE: 100_000, ON: quantity}).nav == 24_000_000


@pytest.mark.parametrize("quantity", [10_000_000, 20, 200_000, 50_000])
def test_an_earlier_price_never_meets_a_quantity_that_has_jumped(halted, quantity):
    assert "no split on record" in cause(held(halted, {LAST_OLD_TRADE: 100_000, ON: quantity}))


def test_a_smaller_change_of_quantity_is_a_purchase(halted):
    assert held(halted, {LAST_OLD_TRADE: 100, ON: 179}).nav == 179 * 240


def test_a_judgement_confirms_a_purchase_up_to_its_date_only(halted):
    halted.judge("S", "no_split", on=HALT_BEGINS)
    assert held(halted, {LAST_OLD_TRADE: 100, HALT_BEGINS: 300, ON: 300}).nav == 72_000
    assert "no split" in cause(held(halted, {LAST_OLD_TRADE: 100, HALT_BEGINS: 300, ON: 30_000}))


def test_a_ratio_given_the_wrong_way_round_is_caught_by_the_quantity(halted):
    declare(halted, "consolidation", 100)
    assert "relations.csv, row 2" in cause(held(halted, {LAST_OLD_TRADE: 100, ON: 10_000}))


def test_a_ratio_under_one_is_refused(halted):
    declare(halted, "split", "0.01")
    with pytest.raises(BookError, match="must be above 1"):
        held(halted, {ON: 1})


@pytest.mark.parametrize("quantity", [100, 10_000])
def test_the_exchange_dates_a_split_by_the_first_trade_and_either_quantity_is_understood(halted, quantity):
    list_split(halted, days(1))
    assert held(halted, {LAST_OLD_TRADE: 100, ON: quantity}).nav == 24_000


def test_a_first_statement_in_the_halt_needs_the_books_date(halted):
    list_split(halted, days(1))
    assert "may count either" in cause(held(halted, {ON: 10_000}))
    declare(halted, "split", 100)
    assert held(halted, {ON: 10_000}).nav == 24_000


@pytest.mark.parametrize("statements", [{LAST_OLD_TRADE: 100}, {LAST_OLD_TRADE: 100, HALT_BEGINS: 10_000}])
@pytest.mark.parametrize("sources", ["book", "exchange", "both"])
def test_a_carried_quantity_is_converted_once(halted, statements, sources):
    halted.trade("S", 2.5, 2.49, 2.51, board="TQBR")
    if sources != "exchange":
        declare(halted, "split", 100)
    if sources != "book":
        list_split(halted, ON)
    (line,) = held(halted, statements).positions
    assert (line.quantity, line.value, line.level) == (10_000, 25_000, 1)


def test_a_carried_quantity_never_meets_a_price_that_has_jumped(halted):
    halted.trade("S", 24, 23.9, 24.1, board="TQBR")
    assert "from 240" in cause(held(halted, {LAST_OLD_TRADE: 100}))
    halted.judge("S", "no_split", on=ON)
    assert held(halted, {LAST_OLD_TRADE: 100}).nav == 2400


def test_a_statement_that_has_missed_the_split_is_refused(halted):
    halted.trade("S", 2.5, 2.49, 2.51, board="TQBR")
    list_split(halted, ON)
    for quantity in (100, 101, 300):
        assert "about the old quantity" in cause(held(halted, {LAST_OLD_TRADE: 100, ON: quantity}))


def test_an_appraisal_is_of_the_shares_of_its_own_date(world):
    world.write("securities", "id,kind", "S,share")
    world.price("S", "appraiser", 900, on=days(-100))
    assert "no split" in cause(held(world, {days(-101): 10, ON: 30}))
    declare(world, "split", 3, days(-50))
    assert held(world, {days(-101): 10, ON: 30}).nav == 9000


def test_a_split_changes_no_beta_and_one_not_on_record_stops_it(world):
    world.card("S")
    for back in range(1, 50):
        index = 3000 + 30 * (back % 2)  # the share moves just as the index does
        world.index("IMOEX", weekdays_back(back), index)
        world.trade("S", index / (1000 if back <= 20 else 10), on=weekdays_back(back), board="TQBR")
    world.index("IMOEX", ON, 3333)
    assert "behind the beta jumps" in world.refusal("S", "pension-savings")
    list_split(world, weekdays_back(20))
    assert world.quoted("S", "pension-savings") == ("2.C", Decimal("3.333"))


def test_a_split_is_no_part_of_the_days_change(halted):
    halted.trade("S", 2.5, 2.49, 2.51, board="TQBR")
    declare(halted, "split", 100)
    before = held(halted, {LAST_OLD_TRADE: 100}, on=LAST_OLD_TRADE)
    change = attribute(before, held(halted, {LAST_OLD_TRADE: 100, ON: 10_000}))
    assert (change.prices, change.holdings) == (1000, 0)


def test_without_the_exchanges_lists_a_share_is_valued_and_flagged(halted):
    halted.missing.add((data.SPLITS, data.WHOLE))
    (line,) = held(halted, {ON: 1}).positions
    assert (line.value, [warning.key for warning in line.trail.warnings]) == (240, ["no_list_of_splits"])


def test_a_successor_with_another_isin_is_not_the_same_share(halted):
    halted.card("HEIR", isin="RU0007661625")
    halted.trade("HEIR", 999, 998, 1000, board="TQBR")
    halted.rows[data.TICKER_CHANGES, data.WHOLE] = [data.TickerChange("HEIR", "S", HALT_BEGINS)]
    assert halted.quoted("S") == ("2.C", 240)
