"""Every claim, typed or generated, is looked at for its nature, its age and its debtor's state."""

import re

import pytest

from tests.holdings.test_deposits import bank, deposit  # noqa: F401
from tests.rules.test_pension_savings import RULES, lender  # noqa: F401
from tests.support.world import SHIPPED_FILES, days, pv, rounded, weekdays_back

CARRIED = {"settings": "carry_holdings_days = 5", "stated": days(-3)}
RULEBOOKS = ["lider-2021", "naufor-2017", RULES]


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_a_receivable_long_overdue_needs_a_judgement(world, rulebook):
    assert world.values(f"receivable,sale,,1000,RUB,,{weekdays_back(7)}", rulebook=rulebook) == {"sale": 1000}
    for due in (weekdays_back(8), days(-730)):
        assert "claim_value_pct" in world.stopped_by(f"receivable,sale,,1000,RUB,,{due}", rulebook=rulebook)
    world.judge("Sale", "claim_value_pct", 25)
    line = world.lines(f"receivable,sale,,1000,RUB,,{days(-730)}", rulebook=rulebook)["sale"]
    assert (line.level, line.value) == (3, 250)


def test_a_typed_dividend_has_its_own_limit(world):
    assert world.values(f"receivable,d,,9,RUB,,{weekdays_back(25)},,,дивиденды") == {"d": 9}
    assert "over 25" in world.stopped_by(f"receivable,d,,9,RUB,,{weekdays_back(26)},,,дивиденды")


@pytest.mark.parametrize("row", ["cash,account,,1000,RUB,Gone", "cash,Gone,,1000", "receivable,x,,1000,RUB,Gone"])
@pytest.mark.parametrize("trouble", ["licence_revoked", "impaired", "rated D"])
def test_money_with_a_debtor_in_trouble_needs_a_judgement(world, row, trouble):
    world.rate("Gone", "D(RU)") if trouble == "rated D" else world.judge("Gone", trouble)
    assert "cannot be relied on" in world.stopped_by(row)
    world.judge("Gone", "claim_value_pct", 10)
    assert world.fund(row).nav == 100


def test_a_claim_that_arose_from_a_lost_licence_needs_a_judgement(world):
    assert "lost its licence" in world.stopped_by("receivable,x,,1000,RUB,,,,,revoked_licence")


def test_an_own_cascade_cannot_leave_the_look_out(world):
    world.write("rulebooks/own.toml", f'extends = "{RULES}"', 'cascades.receivable = ["at_amount"]')
    assert "unpaid since" in world.stopped_by(f"receivable,x,,1,RUB,,{days(-730)}", rulebook="own")


def test_an_impaired_issuers_coupon_needs_a_judgement_whether_carried_or_typed(world):
    world.bond(first=-366, issuer_inn="7700000001")
    world.trade("B", 30, 29.9, 30.1)
    world.judge("7700000001", "impaired")
    assert "B coupon" in world.stopped_by("security,B,10", **CARRIED)
    assert "cannot be relied on" in world.stopped_by("security,B,10", "receivable,coupon of B,,1000")
    world.judge("7700000001", "claim_value_pct", 30)
    assert world.values("security,B,10", **CARRIED)[f"B coupon {days(-1)}"] == 300


def test_a_matured_bond_does_not_stand_at_par_for_ever(world):
    world.bond(first=-400, count=1)
    assert "still unpaid" in world.refusal()
    world.judge("B", "claim_value_pct", 12.5)
    assert world.values("security,B,10") == {"B": 1250}


@pytest.mark.usefixtures("bank")
def test_a_revoked_banks_deposit_does_not_come_back_on_its_end_date(world):
    deposit(world, 10, start=-73, end=0)
    world.judge("Bank", "licence_revoked", on=days(-3))
    assert world.fund(on=days(-3)).nav == world.fund(**CARRIED).nav == world.fund().nav == 0


@pytest.mark.usefixtures("bank")
def test_an_impaired_banks_deposit_does_not_come_back_whole_either(world):
    deposit(world, 10, start=-73, end=0)
    world.judge("Bank", "impaired")
    assert "cannot be relied on" in world.stopped_by(**CARRIED)


@pytest.fixture
def pension_deposit(world, lender):  # noqa: F811
    """1,032,000 with its interest so far. A healthy bank has a PD of 2%, and 45% is recovered."""
    world.write(
        "funds/f/deposits", "id,bank,principal,rate_pct,start,end", f"D,Rated,1000000,16,{days(-73)},{days(73)}"
    )
    world.rate("Rated", "ruAA-", "Эксперт РА")
    return world


def test_under_the_pension_rules_an_impaired_banks_deposit_needs_a_judgement(pension_deposit):
    pension_deposit.judge("Rated", "impaired")
    assert "spread_bp" in pension_deposit.stopped_by(rulebook=RULES)
    pension_deposit.judge("Rated", "spread_bp", 5000)
    assert pension_deposit.values(rulebook=RULES) == {"D": pv(66, {73: 1_064_000}, 2)}


def test_in_default_the_probability_is_one_whatever_other_ratings_say(pension_deposit):
    pension_deposit.rate("Rated", "D(RU)", on=days(-1))
    assert "in default" in pension_deposit.stopped_by(rulebook=RULES)
    pension_deposit.write("default_rates", "date,id,pd_pct,recovery_pct", "2025-01-01,Rated,2,45")
    assert pension_deposit.values("cash,account,,1000,RUB,Rated", rulebook=RULES) == {"D": 464_400, "account": 450}


def test_the_probability_can_be_scaled_to_the_term(pension_deposit):
    pension_deposit.write("rulebooks/own.toml", f'extends = "{RULES}"', "credit_loss.scaled_to_term = true")
    exposure = pv(16, {73: 1_064_000}, 2)
    loss = float(exposure) * (1 - 0.98**0.2) * 0.55 / 1.1**0.2
    assert pension_deposit.values(rulebook="own") == {"D": exposure - rounded(loss, 2)}


def test_a_receivables_own_rate_earns_interest(world):
    assert world.values(f"receivable,loan,,1000000,RUB,,{days(200)},10,,,{days(-73)}") == {"loan": 1_020_000}


@pytest.mark.usefixtures("lender")
def test_a_receivable_with_several_payments_is_one_line(world):
    world.bank_rates("company_loans", m2025_12=19)  # a corridor of 18–22%
    rows = (f"receivable,loan,,500000,RUB,,{days(term)},20,,,{days(0)}" for term in (73, 146))
    assert world.values(*rows, rulebook=RULES) == {"loan": pv(20, {73: 520_000, 146: 540_000}, 2)}


@pytest.mark.usefixtures("lender")
def test_only_the_pension_rules_discount_a_long_liability_and_not_a_tax(world):
    world.bank_rates("company_loans", m2025_12=19)
    rows = [f"payable,{term},,1000,RUB,,{days(term)}" for term in (365, 730)] + [
        f"payable,tax,,1000,RUB,,{days(730)},,,tax"
    ]
    assert world.values(*rows, rulebook=RULES) == {"365": -1000, "730": -pv(18, {730: 1000}, 2), "tax": -1000}
    assert world.fund(*rows).nav == -3000


def test_a_banks_trouble_reaches_each_of_its_accounts(world):
    rows = ("cash,Gone,,1000,,,,,,,,one", "cash,Gone,,500,,,,,,,,two")
    world.judge("Gone", "licence_revoked")
    assert "cannot be relied on" in world.stopped_by(*rows)
    world.judge("Gone", "claim_value_pct", 50)
    assert world.fund(*rows).nav == 750


@pytest.mark.usefixtures("bank")
@pytest.mark.parametrize("subject", ["Bank", "D"])
def test_a_written_down_deposit_stays_so_past_its_end(world, subject):
    deposit(world, 10, start=-73, end=0)
    world.judge(subject, "claim_value_pct", 50)
    assert world.fund(**CARRIED).nav == 510_000


@pytest.mark.parametrize(
    "row", ["receivable,x,,9,RUB,ALRS,,,,dividend", "receivable,dividend of ALRS,,9,RUB,,,,,dividend"]
)
def test_a_typed_dividend_finds_its_issuer_by_the_ticker(world, row):
    world.card("ALRS", isin="RU0007252813")
    world.judge("RU0007252813", "impaired")
    assert "cannot be relied on" in world.stopped_by(row)


@pytest.mark.usefixtures("lender")
def test_a_nature_does_not_spare_money_on_an_account_its_expected_loss(world):
    world.rate("Rated", "ruAA-", "Эксперт РА")  # a PD of 2%, and 45% is recovered; a year at 10%
    assert world.values("cash,account,,1000,RUB,Rated,,,,deposit", rulebook=RULES) == {"account": 990}


def without_limits(world):
    """A whole rulebook with no [claims], as release 0.1.0 shipped them."""
    text = SHIPPED_FILES["shipped:lider-2021.toml"].decode()
    world.write("rulebooks/own.toml", re.sub(r'(?m)^\[claims\]\n(.+\n)+|^"claims\..*\n', "", text))


@pytest.mark.parametrize("nature", ["other", "coupon", "dividend"])
def test_with_no_limit_in_the_rulebook_an_overdue_claim_stands_with_a_warning(world, nature):
    without_limits(world)
    line = world.lines(f"receivable,sale,,500,RUB,,{days(-138)},,,{nature}", rulebook="own")["sale"]
    assert (line.value, [warning.key for warning in line.trail.warnings]) == (500, ["overdue_without_limit"])
    assert not world.lines(f"receivable,sale,,500,RUB,,{days(0)},,,{nature}", rulebook="own")["sale"].trail.warnings


@pytest.mark.usefixtures("lender")
def test_a_rate_with_no_start_earns_from_the_statements_date_and_is_a_warning(world):
    world.bank_rates("company_loans", m2025_12=19)  # a corridor of 18–22%
    line = world.lines(f"receivable,loan,,500000,RUB,,{days(146)},20", rulebook=RULES)["loan"]
    assert (line.value, line.accrued) == (pv(20, {146: 540_000}, 2), 0)
    assert "interest_assumed" in [warning.key for warning in line.trail.warnings]


@pytest.mark.parametrize(
    ("options", "value", "warnings"), [({}, 365_000, []), (CARRIED, 365_600, ["interest_assumed"])]
)
def test_at_its_amount_such_a_rate_is_a_warning_once_the_statement_is_carried(world, options, value, warnings):
    line = world.lines(f"receivable,loan,,365000,RUB,,{days(146)},20", **options)["loan"]
    assert (line.value, [warning.key for warning in line.trail.warnings]) == (value, warnings)
