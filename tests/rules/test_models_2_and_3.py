from datetime import date

import pytest

from pipeline.records import facts
from pipeline.records import market as data
from tests.support.world import ON, D, days, pv, rounded, weekdays_back

PLAIN = {292: 100, 657: 1100}


def quote_at(rate_pct):
    return (pv(rate_pct, PLAIN, 10) - 20) / 10


def list_analogues(world, *codes):
    world.write("analogues", "date,id,analogue", *(f"2026-01-01,B,{code}" for code in codes))


@pytest.fixture
def segment(world):
    for code in ("B", "A1", "A2", "A3"):
        world.bond(code, issuer_inn=f"{code}-ISSUER")
        world.rate(f"{code}-ISSUER", "AA(RU)")
    list_analogues(world, "A1", "A2", "A3")
    return world


def on_moex(world, third=None):
    world.trade("A1", 99, turnover=1_000_000, average_yield_pct=12, duration_days=366)
    world.trade("A2", 99, turnover=3_000_000, average_yield_pct=14, duration_days=1095)
    world.trade("A3", 99, **({"turnover": 1_000_000, "average_yield_pct": 20, "duration_days": 700} | (third or {})))


def test_model_2_on_moex_weighs_yields_by_turnover_and_keeps_within_the_quotes(segment):
    on_moex(segment)
    assert segment.modelled(rulebook="model-2") == ("2.C", pv(14.8, PLAIN))
    segment.listed("B", bid=95, offer=96)
    assert segment.quoted(rulebook="model-2") == ("2.C", 95)


@pytest.mark.parametrize("third", [{"turnover": 999_999}, {"duration_days": 365}, {"duration_days": 1096}])
def test_model_2_needs_three_analogues_and_an_exchange_segment_is_never_widened(segment, third):
    on_moex(segment, third)
    assert "Too few of the listed analogues" in segment.refusal(rulebook="model-2")


@pytest.mark.parametrize("card", [{"issuer_type": "municipal"}, {"currency": "USD"}])
def test_an_analogue_must_share_the_issuer_type_and_the_currency(segment, card):
    segment.bond("A3", **card)
    on_moex(segment)
    assert "Too few" in segment.refusal(rulebook="model-2")


def test_a_put_analogues_yield_is_worked_out_from_its_price(segment):
    on_moex(
        segment, {"put_date": days(292), "average_price": (pv(20, {292: 1100}, 10) - 20) / 10, "average_yield_pct": 3}
    )
    assert segment.modelled(rulebook="model-2") == ("2.C", pv(14.8, PLAIN))


def test_model_2_on_another_exchange_weighs_by_volume_and_takes_average_then_close_then_mid(segment):
    segment.write("securities", "id,main_market", "B,russian_exchange")
    rows = [
        f"{ON},A1,SPB,RUB,1,1,1000,{quote_at(12)},50",
        f"{ON},A2,SPB,RUB,1,1,3000,,{quote_at(14)},50,51",
        f"{ON},A3,SPB,RUB,1,1,1000,,,{quote_at(20) - 1},{quote_at(20) + 1}",
    ]
    header = "date,id,exchange,currency,trades,turnover,volume,average,close,bid,offer"
    segment.write("exchanges", header, *rows)
    assert segment.modelled(rulebook="model-2") == ("2.C", pv(14.8, PLAIN))
    segment.write("exchanges", header, *rows, f"{ON},B,SPB,RUB,0,0,0,,,80,85")
    assert segment.quoted(rulebook="model-2") == ("2.C", 85)
    segment.write("exchanges", header, *rows[:2], rows[2].replace(",1000,", ",999,"))
    assert "Too few" in segment.refusal(rulebook="model-2")


@pytest.mark.parametrize(("market", "source"), [("russian_otc", "nsd"), ("international_otc", "bgn")])
def test_model_2_over_the_counter_takes_the_plain_mean_and_widens_by_duration_then_rating(segment, market, source):
    segment.write("securities", "id,main_market", f"B,{market}")
    for code, rate in (("A1", 12), ("A2", 14), ("A3", 19)):
        segment.price(code, source, quote_at(rate))

    def widened():
        valuation = segment.valuation(rulebook="model-2")
        assert valuation.price.dirty == pv(15, PLAIN)
        return valuation.trail.evidence.get(facts.SEGMENT_WIDENED)

    assert widened() is None
    segment.listed("A3", duration_days=2000)
    assert widened() == "duration"
    segment.rate("A3-ISSUER", "AAA(RU)", on=ON)
    assert widened() == "duration, rating"


def test_model_3_takes_the_two_nsd_prices_in_order(world):
    world.bond()
    world.price("B", "nsd_general", 91)
    assert world.quoted(rulebook="model-3") == ("2.B", 91)
    world.price("B", "nsd", 92)
    assert world.quoted(rulebook="model-3") == ("2.B", 92)


@pytest.mark.parametrize(
    ("issuer", "ticker", "now", "price"),
    [("corporate", "RUCBCPNS", 98, 88.2), ("federal", "RGBI", 103, 90), ("municipal", "RUMBCPNS", 50, 45)],
)
def test_model_3_moves_the_last_price_with_the_index_downwards_only(world, issuer, ticker, now, price):
    world.bond(issuer_type=issuer)
    world.trade("B", 90, on=weekdays_back(30))
    world.index(ticker, weekdays_back(30), 100)
    world.index(ticker, ON, now)
    assert world.quoted(rulebook="model-3") == ("2.C", D(price))
    assert "too recently for level 3" in world.refusal(rulebook="model-3", on=days(1))


def test_model_3_used_other_indices_before_june_2023(world):
    on, earlier = date(2023, 5, 31), date(2023, 5, 30)
    world.bond(first=-1100, count=5)
    world.trade("B", 90, on=earlier)
    world.index("RUCBICP", earlier, 100)
    world.index("RUCBICP", on, 99)
    assert world.quoted(rulebook="model-3", on=on) == ("2.C", D("89.1"))


def test_model_3_carries_a_price_by_its_analogues_day_by_day(segment):
    segment.price("B", "nsd", 80, on=days(-4))
    for day, prices in ((-4, (100, 50)), (-3, (101, 51.5)), (0, (99.99, 51.5))):
        for code, price in zip(("A1", "A2"), prices, strict=True):
            segment.trade(code, price, on=days(day))
    assert segment.quoted(rulebook="model-3", on=days(-3)) == ("2.C", D("81.6"))  # the mean of 1.01 and 1.03
    assert segment.quoted(rulebook="model-3") == ("2.C", D("81.192"))  # and then of 0.99 and 1


def own_rates_pv(rates_pct):
    return rounded(
        sum(
            amount / (1 + float(rate) / 100) ** (day / 365)
            for (day, amount), rate in zip(PLAIN.items(), rates_pct, strict=True)
        ),
        2,
    )


def test_model_3_discounts_each_flow_at_its_own_curve_rate(world):
    world.curve_slope_bp = -300
    world.bond()
    curve = [world.curve_at(0.8), world.curve_at(1.8)]
    assert world.modelled(rulebook="model-3") == ("3.B", own_rates_pv([rate + 6 for rate in curve]))
    world.bond(isin="XS0088543193")
    assert "russia_risk" in world.refusal(rulebook="model-3")
    world.write("securities", "id,russia_risk", "B,yes")
    assert world.modelled(rulebook="model-3") == ("3.B", own_rates_pv([rate + 8 for rate in curve]))


@pytest.mark.parametrize(("restructured", "factor"), [(-73, 0.5), (-74, 1)])
def test_a_restructured_bond_is_halved_until_its_next_coupon(world, restructured, factor):
    world.bond(first=-438, count=3)
    world.judge("B", "restructured", on=days(restructured))
    assert world.priced(rulebook="model-3").dirty == rounded(float(pv(16, PLAIN, 8)) * factor, 2)


def test_model_3_eurobonds(world):
    world.bond(currency="USD")
    curve = {"0.5": 4, "1": 5, "2": 6, "10": 7}
    world.rows[data.TREASURY_YIELDS, "2026"] = [
        data.TreasuryYield(day, D(term), D(rate + extra))
        for day, extra in ((days(-3), 0), (ON, 50))
        for term, rate in curve.items()
    ]
    assert "CDS_RUSSIA_5Y" in world.refusal(rulebook="model-3")
    world.write("indicators", "date,id,rate_pct", f"{ON},CDS_RUSSIA_5Y,2.505")
    world.price("B", "bval", 90, score=7)
    assert world.modelled(rulebook="model-3") == ("3.B", own_rates_pv([7.11, 8.31]))  # 4.6 and 5.8, plus the CDS
    world.write("rulebooks/ten.toml", 'extends = "model-3"', "steps.treasury_dcf.term_years = 10")
    assert world.modelled(rulebook="ten") == ("3.B", own_rates_pv([9.51, 9.51]))
    world.files["prices.csv"] = world.files["prices.csv"].replace(b"90,7", b"90,8")
    assert world.quoted(rulebook="model-3") == ("2.B", 90)
