"""What makes a rerun a new version: any figure, by value, and nothing else."""

from dataclasses import replace

import pytest

from pipeline.records.nav import Nav, Position
from pipeline.records.trail import Trail
from pipeline.warehouse.publication import figures_digest
from tests.support.world import ON, D

CASH = Position("cash", "account", "RUB", D(5), D(5), Trail())
BOND = Position(
    "security",
    "B",
    "RUB",
    D(995),
    D(995),
    Trail(),
    secid="B",
    quantity=D(1),
    type="1.A",
    price=D("97.5"),
    accrued=D(20),
)
NAV = Nav("f", ON, "RUB", ON, D(100), [BOND, CASH])


def with_bond(**changes):
    return replace(NAV, positions=[BOND._replace(**changes), CASH])


CHANGED = {
    "units": replace(NAV, units=D("100.00001")),
    "currency": replace(NAV, currency="USD"),
    "holding": with_bond(secid="OTHER"),
    "quantity": with_bond(quantity=D(2)),
    "type": with_bond(type="2.C"),
    "price": with_bond(price=D("97.5001")),
    "accrued": with_bond(accrued=D("20.01")),
    "value": with_bond(value=D("995.01")),
    "side": with_bond(is_liability=True),
}


@pytest.mark.parametrize("figure", CHANGED)
def test_each_figure_counts(figure):
    assert figures_digest(CHANGED[figure]) != figures_digest(NAV)


def test_order_trailing_zeros_and_the_code_of_a_security_do_not_count():
    same = replace(NAV, units=D("100.00"), positions=[CASH, BOND._replace(id="RU000A103661", price=D("97.50"))])
    assert figures_digest(same) == figures_digest(NAV)


def test_a_payable_keeps_the_digest_that_was_stored_before_lines_had_a_side():
    debt = CASH._replace(kind="payable")
    with_side = replace(NAV, positions=[debt._replace(is_liability=True)])
    assert figures_digest(with_side) == figures_digest(replace(NAV, positions=[debt]))
