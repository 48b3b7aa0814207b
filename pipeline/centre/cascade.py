"""One day of the price centre: each bond by the first of the three methods that applies."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from statistics import fmean
from typing import NamedTuple

import numpy as np

from pipeline.centre import scale
from pipeline.centre.indices import IndexSpreads
from pipeline.centre.market_prices import Filtered, Tape, TradeDay, market_price
from pipeline.centre.models import Member, Models, ModelSpread
from pipeline.centre.parameters import Parameters
from pipeline.centre.pricing import instrument_of, refusal, z_spreads
from pipeline.centre.spread_curves import BP, NAMES, Observation
from pipeline.centre.state import State
from pipeline.errors import Unavailable
from pipeline.instruments.bond import Bond
from pipeline.instruments.security import Security
from pipeline.market.credit import ratings_by_role
from pipeline.market.view import Market
from pipeline.maths.rounding import round_float
from pipeline.records.market import CentrePrice
from pipeline.records.tables.securities import Industry, IssuerType

Corridor = tuple[float, float, float]  # price, low, high
OWN_INDUSTRIES = {
    IssuerType.FEDERAL: Industry.STATE,
    IssuerType.MUNICIPAL: Industry.MUNICIPALITIES,
    IssuerType.BANK: Industry.BANKS,
}


class Evidence(NamedTuple):
    """By SECID."""

    tapes: Mapping[str, Tape]
    quotes: Mapping[str, tuple[float, float]]  # bid and offer
    history: Mapping[str, Sequence[TradeDay]]


class CentreDay(NamedTuple):
    prices: list[CentrePrice]
    state: State
    trade_days: dict[str, TradeDay]


def members_of(
    market: Market, securities: Iterable[Security], parameters: Parameters
) -> tuple[list[Member], dict[str, str]]:
    """The bonds that the method covers, and why it refuses each of the others."""
    securities, members, refused = list(securities), [], {}
    # An industry given for one bond holds for its issuer.
    industries = {each.issuer_ids[0]: each.industry for each in securities if each.industry and each.issuer_ids}
    for security in securities:
        try:
            if why := refusal(security):
                raise Unavailable(why)
            members.append(_member(market, security, industries, parameters))
        except Unavailable as error:
            refused[security.secid] = error.cause
    return members, refused


def _member(market: Market, security: Security, industries: Mapping[str, Industry], parameters: Parameters) -> Member:
    by_role = ratings_by_role(market.book, security.ids, security.issuer_ids, market.on)
    step, issuer_step = (1, 1) if security.is_federal else (scale.rating_step(by_role), scale.rating_step(by_role[1:]))
    if step == scale.DEFAULTED:
        raise Unavailable("it is rated as in default")
    issuer = security.issuer_ids[0] if security.issuer_ids else security.secid
    is_riskier = security.subordinated and parameters.subordinated_is_extra_risk
    return Member(
        instrument_of(Bond(security, market, market.on), market.curve(market.on), parameters),
        issuer,
        scale.SECTORS.get(security.issuer_type, scale.CORPORATE),
        security.industry or industries.get(issuer) or OWN_INDUSTRIES.get(security.issuer_type),
        step,
        issuer_step,
        has_extra_risk=is_riskier or security.maturity is None or bool(set(security.ids) & set(parameters.extra_risk)),
    )


def quoted_corridors(quotes: Mapping[str, tuple[float, float]], parameters: Parameters) -> dict[str, Corridor]:
    return {
        secid: ((bid + offer) / 2, bid, offer)
        for secid, (bid, offer) in quotes.items()
        if 100 * (offer - bid) <= parameters.max_quote_spread_pct * bid
    }


def observations_of(
    members: Sequence[Member], corridors: Mapping[str, Corridor], parameters: Parameters
) -> dict[Member, Observation]:
    members = [member for member in members if member.secid in corridors]
    instruments = [member.instrument for member in members]
    spreads = [
        z_spreads(instruments, [corridors[member.secid][side] for member in members]).tolist() for side in range(3)
    ]
    found = {}
    for member, z, upper, lower in zip(members, *spreads, strict=True):
        if math.isfinite(z + upper + lower):
            from_price = parameters.price_noise / member.instrument.sensitivity(z)
            noise = math.hypot((upper - lower) / 2, from_price, parameters.spread_noise_bp * BP)
            found[member] = Observation(member.instrument.term_years, z, upper, lower, noise)
    return found


def price_day(
    members: Sequence[Member],
    evidence: Evidence,
    before: State,
    indices: IndexSpreads,
    on: date,
    parameters: Parameters,
) -> CentreDay:
    filtered = {
        member.secid: market_price(evidence.tapes[member.secid], evidence.history.get(member.secid, ()), on, parameters)
        for member in members
        if member.secid in evidence.tapes
    }
    corridors = quoted_corridors(evidence.quotes, parameters)
    corridors |= {secid: each.price[:3] for secid, each in filtered.items() if each.price}
    observed = observations_of(members, corridors, parameters)
    models = Models(before, observed, indices, on, parameters)
    corrections = [
        own for member in members if member.has_extra_risk and (own := models.own_correction(member)) is not None
    ]

    prices = []
    for member in members:
        trades = filtered.get(member.secid)
        working = _trade_working(evidence.tapes[member.secid], trades) if trades else {}
        working |= {"rating step": member.step, "term, years": round(member.instrument.term_years, 4)}
        if trades and trades.price and member in observed:
            models.note_market_price(member, observed[member].z)
            prices.append(_row(member, 1, trades.price[:3], observed[member].z, working))
            continue
        try:
            spread = models.spread(member, fmean(corrections) if corrections else 0)
        except Unavailable as error:
            prices.append(CentrePrice(member.secid, refusal=error.cause))
            continue
        corridor = [member.instrument.clean_price(z) for z in (spread.z, spread.upper, spread.lower)]
        working |= {"own bid and offer": evidence.quotes.get(member.secid), **_curve_working(spread)}
        prices.append(_row(member, spread.method, corridor, spread.z, working))
    return CentreDay(prices, models.state, {secid: each.summary for secid, each in filtered.items()})


def _row(
    member: Member, method: int, corridor: Sequence[float], z: float, working: Mapping[str, object]
) -> CentrePrice:
    # A curve fitted to one short bond in distress can run wild at a longer term.
    if not all(0 < each < 10_000 for each in corridor):
        return CentrePrice(member.secid, refusal="its curve gives no possible price")
    price, low, high = (round_float(each, 4) for each in corridor)
    z_spread_bp = round_float(z / BP, 1)
    return CentrePrice(
        member.secid, method, price, low, high, z_spread_bp, None, json.dumps(working, default=str, ensure_ascii=False)
    )


def _trade_working(tape: Tape, filtered: Filtered) -> dict[str, object]:
    kept: dict[float, list[float]] = defaultdict(list)
    for at, (price, volume) in enumerate(zip(tape.prices.tolist(), tape.volumes.tolist(), strict=True)):
        if filtered.price and at not in filtered.dropped:
            kept[price].append(volume)
    working: dict[str, object] = {"trades": len(tape.prices)}
    if filtered.price:
        working |= {"volume correction α": round(filtered.price.alpha, 6), "σ": round(filtered.price.sigma, 6)}
    else:
        working["method 1 does not apply"] = filtered.reason
    return working | {
        "kept": [(price, len(volumes), int(sum(volumes))) for price, volumes in sorted(kept.items())],
        "dropped": [(float(tape.prices[at]), int(tape.volumes[at]), why) for at, why in filtered.dropped.items()],
    }


def _curve_working(spread: ModelSpread) -> dict[str, object]:
    state = dict(zip(NAMES, np.round(spread.curves.middle.state, 6).tolist(), strict=True))
    return {"curve": spread.curve_name, "curve parameters": state, **spread.notes}
