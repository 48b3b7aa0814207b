"""Model 2: a bond discounted at the yield of analogues from its own segment of the market."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from pydantic import Field

from pipeline.instruments.security import Security
from pipeline.maths.dates import DAYS_IN_YEAR
from pipeline.maths.discounting import FlowArrays, macaulay_years
from pipeline.maths.rounding import ONE, ZERO, round_float, round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Explained, Message
from pipeline.records.market import RUB
from pipeline.records.ratings import RANK, Scale
from pipeline.records.tables.prices import PriceSource, VenueRow
from pipeline.records.tables.securities import IssuerType, MainMarket
from pipeline.records.wording import translatable
from pipeline.rules.answers import Answer, Declined, NeedsPresentValues, Priced
from pipeline.rules.context import PricingContext
from pipeline.rules.services.credit import Borrower
from pipeline.rules.services.trading import BidOffer
from pipeline.rules.step import BONDS, Step, ValuationType
from pipeline.rules.steps.discounting import held_within

OTC_SOURCES = {MainMarket.RUSSIAN_OTC: PriceSource.NSD, MainMarket.INTERNATIONAL_OTC: PriceSource.BGN}
NOT_RATED = "NR"
# What a segment may drop, in turn, when it has too few analogues, and how many of its fields must still match.
WIDENINGS = {translatable("duration"): 3, translatable("duration, rating"): 2}

NO_ANALOGUES = Message("no_analogues", "The book lists no analogues of the bond.")
TOO_FEW = Message("too_few_analogues", "Too few of the listed analogues are in the segment and have a usable yield.")
AT_ANALOGUES_YIELD = Message("at_analogues_yield", "The payments are discounted at the analogues' yield.")


class Segment(NamedTuple):
    """Ordered so that widening drops fields from the end: duration first, then rating."""

    currency: str
    issuer: str
    rating: str
    duration_band: int

    def __str__(self) -> str:
        return f"{self.currency}, {self.issuer}, {self.rating}, duration band {self.duration_band + 1}"


class Analogue(NamedTuple):
    security: Security
    segment: Segment
    yield_pct: Decimal
    weight: Decimal


class Selection(NamedTuple):
    analogues: list[Analogue]
    widened: str | None  # what the segment dropped to find them


class AnalogueYield(Step):
    """r = Σ yᵢ·Vᵢ / Σ Vᵢ on an exchange, and the plain mean over the counter. Price = PV(r) − accrued."""

    method = "analogue_yield"
    applies_to = BONDS
    type: ValuationType
    min_analogues: int = Field(gt=0)
    min_turnover_rub: Decimal = Field(gt=0)
    min_volume: Decimal = Field(gt=0)
    duration_edges_days: tuple[int, ...]
    rating_bands: dict[str, dict[Scale, str]]

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence, remedy = Evidence(), "List its analogues in analogues.csv; `fairnav analogues` proposes some."
        if not context.book.analogues.latest(security.ids, context.on):
            return Declined(NO_ANALOGUES, evidence, remedy)
        evidence.add(facts.MAIN_MARKET, security.main_market)
        evidence.add(facts.SEGMENT, str(self.segment(context, security)))
        analogues, widened = self.select(context, security, self.listed_analogues(context, security))
        for analogue in analogues:
            shown = f"{round_to(analogue.yield_pct, 4)} {analogue.weight}"
            evidence.add(facts.ANALOGUE_YIELD, shown, about=analogue.security.secid)
        if len(analogues) < self.min_analogues:
            return Declined(TOO_FEW, evidence, remedy)
        if widened:
            evidence.add(facts.SEGMENT_WIDENED, widened)
        total_weight = sum((analogue.weight for analogue in analogues), ZERO)
        rate_pct = sum(analogue.yield_pct * analogue.weight for analogue in analogues) / total_weight
        evidence.add(facts.DISCOUNT_RATE_PCT, round_to(rate_pct, 8))
        quote = evidence.use(self._quote(context, security))

        def conclude(present_values: Sequence[Decimal]) -> Priced:
            (present_value,) = present_values
            evidence.add(facts.PRESENT_VALUE, present_value)
            price = context.securities.price_from_dirty(security, self.type, present_value)
            return held_within(quote, Priced(price, AT_ANALOGUES_YIELD, evidence), security, context)

        return NeedsPresentValues(evidence.use(context.projections.of(security)).payments, [rate_pct], conclude)

    def listed_analogues(self, context: PricingContext, bond: Security) -> list[Analogue]:
        """Those of the book's list that have a usable yield on the date."""
        usable = []
        for row in context.book.analogues.latest(bond.ids, context.on):
            if analogue := self.analogue(context, context.securities.find(row.analogue), bond.main_market):
                usable.append(analogue)
        return usable

    def select(self, context: PricingContext, bond: Security, candidates: Iterable[Analogue]) -> Selection:
        """The candidates in the bond's segment. Only over the counter may a segment with too few be widened."""
        own = self.segment(context, bond)
        by_secid = {candidate.security.secid: candidate for candidate in candidates}
        others = [by_secid[secid] for secid in sorted(by_secid) if secid != bond.secid]
        selection = Selection([other for other in others if other.segment == own], widened=None)
        for dropped, kept in WIDENINGS.items() if bond.main_market in OTC_SOURCES else ():
            if len(selection.analogues) < self.min_analogues:
                selection = Selection([other for other in others if other.segment[:kept] == own[:kept]], dropped)
        return selection

    def analogue(self, context: PricingContext, security: Security, market: MainMarket) -> Analogue | None:
        """The bond's yield and weight as that kind of market measures them, if it meets the market's threshold."""
        if not security.is_bond or context.securities.bond(security).has_matured:
            return None
        if market is MainMarket.MOEX:
            measured = self._on_moex(context, security)
        elif market is MainMarket.RUSSIAN_EXCHANGE:
            measured = self._on_another_exchange(context, security)
        else:
            measured = _over_the_counter(context, security, OTC_SOURCES[market])
        return Analogue(security, self.segment(context, security), *measured) if measured else None

    def _on_moex(self, context: PricingContext, security: Security) -> tuple[Decimal, Decimal] | None:
        result = context.trading.result(security)
        if not result or result.turnover < self.min_turnover_rub or not result.average_price:
            return None
        # For a put bond the exchange's yield at the average price is not the effective yield to the put.
        published_pct = None if result.put_date else result.average_yield_pct
        return published_pct or context.projections.yield_from_quote_pct(
            security, result.average_price
        ), result.turnover

    def _on_another_exchange(self, context: PricingContext, security: Security) -> tuple[Decimal, Decimal] | None:
        row = _venue_row(context, security)
        if not row or not row.volume or row.volume < self.min_volume:
            return None
        mid = (row.bid + row.offer) / 2 if row.bid and row.offer else None
        quoted = row.average or row.close or mid
        return (context.projections.yield_from_quote_pct(security, quoted), row.volume) if quoted else None

    def segment(self, context: PricingContext, security: Security) -> Segment:
        issuer = security.issuer_type
        if issuer is IssuerType.BANK and security.currency == RUB and not security.foreign:
            issuer = IssuerType.CORPORATE  # banks stand apart among eurobonds only
        duration_band = bisect_left(self.duration_edges_days, _duration_days(context, security))
        return Segment(security.currency, issuer, self._rating_band(context, security), duration_band)

    def _rating_band(self, context: PricingContext, security: Security) -> str:
        """The best band that any of its ratings reaches."""
        ratings = context.credit.ratings(Borrower.of(security)).value
        for band, lowest in self.rating_bands.items():
            for row in ratings:
                scale = context.parameters.spreads.same_scale.get(row.agency.scale, row.agency.scale)
                if lowest.get(scale) in RANK and RANK[row.rating.letters or "D"] <= RANK[lowest[scale]]:
                    return band
        return NOT_RATED

    def _quote(self, context: PricingContext, security: Security) -> Explained[BidOffer]:
        if security.main_market is MainMarket.MOEX:
            return context.trading.closing_quote(security)
        evidence = Evidence()
        if security.main_market is MainMarket.RUSSIAN_EXCHANGE and (row := _venue_row(context, security)):
            evidence.add(facts.BID, row.bid)
            evidence.add(facts.OFFER, row.offer)
            return Explained(BidOffer(row.bid, row.offer), evidence)
        return Explained(BidOffer(), evidence)


def _over_the_counter(
    context: PricingContext, security: Security, source: PriceSource
) -> tuple[Decimal, Decimal] | None:
    rows = context.book.prices.known(security.ids, context.on, since=context.trading.last_day)
    prices = [row.price for row in rows if row.source is source]
    return (context.projections.yield_from_quote_pct(security, prices[-1]), ONE) if prices else None


def _duration_days(context: PricingContext, security: Security) -> Decimal:
    """The exchange's figure, else the Macaulay duration at the curve rate."""
    if (result := context.trading.result(security)) and result.duration_days:
        return result.duration_days
    projection = context.projections.of(security).value
    rate = float(context.curve.rate_pct(projection.term_years)) / 100
    (years,) = macaulay_years(FlowArrays.of([projection.payments]), np.array([rate]))
    return round_float(years * DAYS_IN_YEAR, 0)


def _venue_row(context: PricingContext, security: Security) -> VenueRow | None:
    rows = context.book.exchanges.known(security.ids, context.on, since=context.trading.last_day)
    return max(rows, key=lambda row: (row.date, row.turnover, row.exchange), default=None)
