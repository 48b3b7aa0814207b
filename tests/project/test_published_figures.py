"""The mathematics against what the exchange and the central bank have published."""

import csv
import gzip
from datetime import date

import numpy as np
import pytest

from pipeline.instruments.bond import Bond
from pipeline.market import rates
from pipeline.market.curve import PUBLISHED_TERMS_YEARS, Curve
from pipeline.records import facts
from pipeline.records.market import CurveParameters
from pipeline.rules.steps.earlier_prices import beta
from pipeline.workbooks import read_sheets
from tests.support import recorded
from tests.support.recorded import RecordedFeed
from tests.support.replay import shared, tape
from tests.support.world import ON, D


def test_the_curve_gives_the_central_banks_yields_since_2014():
    with gzip.open(shared("data/cbr/zcyc/cbr_zcyc_yields_2003_2026_parsed.csv.gz"), "rt") as file:
        published = {row["date"]: row for row in csv.DictReader(file)}
    differing, compared = [], 0
    for day, parameters in tape()["curves"].items():
        if day in published:
            curve = Curve(CurveParameters(*(D(parameters[name.upper()]) for name in CurveParameters._fields)))
            ours = curve.annual_rates_pct(np.array(PUBLISHED_TERMS_YEARS, dtype=float))
            theirs = [float(published[day][f"y{term}"]) for term in PUBLISHED_TERMS_YEARS]
            compared += 1
            # Half of the last published place, and a hair for the rounding of the parameters.
            differing += [day] if np.abs(ours - theirs).max() > 0.00501 else []
    assert compared > 3000
    assert differing == ["2017-02-14", "2018-11-12"]  # where the two publishers differ


def test_accrued_interest_equals_every_2021_figure_of_the_federal_bonds(replay):
    pricer, table = RecordedFeed(replay.url).pricer(ON), tape()["history"]["bonds"]
    secid_at, accrued_at = (table["columns"].index(name) for name in ("SECID", "ACCINT"))
    pairs = []
    for on, rows in table["days"].items():
        for row in rows if on.startswith("2021") else ():
            if row[secid_at] in tape()["securities"] and row[accrued_at] is not None:
                bond = Bond(pricer.securities.find(row[secid_at]), pricer.market, date.fromisoformat(on))
                bond.result = None  # nothing of the exchange's own day may help
                pairs.append((bond.accrued, D(row[accrued_at])))
    assert len(pairs) > 4000
    assert [pair for pair in pairs if pair[0] != pair[1]] == []


def test_accrued_interest_and_yields_equal_the_snapshots(replay):
    accrued_agree, yields_agree = recorded.agreement(
        RecordedFeed(replay.url).pricer(ON, files=recorded.THE_EXCHANGES_WAY)
    )
    assert len(accrued_agree) > 600
    assert len(yields_agree) > 400
    assert np.mean(accrued_agree) >= 0.98
    assert np.mean(yields_agree) >= 0.98


def test_the_specifications_worked_linker(replay):
    """Worked again with unrounded faces, as the text says. Rounding each gives 1974.17 and 1214.4231."""
    pricer = RecordedFeed(replay.url).pricer(ON)
    valuation = pricer.value(pricer.securities.find("SU52003RMFS9"), ("dcf",))
    evidence = valuation.attempts[-1].evidence
    assert (evidence.flows[0].interest, evidence.flows[-1].principal) == (D("19.58"), D("1974.16"))
    assert evidence.get(facts.DISCOUNT_RATE_PCT) == D("14.79")
    assert (valuation.price.face, valuation.price.dirty) == (D("1538.79"), D("1214.4176"))
    assert round(valuation.price.quoted, 2) == D("78.74")


@pytest.mark.parametrize("share", ["SBER", "GAZP", "LKOH", "PLZL"])
def test_beta_agrees_with_a_regression_on_2021_prices(share):
    def closes(name, column):
        with shared(f"data/moex/{name}.csv").open(encoding="utf-8") as file:
            return {
                row["TRADEDATE"]: row[column] for row in csv.DictReader(file) if row["TRADEDATE"].startswith("2021")
            }

    own, index = closes(f"shares/TQBR_2016_2021/{share}", "LEGALCLOSEPRICE"), closes("index/IMOEX_2016_2021", "CLOSE")
    for end in (45, 150, len(own)):
        series = [[each[day] for day in sorted(own)[end - 45 : end]] for each in (own, index)]
        returns = [np.diff(prices) / prices[:-1] for prices in np.array(series, dtype=float)]
        assert float(beta(*([D(each) for each in prices] for prices in series))) == pytest.approx(
            np.polyfit(*returns[::-1], 1)[0], abs=5e-6
        )


def test_term_ruonia_equals_the_bank_of_russias(replay):
    replay.set(today="2026-03-31")
    workbook = shared("data/cbr/ruonia/ruonia_index_and_averages_2014_2026_cbr_export.xlsx").read_bytes()
    (sheet,) = read_sheets(workbook).values()
    feed = recorded.RecordedFeed(replay.url)
    for moment, _index, *published_pct in sheet[21:1000:37]:
        market = feed.pricer(moment.date()).market
        ours = [rates.term_ruonia(market, moment.date(), months).rate_pct for months in (1, 3, 6)]
        assert ours == [round(rate_pct, 2) for rate_pct in published_pct], moment
