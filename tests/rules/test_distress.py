"""A bond that is impaired or in default takes a market price, an expert spread or an appraisal, or has no value."""

import pytest

from tests.support.world import ON, days, pv, weekdays_back

PLAIN = {292: 100, 657: 1100}
RULEBOOKS = ["lider-2021", "naufor-2017", "pension-savings", "model-2", "model-3"]
SIGNS = {
    "judged": lambda world: world.judge("B", "impaired"),
    "its issuer judged": lambda world: world.judge("7700000001", "impaired"),
    "rated D": lambda world: world.rate("B", "D(RU)"),
    "its issuer rated RD by one agency": lambda world: world.rate("7700000001", "ruRD", agency="Эксперт РА"),
    "rated D, then withdrawn": lambda world: world.write(
        "ratings", "date,id,agency,rating", "2026-01-10,B,АКРА,D(RU)", "2026-01-12,B,АКРА,withdrawn"
    ),
    "its issuer's licence revoked": lambda world: world.judge("7700000001", "licence_revoked"),
    "last seen on the default board": lambda world: world.listed("B", board="TQRD", on=weekdays_back(1)),
    "on the default board": lambda world: world.listed("B", board="TQRD"),
}


@pytest.mark.parametrize("rulebook", RULEBOOKS)
@pytest.mark.parametrize("sign", SIGNS)
def test_no_model_for_healthy_bonds_prices_one_in_distress(world, sign, rulebook):
    world.bond(issuer_inn="7700000001")
    world.rate("7700000001", "AA(RU)")
    world.trade("B", 97, on=weekdays_back(3))
    SIGNS[sign](world)
    assert "impaired or in default" in world.refusal(rulebook=rulebook)
    world.price("B", "appraiser", 15)
    assert world.quoted(rulebook=rulebook) == ("3.B", 15)


def test_a_lapsed_judgement_on_an_issue_leaves_its_issuers_in_force(world):
    world.bond(issuer_inn="7700000001")
    world.judge("7700000001", "impaired")
    world.judge("B", "impaired", on="2026-01-01", until="2026-01-31")
    assert "impaired or in default" in world.refusal()


def test_an_appraisal_comes_before_a_model_at_level_3_but_not_at_level_2(world):
    world.bond()
    world.price("B", "appraiser", 60)
    assert world.quoted() == ("3.B", 60)
    world.rate("B", "AA(RU)")
    assert world.modelled() == ("2.C", pv(12, PLAIN))


def test_a_matured_bond_takes_its_appraisal(world):
    world.bond(first=-740)
    world.price("B", "appraiser", 40)
    assert world.quoted() == ("3.B", 40)


@pytest.mark.parametrize(("appraised_days_ago", "received", "left"), [(60, 600, 380), (60, 1000, 0), (0, 600, 400)])
def test_principal_that_has_come_is_not_in_the_appraisal_too(world, appraised_days_ago, received, left):
    world.bond(first=-735)
    world.price("B", "appraiser", 98, on=days(-appraised_days_ago))
    world.judge("B", "principal_received", received, on=days(-1))
    assert world.priced().dirty == left


def test_a_new_rating_ends_a_default(world):
    world.bond()
    rows = ["2026-01-10,B,АКРА,D(RU)", "2026-01-12,B,АКРА,withdrawn", "2026-02-02,B,Эксперт РА,ruAA"]
    world.write("ratings", "date,id,agency,rating", *rows)
    assert world.modelled() == ("2.C", pv(12, PLAIN))


def test_the_pension_rules_allow_an_untraded_bond_only_an_appraisal(world):
    world.write("securities", "id,kind,face,maturity", f"U,bond,1000,{days(365)}")
    world.write("schedules", "id,event,date,amount", f"U,repayment,{days(365)},1000")
    world.price("U", "nsd", 90)
    assert "not traded" in world.refusal("U", "pension-savings")
    assert world.quoted("U", "model-3") == ("2.B", 90)
    world.price("U", "appraiser", 60)
    assert world.quoted("U", "pension-savings") == ("3.B", 60)


def test_a_bond_that_the_exchange_shows_with_no_accrual_trades_flat(world):
    world.bond()
    world.trade("B", 50, 49, 51, accrued=0)
    assert world.priced().accrued == 0
    world.trade("B", 50, 49, 51, accrued=20, board="TQOY")  # one board's zero is a gap
    assert world.priced().accrued == 20


def test_a_failure_leads_with_its_cause_and_explain_shows_the_steps(small):
    small.write("judgements.csv", "date,id,kind", f"{ON},9900000033,impaired")
    small.write("funds/small/fund.toml", 'name = "Fund small"', 'rulebook = "naufor-2017"')
    (line, hint) = small.fails(f"run --date {ON}").split("not published\n")[1].splitlines()[:2]
    code = line.split(":")[0].strip()
    assert line.startswith(f"  {code}: The bond is impaired or in default")
    assert len(line) < 200
    assert "fairnav explain" in hint
    assert "1. matured" in small.succeeds(f"explain {code} --fund small --date {ON}").stdout
