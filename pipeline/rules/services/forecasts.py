"""Forecasts of inflation and of floating coupon rates, for one bond under one rulebook."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property

from pipeline.errors import CannotModel, Unavailable
from pipeline.instruments.bond import Bond
from pipeline.market import rates
from pipeline.maths.dates import DAYS_IN_YEAR, term_years
from pipeline.maths.rounding import HUNDRED, ONE, ZERO, round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Message
from pipeline.records.market import RUB, DailyRate
from pipeline.records.tables.rates import NEED_A_TENOR, FormulaRow, Reference
from pipeline.rules.services.outlook import Outlook

# Lider 4.2.5 calls a rate short up to one month, and medium up to two years.
SHORT_RATE_MONTHS, MEDIUM_RATE_MONTHS = 1, 24
MACROECONOMIC = (Reference.INFLATION, Reference.GDP)
TENOR_NOT_GIVEN = Message(
    "tenor_not_given", "MOEX does not say at which term the coupon reads its benchmark. Give it in formulas.csv."
)


def short_rate_pct(curve_at_term_pct: Decimal, funding_margin_pct: Decimal) -> Decimal:
    """Formula (12.1)."""
    return curve_at_term_pct - funding_margin_pct


class BondForecast:
    """Adds each forecast that it gives to `evidence`, and notes whether any rests on what the market cannot show."""

    def __init__(self, outlook: Outlook, bond: Bond, weighted_term_years: Decimal, evidence: Evidence) -> None:
        self.is_observable = True
        self._outlook = outlook
        self._market, self._on, self._parameters = outlook.market, outlook.on, outlook.parameters
        self._bond = bond
        self._term_years = weighted_term_years
        self._evidence = evidence

    def _assume(self, path: str) -> None:
        self._evidence.assume(self._parameters.assumed_under(path))

    def inflation_pct(self, period_start: date) -> Decimal:
        period_start = max(period_start, self._on)
        self._assume("inflation")
        for period in self._outlook.inflation:
            if period_start <= period.until:
                years = f"{period.from_year}–{period.until.year}"
                self._evidence.add(facts.IMPLIED_INFLATION_PCT, period.rate_pct, about=years)
                return period.rate_pct
        if (self._bond.security.maturity or date.max).year > self._parameters.inflation.forecast_minor_until_year:
            self.is_observable = False
        return self._expert_pct(Reference.INFLATION, period_start.year)

    def pays_at_put(self, days_accrued: int) -> bool:
        self._assume("bonds.unpaid_days_before_put")
        return days_accrued > self._parameters.bonds.unpaid_days_before_put

    def coupon_rate_pct(self, period_start: date) -> Decimal:
        self._assume("floaters.forecast")
        if self._parameters.floaters.forecast == "last_coupon":
            self._evidence.add(facts.LAST_KNOWN_RATE_PCT, self._bond.last_known_rate_pct)
            return self._bond.last_known_rate_pct
        return max(self._formula_pct(formula, period_start) for formula in self._formulas)

    def _expert_pct(self, indicator: Reference, year: int) -> Decimal:
        rows = [row for row in self._market.book.forecasts.latest([indicator.upper()], self._on) if row.year <= year]
        if not rows:
            raise Unavailable(f"There is no expert forecast of {indicator} for {year}", "Add it to forecasts.csv.")
        nearest = max(rows, key=lambda row: row.year)
        self._evidence.add(facts.EXPERT_FORECAST_PCT, nearest.rate_pct, about=f"{indicator} {nearest.year}")
        return nearest.rate_pct

    @cached_property
    def _formulas(self) -> Sequence[FormulaRow]:
        """The coupon is the largest that any of them gives."""
        security, remedy = (
            self._bond.security,
            "Give the formula in formulas.csv, or the expected coupons in schedules.csv.",
        )
        formulas = self._market.book.formulas.latest(security.ids, self._on) or self._exchange_formulas()
        if not formulas:
            raise CannotModel("The bond's coupon floats, and its formula is not known", remedy)
        if security.currency != RUB:
            raise CannotModel("Only rouble rates are forecast", remedy)
        self._evidence.add(facts.FORMULA_FROM, "; ".join(formula.origin for formula in formulas))
        follows_inflation = any(formula.reference is Reference.INFLATION for formula in formulas)
        if follows_inflation and self._parameters.floaters.forecast == "last_known":
            # Beside inflation, NAUFOR ignores money-market rates.
            return [formula for formula in formulas if formula.reference in MACROECONOMIC]
        return formulas

    def _exchange_formulas(self) -> list[FormulaRow]:
        """The card gives a benchmark and a margin, but no tenor, lag, floor or cap."""
        security = self._bond.security
        code = (security.benchmark or "").upper()
        benchmark = self._parameters.floaters.benchmarks.get(code)
        if benchmark is None or security.benchmark_margin_pct is None:
            return []
        self._evidence.add(facts.BENCHMARK, code)
        self._evidence.assume(self._parameters.assumed_at("floaters.benchmarks"))
        self._assume(f"floaters.benchmarks.{code}")
        tenor_months = benchmark.tenor_months
        if tenor_months is None and benchmark.reference in NEED_A_TENOR:
            period = next((coupon for coupon in self._bond.coupons if coupon.end > self._on), None)
            if period is None:
                return []
            tenor_months = max(round_to(Decimal(12 * period.days) / DAYS_IN_YEAR, 0), ONE)
            self._evidence.warn(TENOR_NOT_GIVEN)
        if tenor_months:
            self._evidence.add(facts.BENCHMARK_TENOR_MONTHS, tenor_months)
        formula = FormulaRow(
            date=self._on,
            id=security.secid,
            reference=benchmark.reference,
            margin_pct=security.benchmark_margin_pct,
            tenor_months=tenor_months,
            origin="MOEX",
        )
        return [formula]

    def _formula_pct(self, formula: FormulaRow, period_start: date) -> Decimal:
        rate_pct = formula.multiplier * self._reference_pct(formula, period_start) + formula.margin_pct
        if formula.cap_pct is not None:
            rate_pct = min(rate_pct, formula.cap_pct)
        return max(rate_pct, formula.floor_pct or ZERO)

    def _reference_pct(self, formula: FormulaRow, period_start: date) -> Decimal:
        if formula.reference is Reference.INFLATION:
            return self.inflation_pct(period_start)
        if formula.reference is Reference.GDP:
            self.is_observable = False
            return self._expert_pct(Reference.GDP, period_start.year)
        from_curve = self._parameters.floaters.forecast == "funding_margin"
        rate_pct = self._from_curve_pct(formula, period_start) if from_curve else self._last_known_pct(formula)
        self._evidence.add(facts.FORECAST_RATE_PCT, rate_pct, about=formula.reference)
        return rate_pct

    def _curve_at_tenor_pct(self, formula: FormulaRow) -> Decimal:
        return self._market.curve(self._on).rate_pct(round_to((formula.tenor_months or ZERO) / 12, 4))

    def _from_curve_pct(self, formula: FormulaRow, period_start: date) -> Decimal:
        months, curve = formula.tenor_months or ZERO, self._market.curve(self._on)
        if months > MEDIUM_RATE_MONTHS or formula.reference is Reference.OFZ_YIELD:
            return self._curve_at_tenor_pct(formula)
        margin_pct = self._evidence.use(self._outlook.funding_margin_pct)
        rate_pct = short_rate_pct(self._as_coupon_rate_pct(curve.rate_pct(self._term_years), period_start), margin_pct)
        if months > SHORT_RATE_MONTHS:  # formula (13)
            rate_pct += self._curve_at_tenor_pct(formula) - curve.rate_pct(term_years(1))
        return rate_pct

    def _as_coupon_rate_pct(self, annual_pct: Decimal, period_start: date) -> Decimal:
        self._assume("floaters.curve_compounding")
        if self._parameters.floaters.curve_compounding == "annual":
            return annual_pct
        period = next(coupon for coupon in reversed(self._bond.coupons) if coupon.start <= period_start)
        years = Decimal(period.days) / DAYS_IN_YEAR
        return round_to(((1 + annual_pct / HUNDRED) ** years - 1) / years * HUNDRED, 2)

    def _last_known_pct(self, formula: FormulaRow) -> Decimal:
        months = int(formula.tenor_months or 0)
        if formula.reference in (Reference.CURVE, Reference.OFZ_YIELD):
            return self._curve_at_tenor_pct(formula)
        if formula.reference is Reference.KEY_RATE:
            known = rates.key_rate(self._market, self._on)
        elif formula.reference is Reference.RUONIA and months:
            known = rates.term_ruonia(self._market, self._on, months)
        elif formula.reference is Reference.RUONIA:
            self._assume("floaters.ruonia_of")
            known = rates.ruonia(self._market, self._on, of_the_date=self._parameters.floaters.ruonia_of == "date")
        else:
            known = self._indicator(formula)
        self._evidence.add(facts.RATE_DATE, known.day, about=formula.reference)
        return known.rate_pct

    def _indicator(self, formula: FormulaRow) -> DailyRate:
        name = formula.reference.upper() + (f"_{formula.tenor_months.normalize():f}M" if formula.tenor_months else "")
        if not (rows := self._market.book.indicators.latest([name], self._on)):
            raise Unavailable(f"The rate {name} is not known on {self._on}", "Add it to indicators.csv.")
        return DailyRate(rows[-1].date, rows[-1].rate_pct)
