"""Model 2: a bond discounted at the yield of analogues from its own segment of the market."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.market.credit import ratings_in_force
from pipeline.maths.dates import DAYS_IN_YEAR
from pipeline.maths.discounting import FlowArrays, macaulay_years
from pipeline.maths.rounding import ONE, ZERO, round_float, round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Explained, Message
from pipeline.records.market import RUB
from pipeline.records.ratings import RANK, Scale
from pipeline.records.tables.prices import PriceSource
from pipeline.records.tables.securities import CouponKind, IssuerType, MainMarket
from pipeline.records.wording import translatable
from pipeline.rules.answers import Answer, Declined, NeedsPresentValues, Priced, outside_price_remedy
from pipeline.rules.context import PricingContext
from pipeline.rules.step import BONDS, Step, ValuationType
from pipeline.rules.steps.discounting import held_within
from pipeline.rules.steps.distress import declined_if_in_distress

OTC_SOURCES = {MainMarket.RUSSIAN_OTC: PriceSource.NSD, MainMarket.INTERNATIONAL_OTC: PriceSource.BGN}
NOT_RATED = "NR"
# What a segment may drop, in turn, when it has too few analogues, and how many of its fields must still match.
WIDENINGS = {translatable("duration"): 3, translatable("duration, rating"): 2}

NO_ANALOGUES = Message("no_analogues", "The book lists no analogues of the bond.")
ANALOGUE_UNUSABLE = Message("analogue_unusable", "A listed analogue cannot be used, and is left out.")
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
        if declined := declined_if_in_distress(security, context, evidence):
            return declined._replace(remedy=outside_price_remedy(PriceSource.APPRAISER))
        if not context.book.analogues.latest(security.ids, context.on):
            return Declined(NO_ANALOGUES, evidence, remedy, was_stopped=True)
        evidence.add(facts.MAIN_MARKET, security.main_market)
        evidence.add(facts.SEGMENT, str(self.segment(context, security)))
        analogues, widened = self.select(context, security, evidence.use(self.listed_analogues(context, security)))
        for analogue in analogues:
            shown = f"{round_to(analogue.yield_pct, 4)} {analogue.weight}"
            evidence.add(facts.ANALOGUE_YIELD, shown, about=analogue.security.secid)
        if len(analogues) < self.min_analogues:
            return Declined(TOO_FEW, evidence, remedy, was_stopped=True)
        if widened:
            evidence.add(facts.SEGMENT_WIDENED, widened)
        total_weight = sum((analogue.weight for analogue in analogues), ZERO)
        rate_pct = sum(analogue.yield_pct * analogue.weight for analogue in analogues) / total_weight
        evidence.add(facts.DISCOUNT_RATE_PCT, round_to(rate_pct, 8))
        quote = evidence.use(context.trading.main_quote(security))

        def conclude(present_values: Sequence[Decimal]) -> Priced:
            (present_value,) = present_values
            evidence.add(facts.PRESENT_VALUE, present_value)
            price = context.securities.price_from_dirty(security, self.type, present_value)
            return held_within(quote, Priced(price, AT_ANALOGUES_YIELD, evidence), security, context)

        return NeedsPresentValues(evidence.use(context.projections.of(security)).payments, [rate_pct], conclude)

    def listed_analogues(self, context: PricingContext, bond: Security) -> Explained[list[Analogue]]:
        """Those of the book's list that have a usable yield on the date."""
        evidence, usable = Evidence(), []
        for row in context.book.analogues.latest(bond.ids, context.on):
            try:
                analogue = self.analogue(context, context.securities.find(row.analogue), bond.main_market)
            except Unavailable as error:
                evidence.add(facts.ANALOGUE_LEFT_OUT, error.cause, about=row.analogue)
                evidence.warn(ANALOGUE_UNUSABLE)
                continue
            if analogue:
                usable.append(analogue)
        return Explained(usable, evidence)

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
        """The bond's yield and weight as that kind of market measures them, if it meets the market's threshold.

        Raises Unavailable for a bond whose yield is no guide to another's.
        """
        if not security.is_bond or context.securities.bond(security).has_matured:
            return None
        if context.credit.distress_of(security):
            raise Unavailable("it is impaired or in default")
        if security.coupon_kind is CouponKind.STRUCTURED or context.projections.is_note(security):
            raise Unavailable("it is an investment or structured note")
        if context.securities.bond(security).is_indexed:
            raise Unavailable("its face is indexed, so its yield is a real one")
        if market is MainMarket.MOEX:
            measured = self._on_moex(context, security)
        elif market is MainMarket.RUSSIAN_EXCHANGE:
            measured = self._on_another_exchange(context, security)
        else:
            measured = _over_the_counter(context, security, OTC_SOURCES[market])
        return Analogue(security, self.segment(context, security), *measured) if measured else None

    def _on_moex(self, context: PricingContext, security: Security) -> tuple[Decimal, Decimal] | None:
        result = context.trading.result(security)
        if not (result and result.average_price and result.turnover):
            return None
        turnover_rub = rates.convert(context.market, result.turnover, result.currency, RUB, context.on)
        if turnover_rub < self.min_turnover_rub:
            return None
        # The exchange's yield at the average price is not the effective yield to a put, and assumes no call.
        ends_early = result.put_date or context.projections.horizon(security).value.event == "call"
        # It shows nonsense for many a floater, whose coupons it does not know.
        if result.average_yield_pct and result.average_yield_pct > 0 and not ends_early:
            return result.average_yield_pct, turnover_rub
        return context.projections.yield_from_quote_pct(security, result.average_price), turnover_rub

    def _on_another_exchange(self, context: PricingContext, security: Security) -> tuple[Decimal, Decimal] | None:
        row = context.trading.venue_row(security)
        if not row or not row.volume or row.volume < self.min_volume:
            return None
        mid = (row.bid + row.offer) / 2 if row.bid and row.offer else None
        quoted = row.average or row.close or mid
        return (context.projections.yield_from_quote_pct(security, quoted), row.volume) if quoted else None

    def segment(self, context: PricingContext, security: Security) -> Segment:
        issuer = security.issuer_type
        if security.is_bank:  # banks stand apart among eurobonds only
            is_domestic = security.currency == RUB and not (security.foreign or security.eurobond)
            issuer = IssuerType.CORPORATE if is_domestic else IssuerType.BANK
        duration_band = bisect_left(self.duration_edges_days, _duration_days(context, security))
        return Segment(security.currency, issuer, self._rating_band(context, security), duration_band)

    def _rating_band(self, context: PricingContext, security: Security) -> str:
        """The best band that any rating of its issuer reaches. The issue's own does not count."""
        ratings = ratings_in_force(context.book, security.issuer_ids, context.on)
        for band, lowest in self.rating_bands.items():
            for row in ratings:
                scale = context.parameters.spreads.same_scale.get(row.agency.scale, row.agency.scale)
                if lowest.get(scale) in RANK and RANK[row.rating.letters or "D"] <= RANK[lowest[scale]]:
                    return band
        return NOT_RATED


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
