from datetime import date

import pytest

from pipeline.errors import BookError
from pipeline.reports.rules import rules_in_force
from tests.support.world import ON, days


def own(world, *lines, name="own"):
    world.write(f"rulebooks/{name}.toml", *lines)


def test_a_users_rulebook_reorders_steps_changes_parameters_and_adds_editions(world):
    own(
        world,
        'extends = "lider-2021"',
        'cascades.bond = ["active_market", "nsd", "market_price_2"]',
        "[[editions]]",
        f"from = {ON}",
        "steps.active_market.max_spread_pct = 0.1",
    )
    world.bond(issuer_type="federal")
    for on in (days(-3), ON):
        world.trade("B", 97, 96.9, 97.1, on=on)
    world.price("B", "nsd", 96)
    assert world.quoted(rulebook="own", on=days(-3)) == ("1.A", 97)
    assert world.quoted(rulebook="own") == ("2.B", 96)


def test_the_parents_editions_still_apply_and_a_file_may_extend_its_shipped_namesake(world):
    own(world, 'extends = "lider-2021"', "spreads.window_days = 5", name="lider-2021")
    rulebook = world.reader.rulebook("lider-2021")
    spreads = [rulebook.in_force(day).spreads for day in (date(2023, 5, 31), date(2023, 6, 1))]
    assert [(each.window_days, *each.groups["I"].indices) for each in spreads] == [
        (5, "RUCBITRBBB3Y"),
        (5, "RUCBTR3A3YNS"),
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "steps.active_market.max_sprad_pct = 3",
            "steps.active_market.max_sprad_pct: unknown key. Did you mean 'max_spread_pct'",
        ),
        ("steps.activ_market.max_spread_pct = 3", "Did you mean 'active_market'"),
        ('cascades.bond = ["dfc"]', "cascades.bond: unknown step 'dfc'. Did you mean 'dcf'"),
        ('cascades.bonds = ["dcf"]', "Did you mean 'bond'"),
        ('cascades.share = ["dcf"]', "cannot value this class"),
        ('steps.extra.method = "grup_dcf"', "Did you mean 'group_dcf'"),
        ("spreads.groups.I.indicies = []", "Did you mean 'indices'"),
        ("spreads.groups.I.max = { V = 1 }", "refers to 'V'"),
        ("spread.window_days = 3", "Did you mean 'spreads'"),
        ('steps.dcf.type = "4.Z"', "steps.dcf.type"),
        ("steps = 3", "steps must be a table"),
        ('[[editions]]\nfrom = "2030-01-01"', "needs a date"),
        ("[[editions]]\nfrom = 2030-01-01\nbonds.perpetual_yers = 1", "edition of 2030-01-01: bonds.perpetual_yers"),
        ("title = «Свои»", "not valid TOML"),
    ],
)
def test_a_slip_is_an_error_that_names_the_file_and_suggests_the_fix(world, line, message):
    own(world, 'extends = "lider-2021"', line)
    with pytest.raises(BookError) as raised:
        world.reader.rulebook("own")
    assert str(raised.value).startswith("rulebooks/own.toml")
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("line", "message"),
    [('extends = "lider-2012"', "Did you mean 'lider-2021'"), ('extends = "other"', "circle"), ("", "extends =")],
)
def test_a_bad_parent(world, line, message):
    own(world, line)
    own(world, 'extends = "own"', name="other")
    with pytest.raises(BookError, match=message):
        world.reader.rulebook("own")


def test_the_rules_in_force_mark_each_assumption_that_the_user_has_not_settled(world):
    own(world, 'extends = "lider-2021"', "bonds.perpetual_years = 50")
    shown = rules_in_force(world.reader.rulebook("own"), ON)
    assert "perpetual_years = 50\n" in shown
    assert "publication_lag_days = 40   ← ASSUMED" in shown
    assert "the edition of 2023-06-01" in shown


@pytest.mark.parametrize("name", ["lider-2021", "naufor-2017", "pension-savings", "model-2", "model-3"])
def test_shipped_rulebooks_show_every_assumption_and_leave_the_price_centre_out(world, name):
    rulebook = world.reader.rulebook(name)
    rules, shown = rulebook.in_force(ON), rules_in_force(rulebook, ON)
    assert [path for path, text in rules.assumed.items() if text not in shown] == []
    assert "price_centre" not in {step.method for step in rules.steps.values()}
