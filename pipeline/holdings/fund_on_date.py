"""A fund on its valuation date, and the lines of its NAV in its own currency."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from pipeline.market import rates
from pipeline.maths.rounding import ONE, round_money, round_to, without_trailing_zeros
from pipeline.records import facts
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.book import Fund, Statement
from pipeline.records.evidence import Evidence, Message
from pipeline.records.nav import Position
from pipeline.records.trail import Trail
from pipeline.rules.engine import Pricer

CONVERTED = Message("converted", "The value is converted into the fund's currency.")
AT_AMOUNT = Message("at_amount", "It is carried at its amount.")
# The step of a line that makes up for what an earlier statement cannot know.
CARRIED_STATEMENT = "carried_statement"


@dataclass(frozen=True)
class FundOnDate:
    own: Fund  # its settings and its own tables
    statement: Statement
    pricer: Pricer

    @property
    def on(self) -> date:
        return self.pricer.on

    @property
    def currency(self) -> str:
        return self.own.settings.currency

    @property
    def statement_is_carried(self) -> bool:
        return self.statement.date < self.on

    def line(self, kind: str, code: str, currency: str, amount: Decimal, trail: Trail, **details: Any) -> Position:
        """`details` are further fields of the Position. The amount is rounded in its own currency, then converted."""
        local_value = round_money(amount)
        if currency == self.currency:
            return Position(kind, code, currency, local_value, local_value, trail, **details)
        market = self.pricer.market
        evidence = Evidence()
        for side in (currency, self.currency):
            rate = rates.exchange_rate(market, side, self.on)
            if rate.rub_per_unit != ONE:
                evidence.add(facts.RUB_PER_UNIT, rate.rub_per_unit, about=f"{side}, {rate.effective}")
        conversion = Attempt("conversion", "the Bank of Russia's official rate", Verdict.PRICED, CONVERTED, evidence)
        value = round_money(rates.convert(market, local_value, currency, self.currency, self.on))
        cross_rate = without_trailing_zeros(round_to(rates.convert(market, ONE, currency, self.currency, self.on), 12))
        return Position(
            kind, code, currency, value, local_value, Trail(*trail.attempts, conversion), cross_rate, **details
        )

    def priced_line(self, kind: str, code: str, holding: object, is_liability: bool = False) -> Position:
        """The line of a holding that the rulebook's cascade for its kind values as a whole."""
        (valuation,) = self.pricer.run_cascade(kind, [holding])
        price = valuation.required_price()
        details = {"type": price.type, "accrued": price.accrued, "is_liability": is_liability}
        return self.line(kind, code, price.currency, price.dirty, valuation.trail, **details)
