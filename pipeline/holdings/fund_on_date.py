"""A fund on its valuation date, and the lines of its NAV in its own currency."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import ONE, round_money, round_to, without_trailing_zeros
from pipeline.records import facts
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.book import Fund, Statement
from pipeline.records.earlier_statements import EarlierStatements
from pipeline.records.evidence import Evidence, Message
from pipeline.records.nav import Position
from pipeline.records.trail import Trail
from pipeline.rules.engine import Pricer

CONVERTED = Message("converted", "The value is converted into the fund's currency.")
AT_AMOUNT = Message("at_amount", "It is carried at its amount.")
# The step of a line that makes up for what an earlier statement cannot know.
CARRIED_STATEMENT = "carried_statement"
# The clause of a rule that we take from common practice.
COMMON_PRACTICE = "not in the text; common practice"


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

    @cached_property
    def earlier(self) -> EarlierStatements:
        return EarlierStatements(self.own.statements, self.statement.date)

    @property
    def income_tracked_from(self) -> date | None:
        """None while the statements are whole, and list all that is owed to the fund."""
        start = self.own.settings.track_income_from
        return start if start and start <= self.on else None

    @property
    def income_listed_until(self) -> date:
        """What fell due up to this day is in the statement, as money or as a receivable."""
        start = self.income_tracked_from
        return min(self.statement.date, start - DAY) if start else self.statement.date

    def security(self, code: str) -> Security:
        """One that the fund has held, holds or has agreed to trade."""
        return (
            self.pricer.securities.held(code)
            if code in self.statement.quantities
            else self.pricer.securities.find(code)
        )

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
