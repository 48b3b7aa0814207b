"""`make studies`: the measured accuracy of docs/accuracy.md. It needs the recorded market that the tests use."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from datetime import date
from functools import cache
from typing import Any

import numpy as np

from benchmarks import census, centre_trials, controls
from benchmarks.centre_trials import table_row
from benchmarks.docs_tables import written_to_docs
from benchmarks.rig import run_chosen
from pipeline.centre.market_prices import market_price
from pipeline.centre.parameters import Parameters
from pipeline.centre.scale import FEDERAL
from pipeline.errors import Unavailable
from pipeline.records import market as data
from pipeline.records.tables.securities import CouponKind
from pipeline.rules.engine import Pricer
from tests.support import centre_markets, recorded, replay

QUOTED_DAY, FEDERAL_DAY = date(2026, 2, 16), date(2026, 3, 17)
RATING_BANDS = {
    "AAA to AA−": (1, 4),
    "A+ to A−": (5, 7),
    "BBB+ to BBB−": (8, 10),
    "BB+ and below": (11, 19),
    "unrated": (0, 0),
}
SEEDS = range(20)


@cache
def recorded_server() -> Any:
    return replay.start(ExitStack())


def recorded_pricer(on: date, files: dict[str, Any] | None = None) -> Pricer:
    recorded_server().set(today=str(on))
    pricer: Pricer = recorded.RecordedFeed(recorded_server().url).pricer(on, files=files)
    return pricer


def spread_of(errors: Sequence[float]) -> str:
    sizes = np.abs(errors)
    return (
        f"{len(errors)} bonds, distance: median {np.median(sizes):.2f}, 90th percentile {np.quantile(sizes, 0.9):.2f}, "
        f"largest {sizes.max():.2f}; mean signed {np.mean(errors):+.2f}"
    )


def model_price(pricer: Pricer, secid: str) -> float | None:
    with suppress(Unavailable):
        if price := pricer.value(pricer.securities.find(secid), ("dcf",)).price_if_any():
            return float(price.quoted or 0)
    return None


def exchange_figures() -> Iterator[str]:
    for name, agreed in zip(
        ("accrued interest", "yield"),
        recorded.agreement(recorded_pricer(QUOTED_DAY, recorded.THE_EXCHANGES_WAY)),
        strict=True,
    ):
        yield f"{name}: {sum(agreed)} of {len(agreed)} agree ({np.mean(agreed):.1%})"


def census_of_bonds() -> Iterator[str]:
    recorded_server().set(today=str(QUOTED_DAY))
    feed = recorded.RecordedFeed(recorded_server().url)
    yield from census.valuations(lambda rulebook, files: feed.pricer(QUOTED_DAY, rulebook, files))
    for kind, agreed in census.accruals(feed.pricer(QUOTED_DAY)).items():
        yield f"accrued interest, {kind}: {agreed.total()} bonds, {dict(agreed.most_common())}"


def controls_on_a_good_fund() -> Iterator[str]:
    recorded_server().set(today=str(QUOTED_DAY))
    yield from controls.clear_days(recorded_server().url)
    yield from controls.seeded_mistakes(recorded_server().url)


def floaters_and_linkers() -> Iterator[str]:
    """No quotes were recorded that day, so each market price stands in as its bond's bid and offer."""
    results = recorded_pricer(FEDERAL_DAY).market.batch(data.BOND_RESULTS, FEDERAL_DAY).rows
    federal = {row.secid: row.market_price_2 for row in results if row.secid.startswith("SU")}
    prices = {secid: price for secid, price in federal.items() if price and recorded.has_whole_schedule(secid)}
    plain = recorded_pricer(FEDERAL_DAY)
    fixed_parts = plain.rules.floaters.basket_fixed_parts_pct
    quotes = [f"{FEDERAL_DAY},{secid},{price or ''},{price or ''}" for secid, price in federal.items()]
    formulas = [
        f"2014-01-01,{secid},ruonia,{fixed_parts.get(secid, 0)}" for secid in prices if secid.startswith("SU29")
    ]
    files = {
        "quotes.csv": "\n".join(["date,id,bid,offer", *quotes]),
        "formulas.csv": "\n".join(["date,id,reference,margin_pct", *formulas]),
    }
    pricer = recorded_pricer(FEDERAL_DAY, files)
    for kind in (CouponKind.FIXED, CouponKind.FLOATING, CouponKind.INFLATION_INDEXED):
        own = [secid for secid in prices if pricer.securities.find(secid).coupon_kind is kind]
        errors = [price - float(prices[secid]) for secid in own if (price := model_price(pricer, secid))]
        yield f"{kind} ({len(own)} held): {spread_of(errors)}"
    files["rulebooks/lider-2021.toml"] = 'extends = "lider-2021"\nfloaters.curve_compounding = "coupon_period"'
    pricer = recorded_pricer(FEDERAL_DAY, files)
    floaters = [secid for secid in prices if pricer.securities.find(secid).coupon_kind is CouponKind.FLOATING]
    errors = [price - float(prices[secid]) for secid in floaters if (price := model_price(pricer, secid))]
    yield f"floating, with the curve as a simple rate: {spread_of(errors)}"


@written_to_docs
def centre_on_the_real_market() -> Iterator[str]:
    pricer = recorded_pricer(QUOTED_DAY, centre_markets.recorded_ratings())
    market = centre_trials.market_of(centre_markets.RecordedDay(pricer))
    quoted = [member for member in market.members if member.secid in market.true_prices]
    trials = centre_trials.left_out(market, centre_trials.pooled(market, Parameters()), quoted)
    yield centre_trials.HEADER
    for half, is_for_tuning in (("Held-out half", False), ("Tuning half", True)):
        own = [trial for trial in trials if centre_trials.is_for_tuning(trial.member) == is_for_tuning]
        members = [trial.member for trial in own]
        yield table_row(f"**{half}: the centre**", own)
        yield table_row("the weighted median", centre_trials.left_out(market, centre_trials.baseline, members))
        yield table_row('`model = "text"`', centre_trials.left_out(market, centre_trials.as_the_text(market), members))
    yield table_row("**Both halves: the centre**", trials)
    for band, (best, worst) in RATING_BANDS.items():
        own = [
            trial for trial in trials if trial.member.sector != FEDERAL and best <= (trial.member.step or 0) <= worst
        ]
        yield table_row(band, own)
    yield table_row("OFZ", [trial for trial in trials if trial.member.sector == FEDERAL])
    yield f"\nThe bands are of both halves. Of {len(market.true_prices)} such bonds, the method covers {len(quoted)}."
    yield f"Without their own data, {len(quoted) - len(trials)} of those have no rating or peers, and are refused."


@written_to_docs
def centre_from_day_to_day() -> Iterator[str]:
    recorded_server().set(today="2026-04-01")
    feed = recorded.RecordedFeed(recorded_server().url, has_quotes=False)
    days = replay.tape()["history"]["bonds"]["days"]
    secids = sorted(secid for secid in replay.tape()["securities"] if secid.startswith("SU26"))
    yield centre_trials.HEADER
    for first, last in (("2021-10-01", "2021-12-30"), ("2026-02-16", "2026-03-31")):
        pricers = (feed.pricer(date.fromisoformat(day)) for day in sorted(days) if first <= day <= last)
        for name, trials in centre_trials.next_days(pricers, secids, Parameters()).items():
            yield table_row(f"{first} to {last}: {name}", trials)


@written_to_docs
def centre_on_simulated_markets() -> Iterator[str]:
    inside, true_inside, planted_dropped, honest_dropped = [], [], [], []
    for seed in SEEDS:
        for true_price, prices, found, planted in centre_markets.simulated_trading(seed):
            honest = [at for at in range(len(prices)) if at not in planted]
            inside += [found.price.low <= prices[at] <= found.price.high for at in honest]
            true_inside.append(found.price.low <= true_price <= found.price.high)
            planted_dropped += [at in found.dropped for at in planted]
            honest_dropped += [at in found.dropped for at in honest]
    yield "| On simulated markets | Share |\n|---|---|"
    yield f"| Method 1 drops planted; honest trades | {np.mean(planted_dropped):.1%}; {np.mean(honest_dropped):.1%} |"
    yield f"| Its corridor holds an honest trade; the true price | {np.mean(inside):.1%}; {np.mean(true_inside):.1%} |"

    draws, errors_bp, curve_inside, bond_inside = np.random.default_rng(0), [], [], []
    for seed in SEEDS:
        for true_curve, curves in centre_markets.simulated_issuer(seed):
            for term_years in (0.5, 1, 2, 4, 7):
                (middle, upper, lower), true_z = curves.at(term_years), true_curve(term_years)
                errors_bp.append(abs(middle - true_z) * 1e4)
                curve_inside.append(lower <= true_z <= upper)
                bond_inside.append(lower <= true_z + draws.normal(0, centre_markets.SPREAD_NOISE) <= upper)
    yield f"| 4.7's bounds hold a bond; the curve | {np.mean(bond_inside):.1%}; {np.mean(curve_inside):.1%} |"
    yield f"| The median error of the text's curve | {np.median(errors_bp):.1f} bp |"


@written_to_docs
def centre_on_real_tapes() -> Iterator[str]:
    yield "| Bond | Trades | Dropped | Price and corridor |\n|---|---|---|---|"
    for secid, tape in centre_markets.recorded_tapes().items():
        found = market_price(tape, [], QUOTED_DAY, Parameters())
        outcome = "{:.3f} in {:.3f} to {:.3f}".format(*found.price[:3]) if found.price else found.reason
        yield f"| {secid} | {len(tape.prices)} | {len(found.dropped)} | {outcome} |"


if __name__ == "__main__":
    run_chosen(
        [
            exchange_figures,
            census_of_bonds,
            controls_on_a_good_fund,
            floaters_and_linkers,
            centre_on_the_real_market,
            centre_from_day_to_day,
            centre_on_simulated_markets,
            centre_on_real_tapes,
        ]
    )
