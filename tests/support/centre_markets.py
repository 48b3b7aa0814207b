"""Markets on which the price centre's right answers are known: seeded simulations, and the recorded 2026-02-16."""

from datetime import timedelta

import numpy as np

from pipeline.centre import cascade
from pipeline.centre.indices import IndexSpreads
from pipeline.centre.market_prices import Tape, market_price
from pipeline.centre.parameters import Parameters
from pipeline.centre.spread_curves import Observation, advanced
from pipeline.centre.state import State
from pipeline.stages.centre_inputs import results_of
from tests.support import recorded
from tests.support.replay import records, shared, tape
from tests.support.world import ON

PARAMETERS = Parameters()
SPREAD_NOISE = 0.001


def simulated_trading(seed, days=40, trades=80, sigma=0.08, planted=3):
    """Yields each day's true price, method 1's result, and which trades were planted 1 to 4 points off."""
    draws, history, true_price = np.random.default_rng(seed), [], 98.0
    for number in range(days):
        true_price += draws.normal(0, 0.1)
        volumes = np.ceil(draws.lognormal(3.5, 1.2, trades))
        prices = np.round(true_price + draws.normal(0, sigma, trades), 2)
        off_market = set(draws.choice(trades, planted, replace=False).tolist())
        for at in sorted(off_market):
            prices[at] += draws.choice([-1, 1]) * draws.uniform(1, 4)
        found = market_price(Tape(prices, volumes, prices * volumes * 10), history, ON + timedelta(number), PARAMETERS)
        history.append(found.summary)
        yield true_price, prices, found, off_market


def textbook_curve(term, level, slope, hump, second_hump, scale, extra_scale):
    def loading(own_scale):
        return own_scale / term * (1 - np.exp(-term / own_scale))

    second = scale + extra_scale
    return (
        level
        + slope * loading(scale)
        + hump * (loading(scale) - np.exp(-term / scale))
        + second_hump * (loading(second) - np.exp(-term / second))
    )


def simulated_issuer(seed, days=30, bonds=10, noise=SPREAD_NOISE):
    """Yields each day's true curve and the filter's curves. The bounds observed are the noise's own 95% range."""
    draws, curves, level = np.random.default_rng(seed), None, 0.03
    terms = np.geomspace(0.3, 8, bonds)
    for number in range(days):
        level += draws.normal(0, 0.0003)

        def true_curve(term, level=level):
            return textbook_curve(term, level, -0.015, 0.02, -0.01, 1.4, 2.5)

        observed = true_curve(terms) + draws.normal(0, noise, bonds)
        observations = [
            Observation(term, z, z + 1.96 * noise, z - 1.96 * noise, noise)
            for term, z in zip(terms, observed, strict=True)
        ]
        curves = advanced(curves, observations, ON + timedelta(number), PARAMETERS)
        yield true_curve, curves


def recorded_tapes():
    rows = {secid: records(each["trades"]) for secid, each in tape()["trades"].items()}
    return {
        secid: Tape(*np.array([[row["PRICE"], row["QUANTITY"], row["VALUE"]] for row in own], dtype=float).T)
        for secid, own in rows.items()
    }


def recorded_ratings():
    """The central bank's register of March 2026, as files of a book. A rating counts from the day of its release."""
    names = [f"cbr_ratings_repository_{name}_2026-03-05.json.gz" for name in ("bonds", "issuers")]
    return {f"ratings/{name}": shared(f"data/cbr/ratings/{name}").read_bytes() for name in names}


class RecordedDay:
    """The price centre's first day, on closing quotes and published results."""

    def __init__(self, pricer):
        self.pricer = pricer
        quotes = recorded.snapshot("marketdata")
        self.quotes = {
            secid: (row["BID"], row["OFFER"]) for secid, row in quotes.items() if row["BID"] and row["OFFER"]
        }
        bonds = sorted(
            secid for secid in quotes.keys() & tape()["securities"].keys() if recorded.has_whole_schedule(secid)
        )
        self.members, self.refused = cascade.members_of(pricer.market, map(pricer.securities.find, bonds), PARAMETERS)
        self.results = results_of(pricer.market, [member.instrument.security for member in self.members])
        self.indices = IndexSpreads(pricer.market, ON)
        plain = {secid: self.quotes[secid] for secid in recorded.plain_bonds() if secid in self.quotes}
        self.tight_mids = {
            secid: (bid + offer) / 2 for secid, (bid, offer) in plain.items() if offer - bid < 0.01 * bid
        }

    def prices(self):
        found = cascade.price_day(
            self.members, cascade.Observations({}, self.quotes, {}, self.results), State(), self.indices, ON, PARAMETERS
        )
        return {row.secid: row for row in found.prices if row.price is not None}
