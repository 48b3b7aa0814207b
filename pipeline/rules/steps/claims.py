"""Cash and receivables."""

from __future__ import annotations

from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING

from pydantic import Field

from pipeline.instruments.claim import Claim
from pipeline.instruments.security import AssetClass
from pipeline.market import rates
from pipeline.maths.discounting import Payments, rounded_pvs
from pipeline.maths.rounding import ZERO, round_to
from pipeline.records import facts
from pipeline.records.fund_tables import Debtor
from pipeline.records.market import RUB, RateTable
from pipeline.records.tables.judgements import Judgement
from pipeline.records.trail import Attempt
from pipeline.rules.credit_loss import expected_loss
from pipeline.rules.step import Outcome, Passed, Price, Priced, Step, ValuationType

if TYPE_CHECKING:
    from pipeline.rules.day import Day

LATE_RATES = "The table of average bank rates lacks a month that should have been published."


def less_credit_loss(day: Day, counterparty: str | None, value: Decimal, notes: Attempt) -> Decimal:
    return value - expected_loss(day, counterparty, value, notes) if counterparty else value


class AtAmount(Step):
    """The amount in the statement, less the expected credit loss if asked for and a counterparty is named."""

    method = "at_amount"
    applies_to = frozenset({AssetClass.CASH, AssetClass.RECEIVABLE})
    credit_loss: bool = False

    def price(self, subject: Claim, day: Day, notes: Attempt) -> Outcome:
        notes.note("amount", subject.amount)
        if subject.due and subject.due < day.on:
            notes.warn("The receivable is overdue.")
        if subject.counterparty and day.book.judgement(
            [subject.counterparty], day.on, Judgement.IMPAIRED, Judgement.LICENCE_REVOKED
        ):
            notes.warn("The counterparty is impaired. The statement's amount must already allow for that.")
        value = (
            less_credit_loss(day, subject.counterparty, subject.amount, notes) if self.credit_loss else subject.amount
        )
        return Priced(Price(None, value, subject.currency), "It is carried at its amount.")


class Corridor(Step):
    """The contract rate if it lies within `lower` to `upper` times the market rate, else the nearer edge."""

    type: ValuationType
    lower: Decimal = Field(gt=0, le=1)
    upper: Decimal = Field(ge=1)
    publication_lag_days: int = Field(ge=0, le=366)
    credit_loss: bool = False

    def discount_rate_pct(
        self, day: Day, table: RateTable, currency: str, end: date, contract_pct: Decimal, notes: Attempt
    ) -> Decimal:
        known = rates.bank_rates(
            day.market, table, currency, rates.term_bucket(day.on, end), day.on, self.publication_lag_days
        )
        latest = known.rates[-1]
        notes.note(f"average rate, % [{table}, {latest.term}, {latest.month:%Y-%m}]", latest.rate_pct)
        notes.note("average rates from", known.source)
        if known.is_late:
            notes.warn(LATE_RATES)
        market_pct = latest.rate_pct
        if currency == RUB:
            now_pct, then_pct = (
                rates.key_rate(day.market, day.on).rate_pct,
                rates.mean_key_rate_pct(day.market, latest.month),
            )
            notes.note("key rate then, %", round_to(then_pct, 6))
            notes.note("key rate now, %", now_pct)
            market_pct += now_pct - then_pct
        rate_pct = min(max(contract_pct, market_pct * self.lower), market_pct * self.upper)
        notes.note("market rate, %", round_to(market_pct, 6))
        notes.note("contract rate, %", contract_pct)
        notes.note(facts.DISCOUNT_RATE, round_to(rate_pct, 6))
        return rate_pct


class ReceivableCorridor(Corridor):
    """A receivable with a due date, discounted within the corridor around the average loan rate."""

    method = "receivable_corridor"
    applies_to = frozenset({AssetClass.RECEIVABLE})
    min_days: int = Field(gt=0)

    def price(self, subject: Claim, day: Day, notes: Attempt) -> Outcome:
        if subject.due is None or (days := (subject.due - day.on).days) < self.min_days:
            return Passed("The receivable has no due date far enough ahead to be discounted.")
        table = RateTable.COMPANY_LOANS if subject.debtor is Debtor.COMPANY else RateTable.HOUSEHOLD_LOANS
        notes.note("amount", subject.amount)
        notes.note("due", subject.due)
        rate_pct = self.discount_rate_pct(day, table, subject.currency, subject.due, subject.rate_pct or ZERO, notes)
        (value,) = rounded_pvs([Payments([days], [subject.amount])], [rate_pct], places=2)
        notes.note("present value", value)
        if self.credit_loss:
            value = less_credit_loss(day, subject.counterparty, value, notes)
        return Priced(Price(self.type, value, subject.currency), "The payments are discounted.")
