"""Model 2: a bond discounted at the yield of analogues from its own segment of the market."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import Field

from pipeline.instruments.security import Security
from pipeline.maths.dates import DAYS_IN_YEAR
from pipeline.maths.discounting import FlowArrays, macaulay_years
from pipeline.maths.rounding import ONE, round_float, round_to
from pipeline.records import facts
from pipeline.records.market import RUB
from pipeline.records.ratings import RANK, Scale
from pipeline.records.tables.prices import PriceSource, VenueRow
from pipeline.records.tables.securities import IssuerType, MainMarket
from pipeline.records.trail import Attempt
from pipeline.rules import credit
from pipeline.rules.projection import projection, yield_from_quote_pct
from pipeline.rules.quotes import BidOffer, closing_quote, held_within
from pipeline.rules.step import BONDS, Discount, Outcome, Passed, Priced, Step, ValuationType

if TYPE_CHECKING:
    from pipeline.rules.day import Day

OTC_SOURCES = {MainMarket.RUSSIAN_OTC: PriceSource.NSD, MainMarket.INTERNATIONAL_OTC: PriceSource.BGN}
NOT_RATED = "NR"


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
    widened: str | None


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

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        remedy = "List its analogues in analogues.csv; `fairnav analogues` proposes some."
        if not (listed := day.book.analogues.latest(subject.ids, day.on)):
            return Passed("The book lists no analogues of the bond.", remedy)
        notes.note("main market", subject.main_market)
        notes.note("segment", self.segment(day, subject))
        candidates = [self.analogue(day, day.security(row.analogue), subject.main_market) for row in listed]
        analogues, widened = self.select(day, subject, filter(None, candidates))
        for each in analogues:
            notes.note(
                f"analogue's yield, % and weight [{each.security.secid}]",
                f"{round_to(each.yield_pct, 4)} {each.weight}",
            )
        if len(analogues) < self.min_analogues:
            return Passed("Too few of the listed analogues are in the segment and have a usable yield.", remedy)
        if widened:
            notes.note("segment widened by dropping", widened)
        rate_pct = sum(each.yield_pct * each.weight for each in analogues) / sum(
            (each.weight for each in analogues), Decimal(0)
        )
        notes.note(facts.DISCOUNT_RATE, round_to(rate_pct, 8))
        quote = self._quote(day, subject, notes)

        def conclude(values: Sequence[Decimal]) -> Priced:
            notes.note("present value", values[0])
            price = day.price_from_dirty(subject, self.type, values[0])
            return held_within(day, subject, price, quote, "The payments are discounted at the analogues' yield.")

        return Discount(projection(day, subject, notes).flows.payments, [rate_pct], conclude)

    def select(self, day: Day, bond: Security, candidates: Iterable[Analogue]) -> Selection:
        """The candidates in the bond's segment. Only over the counter may a segment with too few be widened."""
        own = self.segment(day, bond)
        others = {each.security.secid: each for each in candidates if each.security.secid != bond.secid}
        widths = {None: 4, "duration": 3, "duration, rating": 2} if bond.main_market in OTC_SOURCES else {None: 4}
        for widened, width in widths.items():
            selection = Selection(
                [others[key] for key in sorted(others) if others[key].segment[:width] == own[:width]], widened
            )
            if len(selection.analogues) >= self.min_analogues:
                break
        return selection

    def analogue(self, day: Day, security: Security, market: MainMarket) -> Analogue | None:
        """The bond's yield and weight as that kind of market measures them, if it meets the market's threshold."""
        if not security.is_bond or day.bond(security).has_matured:
            return None
        if market is MainMarket.MOEX:
            result = day.result(security)
            if not result or result.turnover < self.min_turnover_rub or not result.average_price:
                return None
            # For a put bond the exchange's yield at the average price is not the effective yield to the put.
            published = None if result.put_date else result.average_yield_pct
            yield_pct, weight = published or yield_from_quote_pct(day, security, result.average_price), result.turnover
        elif market is MainMarket.RUSSIAN_EXCHANGE:
            row = _venue_row(day, security)
            if not row or (weight := row.volume or Decimal(0)) < self.min_volume:
                return None
            if not (quoted := row.average or row.close or (row.bid and row.offer and (row.bid + row.offer) / 2)):
                return None
            yield_pct = yield_from_quote_pct(day, security, quoted)
        else:
            rows = day.book.prices.known(security.ids, day.on, since=day.data_day)
            if not (prices := [each.price for each in rows if each.source is OTC_SOURCES[market]]):
                return None
            yield_pct, weight = yield_from_quote_pct(day, security, prices[-1]), ONE
        return Analogue(security, self.segment(day, security), yield_pct, weight)

    def segment(self, day: Day, security: Security) -> Segment:
        issuer = security.issuer_type
        if issuer is IssuerType.BANK and security.currency == RUB and not security.foreign:
            issuer = IssuerType.CORPORATE  # banks stand apart among eurobonds only
        duration_band = bisect_left(self.duration_edges_days, self._duration_days(day, security))
        return Segment(security.currency, issuer, self._rating_band(day, security), duration_band)

    def _rating_band(self, day: Day, security: Security) -> str:
        rows = credit.ratings(day, credit.Borrower.of(security), Attempt(""))
        for band, lowest in self.rating_bands.items():
            for row in rows:
                scale = day.rules.spreads.same_scale.get(row.agency.scale, row.agency.scale)
                if RANK[row.rating.letters or "D"] <= RANK.get(lowest.get(scale, ""), -1):
                    return band
        return NOT_RATED

    def _duration_days(self, day: Day, security: Security) -> Decimal:
        """The exchange's figure, else the Macaulay duration at the curve rate."""
        if (result := day.result(security)) and result.duration_days:
            return result.duration_days
        projected = projection(day, security)
        rate = float(day.market.curve(day.on).rate_pct(projected.term_years)) / 100
        return round_float(
            macaulay_years(FlowArrays.of([projected.flows.payments]), np.array([rate]))[0] * DAYS_IN_YEAR, 0
        )

    def _quote(self, day: Day, security: Security, notes: Attempt) -> BidOffer:
        if security.main_market is MainMarket.MOEX:
            return closing_quote(day, security, notes)
        if security.main_market is MainMarket.RUSSIAN_EXCHANGE and (row := _venue_row(day, security)):
            notes.note(facts.BID, row.bid)
            notes.note(facts.OFFER, row.offer)
            return BidOffer(row.bid, row.offer)
        return BidOffer()


def _venue_row(day: Day, security: Security) -> VenueRow | None:
    rows = day.book.exchanges.known(security.ids, day.on, since=day.data_day)
    return max(rows, key=lambda row: (row.date, row.turnover, row.exchange), default=None)
