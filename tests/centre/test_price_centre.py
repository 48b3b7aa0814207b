import itertools
import json
import math

import numpy as np
import pytest
from scipy import integrate, optimize

from pipeline.centre import cascade, density, market_prices, scale
from pipeline.centre.indices import IndexSpreads
from pipeline.centre.market_prices import Tape, TradeDay, history_window, market_price
from pipeline.centre.models import blended
from pipeline.centre.parameters import Parameters
from pipeline.centre.pricing import Option, value_with_options
from pipeline.centre.spread_curves import Filter, predicted, spreads_and_jacobian
from pipeline.centre.state import State
from pipeline.market.credit import ratings_by_role
from pipeline.records import market as data
from pipeline.records.market import ScheduleEvent
from tests.support import centre_markets
from tests.support.centre_markets import PARAMETERS, simulated_issuer, simulated_trading, textbook_curve
from tests.support.recorded import RecordedFeed
from tests.support.world import ON, D, days, weekdays_back

AS_THE_TEXT = Parameters(model="text")


@pytest.mark.parametrize(("sigma", "alpha", "elapsed"), [(0.1, 0, 1), (0.1, 0.02, 1), (0.01, 0.3, 1), (0.05, 0.02, 9)])
@pytest.mark.parametrize("level", [0.01, 0.025, 0.3, 0.5, 0.975, 0.99])
def test_quantiles_agree_with_numerical_integration(sigma, alpha, elapsed, level):
    flat = alpha * math.sqrt(elapsed) * math.log(501)

    def area(until):
        def height(price):
            return math.exp(-(max(0, abs(price - 100) - flat) ** 2) / (2 * sigma**2))

        edges = [100 - flat - 10 * sigma, 100 - flat, 100 + flat, 100 + flat + 10 * sigma]
        return sum(
            integrate.quad(height, low, min(high, until))[0] for low, high in itertools.pairwise(edges) if low < until
        )

    found = density.quantile(level, 100, sigma, density.half_width(alpha, 500, elapsed))
    assert area(found) / area(math.inf) == pytest.approx(level, abs=1e-8)


def tape_of(prices, volume=100):
    prices = np.array(prices, dtype=float)
    return Tape(prices, np.full(len(prices), float(volume)), prices * volume * 10)


def test_the_volume_correction_is_the_likelihoods_minimum():
    draws = np.random.default_rng(5)
    weights = np.log1p(np.ceil(draws.lognormal(3, 1, 400)))
    prices = 100 + draws.uniform(-1, 1, 400) * 0.05 * weights

    def log_likelihood(alpha):  # 3.8, written out
        variance = max(
            (weights * np.maximum(0, abs(prices - 100) - alpha * weights) ** 2).sum() / (399 / 400 * weights.sum()),
            1e-4,
        )
        return np.log(np.sqrt(2 * np.pi * weights * variance) + 2 * alpha * weights).sum()

    best = optimize.minimize_scalar(log_likelihood, bounds=(0, 1), method="bounded").x
    day = TradeDay(ON, 400, 1, 100, True, market_prices.within_day_log_likelihood(prices, weights, 100, 0.01))
    assert market_prices.volume_correction([day], 0.01) == pytest.approx(best, rel=0.15)


def test_censoring_keeps_a_gross_error_out_of_the_centre():
    prices, weights = np.array([99.9, 100.1] * 10 + [110]), np.ones(21)
    assert market_prices.least_variance_centre(prices, weights, 0) == pytest.approx(prices.mean())
    assert market_prices.robust_centre(prices, weights, 0, 0.01) == pytest.approx(100)


def test_the_history_window_needs_both_thirty_days_and_a_hundred_trades():
    def span(trades_a_day):
        history = [TradeDay(days(-back), trades_a_day, 1, 100, True, np.zeros(1)) for back in range(80, 0, -1)]
        return len(history_window(history, ON, PARAMETERS))

    assert [span(50), span(2), span(1)] == [30, 50, 80]


@pytest.mark.parametrize("seed", range(3))
def test_planted_off_market_trades_are_thrown_out(seed):
    honest_dropped = 0
    for true_price, _, found, planted in simulated_trading(seed, days=20):
        assert planted <= found.dropped.keys()
        assert found.price.low < true_price < found.price.high
        assert found.price.price == pytest.approx(true_price, abs=0.1)
        honest_dropped += len(found.dropped) - len(planted)
    assert honest_dropped / (20 * 77) < 0.08


def test_the_price_is_the_median_of_the_reliable_trades():
    prices, volumes = np.array([103.6] * 60 + [104.6]), np.array([1000.0] * 60 + [1])
    assert market_price(Tape(prices, volumes, prices * volumes * 10), [], ON, PARAMETERS).price.price == 103.6


def test_method_1_needs_fifty_trades():
    assert market_price(tape_of([100] * 49), [], ON, PARAMETERS).price is None
    assert market_price(tape_of([100] * 50), [], ON, PARAMETERS).price.price == 100


@pytest.mark.parametrize(
    ("today", "age", "is_priced"),
    [
        (tape_of([103] * 5, 1000), 14, False),
        (tape_of([103] * 6, 80), 14, False),
        (tape_of([103] * 6, 81), 14, True),
        (tape_of([103] * 5), 15, True),
        (tape_of([100]), 1, True),
    ],
)
def test_a_thin_days_trades_must_also_lie_near_a_recent_price(today, age, is_priced):
    earlier = market_price(tape_of([99.98, 100, 100.02] * 20), [], days(-age), PARAMETERS).summary
    assert (market_price(today, [earlier], ON, PARAMETERS).price is not None) == is_priced


def test_method_1_on_the_five_real_tapes():
    tapes = centre_markets.recorded_tapes()
    assert len(tapes) == 5
    for own in tapes.values():
        found = market_price(own, [], ON, Parameters(min_trades=1)).price
        assert own.prices.min() <= found.price <= own.prices.max()
        assert found.low <= np.median(own.prices) <= found.high


def test_the_curve_and_its_derivatives():
    state, terms = np.array([0.03, -0.015, 0.02, -0.01, 1.4, 2.5]), np.array([0.1, 1, 5, 20])
    values, jacobian = spreads_and_jacobian(state, terms)
    assert values == pytest.approx(textbook_curve(terms, *state))
    assert jacobian == pytest.approx(
        optimize.approx_fprime(state, lambda point: textbook_curve(terms, *point)), abs=1e-7
    )


def test_a_time_step_leaves_the_state_and_adds_appendix_6s_variances():
    flat = Filter(np.array([0.04, 0, 0, 0, 2, 3]), np.zeros((6, 6)))
    assert np.diag(predicted(flat, 0.5).covariance) == pytest.approx([0.5 * 4 / 100**2] * 4 + [2, 4.5])


@pytest.mark.parametrize("seed", range(3))
def test_the_filter_recovers_a_known_curve(seed):
    *_, (true_curve, curves) = simulated_issuer(seed)
    for term in (0.5, 1, 2, 4, 7):
        middle, upper, lower = curves.at(term)
        assert middle == pytest.approx(true_curve(term), abs=0.0015)
        assert lower < true_curve(term) < upper


def test_the_blend_from_14_to_30_days():
    assert [blended(300, 100, elapsed) for elapsed in (1, 14, 18, 30, 99)] == [100, 100, 150, 300, 300]


def test_the_option_recursion_agrees_with_a_search_of_both_sides_strategies():
    draws, years = np.random.default_rng(2), np.arange(1, 11, dtype=float)
    for _ in range(50):
        amounts, z = np.append(draws.uniform(2, 14, 9), 108), draws.uniform(0.02, 0.14)
        options = [
            Option(float(year), bool(draws.integers(2)), draws.uniform(95, 105))
            for year in sorted(draws.choice(9, 4, replace=False) + 1)
        ]

        def value(exercised, amounts=amounts, z=z):
            first = min(exercised, default=Option(10, True, 0))
            return (amounts * np.exp(-z * years))[years <= first.years].sum() + first.strike * math.exp(
                -z * first.years
            )

        # Each side picks one date to exercise on, or none; the earlier pick ends the bond.
        puts, calls = ([[], *([option] for option in options if option.is_put == side)] for side in (True, False))
        assert value_with_options(years, amounts, options, z) == pytest.approx(
            max(min(value(put + call) for call in calls) for put in puts)
        )


def test_the_rating_rule_is_the_most_conservative_by_priority(world):
    def step():
        return scale.rating_step(ratings_by_role(world.reader.book, ["B"], ["ISSUER"], ON))

    world.write("guarantors", "date,id,guarantor", "2025-01-01,B,Parent")
    for subject, rating, agency, expected in [
        ("Parent", "B(RU)", "АКРА", 15),
        ("Issuer", "A(RU)", "АКРА", 6),
        ("B", "ruAAA", "Эксперт РА", 1),
        ("B", "AA-|ru|", "НРА", 4),
        ("Parent", "B", "Fitch", 10),
        ("Parent", "B3", "Moody's", 12),
    ]:
        world.rate(subject, rating, agency)
        assert step() == expected


def price_at(z, flows=None):
    """Clean, on the flat curve of 10% a year, with 2 points accrued."""
    return (
        sum(
            amount * math.exp(-(math.log(1.1) + z) * day / 365)
            for day, amount in (flows or {292: 10, 657: 110}).items()
        )
        - 2
    )


def centre(world, quotes=None, tapes=None, before=None, on=ON, parameters=AS_THE_TEXT, results=None):
    pricer = world.pricer(on=on)
    codes = sorted(key for dataset, key in world.rows if dataset is data.CARDS)
    members, refused = cascade.members_of(pricer.market, map(pricer.securities.find, codes), parameters)
    evidence = cascade.Observations(
        tapes or {}, {code: (mid - 0.1, mid + 0.1) for code, mid in (quotes or {}).items()}, {}, results or {}
    )
    found = cascade.price_day(members, evidence, before or State(), IndexSpreads(pricer.market, on), on, parameters)
    rows = {row.secid: row for row in found.prices} | {
        code: data.CentrePrice(code, refusal=why) for code, why in refused.items()
    }
    return rows, State.from_bytes(found.state.to_bytes())


def summary(row):
    return row.method, round(row.z_spread_bp), json.loads(row.working).get("curve")


def test_each_bond_takes_the_first_curve_that_has_observations(world):
    issuers = {"QUOTED": "1", "SISTER": "1", "PEER": "2", "SECTOR": "3", "INDEXED": "4", "UNRATED": "5"}
    for code, inn in issuers.items():
        world.bond(code, issuer_inn=inn)
    for inn, rating in (("1", "A(RU)"), ("2", "A(RU)"), ("3", "A(RU)"), ("4", "BB+(RU)")):
        world.rate(inn, rating)
    world.write("securities", "id,industry", "QUOTED,Ритейл", "PEER,retail", "SECTOR,power")
    rows, _ = centre(world, {"QUOTED": price_at(0.025)})
    assert summary(rows["SISTER"]) == (2, 250, "issuer 1")
    assert summary(rows["PEER"]) == (2, 250, "industry retail, step 6")
    assert summary(rows["SECTOR"]) == (3, 250, "sector corporate, step 6")
    assert summary(rows["INDEXED"]) == (3, round(1e4 * math.log(1.14 / 1.1)), "indices for 4, step 11")
    assert rows["SISTER"][2:5] == pytest.approx(
        [D(price_at(0.025) + shift) for shift in (0, -0.1, 0.1)], abs=D("0.0001")
    )
    assert "no rating" in rows["UNRATED"].refusal


def test_the_index_corridor_is_196_monthly_sigmas_and_the_issuers_spread_is_smoothed(world):
    world.bond(issuer_inn="1")
    world.rate("1", "BB+(RU)")
    yields = [14 + 0.2 * (back % 2) for back in range(21)]  # 2026-01-19 to 02-16
    for back, yield_pct in enumerate(yields):
        world.index("RUCBTR2B3B", weekdays_back(back), yield_pct=round(yield_pct, 2), duration_days=657)
    index_z, sigma = math.log(1.14 / 1.1), np.std(np.log1p(np.array(yields) / 100), ddof=1)
    row = centre(world)[0]["B"]
    assert row[3:5] == pytest.approx([D(price_at(index_z + side * 1.96 * sigma)) for side in (1, -1)], abs=D("0.001"))

    _, state = centre(world, {"B": price_at(index_z + 0.01)})
    state.issuer_spreads["1"] = state.issuer_spreads["1"]._replace(z=0.02)
    _, state = centre(world, {"B": price_at(index_z + 0.01)}, before=state)
    assert state.issuer_spreads["1"].z == pytest.approx(0.9 * 0.02 + 0.1 * 0.01)
    assert summary(centre(world, before=State(issuer_spreads=state.issuer_spreads))[0]["B"])[:2] == (
        3,
        round(1e4 * (index_z + 0.019)),
    )


def test_a_market_spread_moves_with_the_issuers_curve_for_a_fortnight(world):
    for code in ("TRADED", "QUOTED"):
        world.bond(code, issuer_inn="1")
    rows, state = centre(world, {"QUOTED": price_at(0.02)}, {"TRADED": tape_of([round(price_at(0.03), 6)] * 50)})
    assert summary(rows["TRADED"]) == (1, 300, None)
    rows_later, _ = centre(world, {"QUOTED": 95}, before=state, on=days(1))
    curve_move = rows_later["QUOTED"].z_spread_bp - rows["QUOTED"].z_spread_bp
    assert rows_later["TRADED"].z_spread_bp == pytest.approx(300 + curve_move, abs=D("0.5"))


def test_a_perpetual_is_valued_through_its_options_with_a_correction(world):
    world.bond("SENIOR", issuer_inn="1")
    for code in ("QUOTED", "SILENT"):
        world.bond(
            code, rate=10, repayments={}, maturity=None, issuer_inn="1", events=[ScheduleEvent("call", days(657))]
        )
    # At a spread below zero the coupon is rich, so the issuer calls and the perpetual is the senior bond.
    rows, _ = centre(world, {"SENIOR": price_at(-0.03), "QUOTED": price_at(-0.01)})
    assert [summary(rows[code])[:2] for code in ("SENIOR", "QUOTED", "SILENT")] == [(2, -300), (2, -100), (2, -100)]
    assert float(rows["SILENT"].price) == pytest.approx(price_at(-0.01), abs=1e-3)


def test_floaters_mortgage_and_defaulted_bonds_are_refused(world):
    world.bond("FLOATER", coupon_kind="floating")
    world.bond("MORTGAGE", mortgage=True)
    world.bond("DEFAULTED")
    world.rate("DEFAULTED", "D(RU)")
    rows, _ = centre(world, dict.fromkeys(("FLOATER", "MORTGAGE", "DEFAULTED"), 100))
    assert {row.price for row in rows.values()} == {None}


def test_the_real_market_is_priced_near_its_quotes(replay):
    day = centre_markets.RecordedDay(RecordedFeed(replay.url).pricer(ON))
    prices = day.prices()
    distances = [abs(float(prices[secid].price) - mid) for secid, mid in day.tight_mids.items() if secid in prices]
    assert len(day.tight_mids) > 400
    assert len(distances) >= 0.9 * len(day.tight_mids)
    assert np.median(distances) <= 0.35
