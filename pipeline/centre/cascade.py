"""One day of the price centre: each bond by the first of the three methods that applies."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from pipeline.centre import scale
from pipeline.centre.indices import IndexSpreads
from pipeline.centre.market_prices import Filtered, Tape, TradeDay, market_price
from pipeline.centre.members import Member
from pipeline.centre.models import Models
from pipeline.centre.observing import Corridor, Observations, market_corridors, observations_of, weaker_corridor
from pipeline.centre.parameters import Parameters
from pipeline.centre.pooled import PooledModel
from pipeline.centre.pricing import IN_DEFAULT, instrument_of, refusal
from pipeline.centre.spread_curves import BP
from pipeline.centre.state import State
from pipeline.errors import SourceDown, Unavailable
from pipeline.instruments.bond import Bond
from pipeline.instruments.security import Security
from pipeline.market.credit import is_rated_in_default, ratings_by_role
from pipeline.market.view import Market
from pipeline.maths.rounding import round_float
from pipeline.records.market import CentrePrice
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.securities import Industry, IssuerType

__all__ = ["CentreDay", "Corridor", "Observations", "market_corridors", "members_of", "observations_of", "price_day"]

# The industry of an issuer for which the book gives none.
INDUSTRY_BY_ISSUER_TYPE = {
    IssuerType.FEDERAL: Industry.STATE,
    IssuerType.MUNICIPAL: Industry.MUNICIPALITIES,
    IssuerType.BANK: Industry.BANKS,
}


class CentreDay(NamedTuple):
    """A day's prices, and what must be stored for later days."""

    prices: list[CentrePrice]
    state: State
    trade_days: dict[str, TradeDay]


def members_of(
    market: Market, securities: Iterable[Security], parameters: Parameters
) -> tuple[list[Member], dict[str, str]]:
    """The bonds that the method covers, and why it refuses each of the others."""
    securities = list(securities)
    # An industry given for one bond holds for its issuer.
    industries = {}
    for security in securities:
        if security.industry and security.issuer_ids:
            industries[_issuer_of(security)] = security.industry
        for row in reversed(market.book.ratings.known(security.all_ids, market.on)):
            if row.industry:
                industries.setdefault(_issuer_of(security), row.industry)
    members = []
    refused = {}
    for security in securities:
        try:
            if why := refusal(security):
                raise Unavailable(why)
            members.append(_member(market, security, industries, parameters))
        except SourceDown:  # no verdict on the bond, and not to be stored as one
            raise
        except Unavailable as error:
            refused[security.secid] = error.cause
    defaulted = {_issuer_of(security) for security in securities if refused.get(security.secid) == IN_DEFAULT}
    return [replace(member, has_defaulted_sister=member.issuer in defaulted) for member in members], refused


def _issuer_of(security: Security) -> str:
    """The issuer's first code. A bond whose issuer is unknown counts as an issuer of its own."""
    return security.issuer_ids[0] if security.issuer_ids else security.secid


def _member(market: Market, security: Security, industries: Mapping[str, Industry], parameters: Parameters) -> Member:
    by_role = ratings_by_role(market.book, security.ids, security.issuer_ids, market.on)
    _, *issuer_and_guarantors = by_role
    step = scale.BEST if security.is_federal else scale.rating_step(by_role)
    issuer_step = scale.BEST if security.is_federal else scale.rating_step(issuer_and_guarantors)
    if step == scale.DEFAULTED or any(
        is_rated_in_default(market.book, ids, market.on) for ids in (security.ids, security.issuer_ids)
    ):
        raise Unavailable("it is rated as in default")
    if market.book.judgement(security.all_ids, market.on, Judgement.IMPAIRED, Judgement.LICENCE_REVOKED):
        raise Unavailable("it is judged impaired")
    issuer = _issuer_of(security)
    has_extra_risk = (
        (security.subordinated and parameters.subordinated_is_extra_risk)
        or security.maturity is None
        or any(code in parameters.extra_risk for code in security.ids)
    )
    return Member(
        instrument_of(Bond(security, market, market.on), market.curve(market.on), parameters),
        issuer,
        scale.SECTORS.get(security.issuer_type, scale.CORPORATE),
        security.industry or industries.get(issuer) or INDUSTRY_BY_ISSUER_TYPE.get(security.issuer_type),
        step,
        issuer_step,
        has_extra_risk,
        is_issue_rated=bool(by_role[0]),
    )


def price_day(
    members: Sequence[Member],
    evidence: Observations,
    before: State,
    indices: IndexSpreads,
    on: date,
    parameters: Parameters,
) -> CentreDay:
    """Price each bond from its trades (method 1), or else from a spread curve (methods 2 and 3).

    `before` is the state that the latest earlier day left. It is not changed.
    """
    filtered = {
        member.secid: market_price(evidence.tapes[member.secid], evidence.history.get(member.secid, ()), on, parameters)
        for member in members
        if member.secid in evidence.tapes
    }
    corridors = market_corridors(evidence, parameters)
    for secid, result in filtered.items():
        if result.price:  # a price from trades comes before one from quotes
            corridors[secid] = Corridor(result.price.price, result.price.low, result.price.high, is_of_trades=True)
    day = _Day(members, evidence, filtered, before, indices, on, parameters)
    priced = day.priced_on(corridors)
    weaker = {}
    for row in priced.prices:
        modelled = Corridor(float(row.price), float(row.low or 0), float(row.high or 0)) if row.price else None
        if row.secid not in corridors and (found := weaker_corridor(row.secid, evidence, modelled, parameters)):
            weaker[row.secid] = found
    return day.priced_on(corridors | weaker) if weaker else priced


class _Day(NamedTuple):
    members: Sequence[Member]
    evidence: Observations
    filtered: Mapping[str, Filtered]
    before: State
    indices: IndexSpreads
    on: date
    parameters: Parameters

    def priced_on(self, corridors: Mapping[str, Corridor]) -> CentreDay:
        observed = observations_of(self.members, corridors, self.parameters)
        model_type = Models if self.parameters.model == "text" else PooledModel
        model = model_type(self.before, self.members, observed, self.indices, self.on, self.parameters)
        prices = []
        for member in self.members:
            trades = self.filtered.get(member.secid)
            working = _trade_working(self.evidence.tapes[member.secid], trades) if trades else {}
            working |= {"rating step": member.step, "term, years": round(member.instrument.term_years, 4)}
            if trades and trades.price and member in observed:
                if isinstance(model, Models):
                    model.note_market_price(member, observed[member].z)
                prices.append(_centre_price(member, 1, corridors[member.secid], observed[member].z, working))
            elif member.has_defaulted_sister and member not in observed:
                prices.append(
                    CentrePrice(member.secid, refusal="it has no market, and its issuer has a bond in default")
                )
            else:
                prices.append(self._by_spread(member, model, working))
        return CentreDay(prices, model.state, {secid: result.summary for secid, result in self.filtered.items()})

    def _by_spread(self, member: Member, model: Models | PooledModel, working: dict[str, object]) -> CentrePrice:
        try:
            spread = model.spread(member)
        except Unavailable as error:
            return CentrePrice(member.secid, refusal=error.cause)
        price_at = member.instrument.clean_price
        corridor = Corridor(price_at(spread.z), low=price_at(spread.upper), high=price_at(spread.lower))
        working |= {"own bid and offer": self.evidence.quotes.get(member.secid)}
        if day := self.evidence.results.get(member.secid):
            working["the day's average price"] = day.average
        return _centre_price(
            member, spread.method, corridor, spread.z, working | {"curve": spread.curve_name} | spread.notes
        )


def _centre_price(
    member: Member, method: int, corridor: Corridor, z: float, working: Mapping[str, object]
) -> CentrePrice:
    # A curve fitted to one short bond in distress can run wild at a longer term.
    if not all(0 < price < 10_000 for price in corridor[:3]):
        return CentrePrice(member.secid, refusal="its curve gives no possible price")
    price, low, high = (round_float(figure, 4) for figure in corridor[:3])
    z_spread_bp = round_float(z / BP, 1)
    return CentrePrice(
        member.secid, method, price, low, high, z_spread_bp, None, json.dumps(working, default=str, ensure_ascii=False)
    )


def _trade_working(tape: Tape, filtered: Filtered) -> dict[str, object]:
    """What `fairnav explain` shows of method 1."""
    kept: dict[float, list[float]] = defaultdict(list)
    for index, (price, volume) in enumerate(zip(tape.prices.tolist(), tape.volumes.tolist(), strict=True)):
        if filtered.price and index not in filtered.dropped:
            kept[price].append(volume)
    working: dict[str, object] = {"trades": len(tape.prices)}
    if filtered.price:
        working |= {"volume correction α": round(filtered.price.alpha, 6), "σ": round(filtered.price.sigma, 6)}
    else:
        working["method 1 does not apply"] = filtered.reason
    return working | {
        "kept": [(price, len(volumes), int(sum(volumes))) for price, volumes in sorted(kept.items())],
        "dropped": [
            (float(tape.prices[index]), int(tape.volumes[index]), why) for index, why in filtered.dropped.items()
        ],
    }
