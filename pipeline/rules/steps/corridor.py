"""The pension rules' discount rate for deposits and receivables alike."""

from datetime import date
from decimal import Decimal

from pydantic import Field

from pipeline.market import rates
from pipeline.maths.rounding import round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Explained, Message
from pipeline.records.market import RUB, RateTable
from pipeline.rules.context import PricingContext
from pipeline.rules.step import Step, ValuationType

LATE_RATES = Message(
    "late_bank_rates", "The table of average bank rates lacks a month that should have been published."
)


class Corridor(Step):
    """The contract rate if it lies within `lower` to `upper` times the market rate, else the nearer edge."""

    type: ValuationType
    lower: Decimal = Field(gt=0, le=1)
    upper: Decimal = Field(ge=1)
    publication_lag_days: int = Field(ge=0, le=366)
    credit_loss: bool = False

    def discount_rate_pct(
        self, context: PricingContext, table: RateTable, currency: str, end: date, contract_pct: Decimal
    ) -> Explained[Decimal]:
        """The market rate is the latest monthly average, moved in roubles by the key rate's change since."""
        evidence, market, on = Evidence(), context.market, context.on
        known = rates.bank_rates(market, table, currency, rates.term_bucket(on, end), on, self.publication_lag_days)
        latest = known.rates[-1]
        evidence.add(facts.AVERAGE_RATE_PCT, latest.rate_pct, about=f"{table}, {latest.term}, {latest.month:%Y-%m}")
        evidence.add(facts.AVERAGE_RATES_FROM, known.source)
        if known.is_late:
            evidence.warn(LATE_RATES)
        market_pct = latest.rate_pct
        if currency == RUB:
            now_pct, then_pct = rates.key_rate(market, on).rate_pct, rates.mean_key_rate_pct(market, latest.month)
            evidence.add(facts.KEY_RATE_THEN_PCT, round_to(then_pct, 6))
            evidence.add(facts.KEY_RATE_NOW_PCT, now_pct)
            market_pct += now_pct - then_pct
        rate_pct = min(max(contract_pct, market_pct * self.lower), market_pct * self.upper)
        evidence.add(facts.MARKET_RATE_PCT, round_to(market_pct, 6))
        evidence.add(facts.CONTRACT_RATE_PCT, contract_pct)
        evidence.add(facts.DISCOUNT_RATE_PCT, round_to(rate_pct, 6))
        return Explained(rate_pct, evidence)
