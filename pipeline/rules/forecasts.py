"""Forecasts of inflation and of floating coupon rates, for one bond under one rulebook."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from statistics import mean
from typing import TYPE_CHECKING, Literal

from pydantic import Field, field_validator

from pipeline.errors import CannotModel, Unavailable
from pipeline.instruments.bond import Bond
from pipeline.market import rates
from pipeline.maths.dates import DAYS_IN_YEAR, term_years
from pipeline.maths.rounding import HUNDRED, ONE, ZERO, round_to
from pipeline.records import market as data
from pipeline.records.book import Strict
from pipeline.records.tables.rates import NEED_A_TENOR, FormulaRow, Reference
from pipeline.records.trail import Attempt

if TYPE_CHECKING:
    from pipeline.rules.day import Day

SHORT_RATE_MONTHS = 1
MEDIUM_RATE_MONTHS = 24
MACRO = (Reference.INFLATION, Reference.GDP)


class Benchmark(Strict):
    """What a COUPON_BENCHMARK of the exchange's stands for. With no tenor, a curve is read at the coupon's period."""

    reference: Reference
    tenor_months: Decimal | None = Field(default=None, gt=0)


EXCHANGE_BENCHMARKS = {
    "RREFKEYR": Benchmark(reference=Reference.KEY_RATE),
    "RUONIA": Benchmark(reference=Reference.RUONIA),
    "RUONIA_IND": Benchmark(reference=Reference.RUONIA),
    "RUONIA1M": Benchmark(reference=Reference.RUONIA, tenor_months=Decimal(1)),
    "RUONIA3M": Benchmark(reference=Reference.RUONIA, tenor_months=Decimal(3)),
    "RUONIA6M": Benchmark(reference=Reference.RUONIA, tenor_months=Decimal(6)),
    "CPI": Benchmark(reference=Reference.INFLATION),
    "ZR_YLD_CRV": Benchmark(reference=Reference.CURVE),
}


class FloaterRules(Strict):
    """`funding_margin` reads forecasts off the curve (Lider 4.2.5); `last_known` repeats today's rate (NAUFOR)."""

    clause: str
    forecast: Literal["funding_margin", "last_known", "last_coupon"]
    basket_steps: tuple[str, ...] = ()
    basket_fixed_parts_pct: dict[str, Decimal] = Field(default_factory=dict)
    benchmarks: dict[str, Benchmark] = Field(default_factory=dict, validate_default=True)

    @field_validator("benchmarks")
    @classmethod
    def _over_the_usual_ones(cls, own: dict[str, Benchmark]) -> dict[str, Benchmark]:
        return EXCHANGE_BENCHMARKS | own


def short_rate_pct(curve_at_term_pct: Decimal, funding_margin_pct: Decimal) -> Decimal:
    """Formula (12.1)."""
    return curve_at_term_pct - funding_margin_pct


def funding_margin(day: Day) -> tuple[Decimal, Attempt]:
    """Formulas (12.2) and (12.3), in percent: the mean over the federal floaters that have a level 1 price."""
    rules, notes, margins = day.rules.floaters, Attempt("funding margin"), {}
    day.rules.note_assumptions(notes, "floaters.basket_fixed_parts_pct")
    bonds = day.market.bonds
    data_day = bonds.trading_days.on_or_before(day.on)
    for secid, fixed_part_pct in rules.basket_fixed_parts_pct.items():
        if not bonds.is_listed(data_day, secid) or day.bond(security := day.security(secid)).has_matured:
            continue
        try:
            price = day.value(security, rules.basket_steps).found()
        except Unavailable as error:
            raise type(error)(f"The funding margin needs the price of {secid}. {error.cause}", error.remedy) from None
        if price and price.face and security.maturity:
            if security.benchmark_margin_pct is not None:
                fixed_part_pct = security.benchmark_margin_pct
            term = term_years((security.maturity - day.on).days)
            margins[secid] = fixed_part_pct - HUNDRED * (price.clean - price.face) / (price.face * term)
    if not margins:
        raise Unavailable(
            f"No federal floater of the basket has a level 1 price on {data_day}, so there is no funding margin",
            "Supply their closing quotes in quotes.csv, or renew floaters.basket_fixed_parts_pct in the rulebook.",
        )
    margin_pct = round_to(mean(margins.values()), 2)
    notes.note("margins of the basket, %", "; ".join(f"{secid} {round_to(each, 4)}" for secid, each in margins.items()))
    notes.note("funding margin, %", margin_pct)
    return margin_pct, notes


class BondForecast:
    """Notes each forecast that it gives, and whether any rests on what the market cannot show."""

    def __init__(self, day: Day, bond: Bond, term: Decimal, notes: Attempt) -> None:
        self.is_observable = True
        self._day = day
        self._bond = bond
        self._term_years = term
        self._notes = notes

    def inflation_pct(self, period_start: date) -> Decimal:
        day, period_start = self._day, max(period_start, self._day.on)
        day.rules.note_assumptions(self._notes, "inflation")
        for period in day.inflation:
            if period_start <= period.until:
                self._notes.note(f"implied inflation, % [{period.from_year}–{period.until.year}]", period.rate_pct)
                return period.rate_pct
        if (self._bond.security.maturity or date.max).year > day.rules.inflation.forecast_minor_until_year:
            self.is_observable = False
        return self._expert_pct(Reference.INFLATION, period_start.year)

    def pays_at_put(self, days_accrued: int) -> bool:
        self._day.rules.note_assumptions(self._notes, "bonds.unpaid_days_before_put")
        return days_accrued > self._day.rules.bonds.unpaid_days_before_put

    def _expert_pct(self, indicator: Reference, year: int) -> Decimal:
        rows = [row for row in self._day.book.forecasts.latest([indicator.upper()], self._day.on) if row.year <= year]
        if not rows:
            raise Unavailable(f"There is no expert forecast of {indicator} for {year}", "Add it to forecasts.csv.")
        row = max(rows, key=lambda each: each.year)
        self._notes.note(f"expert forecast, % [{indicator} {row.year}]", row.rate_pct)
        return row.rate_pct

    @cached_property
    def _legs(self) -> Sequence[FormulaRow]:
        security, day = self._bond.security, self._day
        legs = day.book.formulas.latest(security.ids, day.on) or self._exchange_formula()
        if not legs or security.currency != data.RUB:
            raise CannotModel(
                "The bond's coupon floats, and its formula is not known"
                if not legs
                else "Only rouble rates are forecast",
                "Give the formula in formulas.csv, or the expected coupons in schedules.csv.",
            )
        self._notes.note("coupon formula from", "; ".join(leg.origin for leg in legs))
        if day.rules.floaters.forecast == "last_known" and any(leg.reference is Reference.INFLATION for leg in legs):
            return [leg for leg in legs if leg.reference in MACRO]  # beside inflation, NAUFOR ignores money rates
        return legs

    def _exchange_formula(self) -> list[FormulaRow]:
        """The card gives a benchmark and a margin, but no tenor, lag, floor or cap."""
        security, day = self._bond.security, self._day
        code = (security.benchmark or "").upper()
        benchmark = day.rules.floaters.benchmarks.get(code)
        if benchmark is None or security.benchmark_margin_pct is None:
            return []
        self._notes.note("benchmark on the exchange's card", code)
        day.rules.note_assumptions(self._notes, "floaters.benchmarks", with_those_below=False)
        day.rules.note_assumptions(self._notes, f"floaters.benchmarks.{code}")
        tenor_months = benchmark.tenor_months
        if tenor_months is None and benchmark.reference in NEED_A_TENOR:
            period = next((coupon for coupon in self._bond.coupons if coupon.end > day.on), None)
            if period is None:
                return []
            tenor_months = max(round_to(Decimal(12 * period.days) / DAYS_IN_YEAR, 0), ONE)
            self._notes.warn("MOEX does not say at which term the coupon reads its benchmark. Give it in formulas.csv.")
        if tenor_months:
            self._notes.note("tenor of the benchmark, months", tenor_months)
        return [
            FormulaRow(
                date=day.on,
                id=security.secid,
                reference=benchmark.reference,
                margin_pct=security.benchmark_margin_pct,
                tenor_months=tenor_months,
                origin="MOEX",
            )
        ]

    def coupon_rate_pct(self, period_start: date) -> Decimal:
        self._day.rules.note_assumptions(self._notes, "floaters.forecast")
        if self._day.rules.floaters.forecast == "last_coupon":
            self._notes.note("last known coupon rate, %", self._bond.last_known_rate_pct)
            return self._bond.last_known_rate_pct
        return max(self._leg_pct(leg, period_start) for leg in self._legs)

    def _leg_pct(self, leg: FormulaRow, period_start: date) -> Decimal:
        rate_pct = leg.multiplier * self._reference_pct(leg, period_start) + leg.margin_pct
        if leg.cap_pct is not None:
            rate_pct = min(rate_pct, leg.cap_pct)
        return max(rate_pct, leg.floor_pct or ZERO)

    def _reference_pct(self, leg: FormulaRow, period_start: date) -> Decimal:
        if leg.reference is Reference.INFLATION:
            return self.inflation_pct(period_start)
        if leg.reference is Reference.GDP:
            self.is_observable = False
            return self._expert_pct(Reference.GDP, period_start.year)
        from_curve = self._day.rules.floaters.forecast == "funding_margin"
        rate_pct = self._from_curve_pct(leg) if from_curve else self._last_known_pct(leg)
        self._notes.note(f"forecast rate, % [{leg.reference}]", rate_pct)
        return rate_pct

    def _curve_at_tenor_pct(self, leg: FormulaRow) -> Decimal:
        return self._day.market.curve(self._day.on).rate_pct(round_to((leg.tenor_months or ZERO) / 12, 4))

    def _from_curve_pct(self, leg: FormulaRow) -> Decimal:
        months, curve = leg.tenor_months or ZERO, self._day.market.curve(self._day.on)
        if months > MEDIUM_RATE_MONTHS or leg.reference is Reference.OFZ_YIELD:
            return self._curve_at_tenor_pct(leg)
        margin_pct, margin_notes = self._day.remember("funding margin", lambda: funding_margin(self._day))
        self._notes.absorb(margin_notes)
        rate_pct = short_rate_pct(curve.rate_pct(self._term_years), margin_pct)
        if months > SHORT_RATE_MONTHS:  # formula (13)
            rate_pct += self._curve_at_tenor_pct(leg) - curve.rate_pct(term_years(1))
        return rate_pct

    def _last_known_pct(self, leg: FormulaRow) -> Decimal:
        market, on = self._day.market, self._day.on
        if leg.reference in (Reference.CURVE, Reference.OFZ_YIELD):
            return self._curve_at_tenor_pct(leg)
        is_term_ruonia = leg.reference is Reference.RUONIA and (leg.tenor_months or ZERO) >= 1
        if leg.reference is Reference.KEY_RATE:
            known = rates.key_rate(market, on)
        elif leg.reference is Reference.RUONIA and not is_term_ruonia:
            known = rates.ruonia(market, on)
        elif is_term_ruonia:
            known = rates.term_ruonia(market, on, int(leg.tenor_months or ZERO))
        else:
            known = self._indicator(leg)
        self._notes.note(f"rate of [{leg.reference}]", known.day)
        return known.rate_pct

    def _indicator(self, leg: FormulaRow) -> data.DailyRate:
        name = leg.reference.upper() + (f"_{leg.tenor_months.normalize():f}M" if leg.tenor_months else "")
        if not (rows := self._day.book.indicators.latest([name], self._day.on)):
            raise Unavailable(f"The rate {name} is not known on {self._day.on}", "Add it to indicators.csv.")
        return data.DailyRate(rows[-1].date, rows[-1].rate_pct)
