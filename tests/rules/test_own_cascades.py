"""A rulebook that is older than `bonds.routes` keeps each bond in the cascade that its author wrote for it."""

import re

import pytest

from tests.support.world import SHIPPED_FILES

FOREIGN_ISSUER = {"isin": "KZ2C00004562"}
IN_YUAN = {"currency": "CNY"}
FEDERAL_IN_YUAN = {"currency": "CNY", "issuer_type": "federal", "name": "ОФЗ 33 CNY"}


def class_of(world, card):
    world.bond(**card)
    pricer = world.pricer("own")
    return pricer.rules.bonds.class_of(pricer.securities.find("B"))


@pytest.mark.parametrize(
    ("card", "own", "shipped"),
    [
        (FOREIGN_ISSUER, "rouble_eurobond", "foreign_issuer_bond"),
        (IN_YUAN, "foreign_bond", "bond"),
        (FOREIGN_ISSUER | IN_YUAN, "foreign_bond", "foreign_issuer_bond"),
        (FEDERAL_IN_YUAN, "external_debt", "bond"),
    ],
)
def test_an_own_cascade_keeps_its_bonds(world, card, own, shipped):
    parent, cascade = 'extends = "naufor-2017"', f'cascades.{own} = ["appraisal"]'
    world.write("rulebooks/own.toml", parent, cascade)
    assert class_of(world, card) == own
    world.write("rulebooks/own.toml", parent, 'cascades.bond = ["appraisal"]')
    assert class_of(world, card) == shipped
    world.write("rulebooks/own.toml", parent, cascade, 'cascades.foreign_issuer_bond = ["bgn"]')
    assert class_of(world, card) == shipped
    world.write("rulebooks/own.toml", parent, cascade, 'bonds.routes = [{ cascade = "bond" }]')
    assert class_of(world, card) == "bond"


@pytest.mark.parametrize(
    ("card", "meant"),
    [({}, "bond"), (FOREIGN_ISSUER, "rouble_eurobond"), (IN_YUAN, "foreign_bond"), (FEDERAL_IN_YUAN, "external_debt")],
)
def test_a_whole_rulebook_with_no_routes_goes_by_currency(world, card, meant):
    text = SHIPPED_FILES["shipped:naufor-2017.toml"].decode()
    world.write("rulebooks/own.toml", re.sub(r"(?m)^routes = \[\n(.+\n)+?\]\n", "", text))
    assert class_of(world, card) == meant
