"""Bonds of the recorded market that a plain reading of the exchange's data gets wrong. The date is 2026-02-16."""

from datetime import date

import pytest

from tests.support.recorded import RecordedFeed
from tests.support.world import ON, D


@pytest.fixture(scope="module")
def feed(_replay_server):
    return RecordedFeed(_replay_server.url)


@pytest.fixture
def value(replay, feed):
    def of(secid, rulebook="lider-2021", on=ON, **files):
        pricer = feed.pricer(on, rulebook, {f"{name}.csv": text for name, text in files.items()})
        return pricer.value(pricer.securities.find(secid))

    return of


def test_an_impaired_bonds_mid_needs_no_adequacy_test_under_naufor(value):
    price = value("RU000A10A0H8", "naufor-2017", judgements="date,id,kind\n2026-02-04,RU000A10A0H8,impaired").price
    assert (price.type, price.quoted) == ("1.C", D("24.145"))  # quoted 24.03 and 24.26


def test_a_bond_on_the_default_board_trades_flat_and_is_never_modelled(value):
    no_quotes = "date,id,bid,offer\n2026-02-16,RU000A10B396,,"
    price = value("RU000A10B396", quotes=no_quotes).price
    assert (price.type, price.quoted, price.accrued) == ("2.A", D("19.28"), 0)
    assert "impaired or in default" in value("RU000A10B396", "naufor-2017", quotes=no_quotes).error.cause


@pytest.mark.parametrize("secid", ["RU000A101S16", "XS1634369224", "BYM000001818"])
def test_another_states_bond_is_not_federal(replay, feed, secid):
    bond = feed.pricer(ON).securities.find(secid)
    assert (bond.issuer_type, bond.foreign, bond.is_federal) == ("foreign_state", True, False)


def test_a_foreign_issuers_rouble_bond_goes_to_algorithm_2_when_moex_is_not_active(value):
    assert value("RU000A101S16").price is None
    assert value("RU000A101S16", prices="date,id,source,price\n2026-02-16,RU000A101S16,bgn,73").price.type == "2.B"


def test_russian_bonds_in_yuan_are_domestic(value):
    federal = value("RU000A10DQA8", "pension-savings").price
    corporate = value("RU000A1054W1", "naufor-2017", quotes="date,id,bid,offer\n2026-02-16,RU000A1054W1,,").price
    assert [(price.type, price.quoted) for price in (federal, corporate)] == [
        ("1.A", D("102.152")),
        ("2.A", D("95.8697")),
    ]


def test_a_rouble_replacement_bond_accrues_30_360(replay, feed):
    securities = feed.pricer(ON).on_date(date(2026, 2, 17)).securities
    bond = securities.bond(securities.find("RU000A1084Q0"))
    bond.data_day = ON
    assert bond.accrued == D("3347.15")  # the exchange's, for settlement that day


@pytest.mark.parametrize("rulebook", ["lider-2021", "naufor-2017", "pension-savings"])
def test_an_international_organisations_rouble_bond_is_no_russian_corporate(value, rulebook):
    assert (
        value("RU000A104TQ2", rulebook, prices="date,id,source,price\n2026-02-16,RU000A104TQ2,bgn,99").price.quoted
        == 99
    )


@pytest.mark.parametrize("secid", ["RU000A108C41", "RU000A10DBR4"])
def test_a_note_with_some_real_coupon_is_not_modelled(value, secid):
    assert "investment note" in value(secid, "naufor-2017").error.cause


def test_a_banks_bond_without_coupons_is_modelled_with_a_warning(value):
    assert "may_be_note" in [warning.key for warning in value("RU000A109YT5", "naufor-2017").trail.evidence.warnings]


def test_naufor_takes_eurobonds_as_over_the_counter(value):
    assert [attempt.step for attempt in value("XS2384174228", "naufor-2017").attempts] == [
        "matured",
        "bgn",
        "bval",
        "appraisal",
    ]


def test_an_investment_note_is_not_modelled_unless_the_book_says_that_it_is_plain(value):
    assert "token" in value("RU000A1080T2").error.cause
    assert value("RU000A1080T2", securities="id,coupon_kind\nRU000A1080T2,fixed").price.type == "3.B"


def test_a_put_in_percent_of_the_initial_face_is_at_par(replay, feed):
    securities = feed.pricer(ON).securities
    assert securities.bond(securities.find("RU000A108DP9")).horizon == (date(2026, 5, 13), 100, "put")
    assert securities.bond(securities.find("RU000A109TG2")).horizon.price_pct == 90  # a real discount


def test_a_former_eurobond_accrues_by_30_360(replay, feed):
    securities = feed.pricer(ON).securities
    assert securities.bond(securities.find("RU000A108Q29")).accrued == D("28.40")  # 84.50 × 121 / 360


def test_a_schedule_that_is_a_cent_off_leaves_the_exchanges_face_and_no_projection(replay, feed):
    context = feed.pricer(ON).context
    bond = context.securities.bond(context.securities.find("RU000A10A8E8"))
    assert (bond.face, bond.accrued) == (D("0.045"), D("0.001275"))  # 0.045 × 7.5% × 136 / 360
    assert [warning.key for warning in bond.evidence.warnings] == ["broken_schedule"]


def test_a_coupon_set_in_arrears_keeps_its_elapsed_days(replay):
    on = date(2026, 3, 17)
    replay.set(today=str(on))
    files = {
        "formulas.csv": "date,id,reference,margin_pct\n2020-01-01,SU29014RMFS6,ruonia,0",
        "quotes.csv": "date,id,bid,offer\n2026-03-17,SU29015RMFS3,97,97.01",
        "rulebooks/own.toml": 'extends = "lider-2021"\nfloaters.basket_steps = ["market_price_2"]',
    }
    pricer = RecordedFeed(replay.url).pricer(on, "own", files, without_quotes=True)
    valuation = pricer.value(pricer.securities.find("SU29014RMFS6"), ("dcf",))
    assert valuation.attempts[-1].evidence.flows[0].interest > valuation.price.accrued == D("35.44")
    assert round(valuation.price.quoted, 2) == 100
