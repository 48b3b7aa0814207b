"""Bank deposits."""

from __future__ import annotations

from datetime import date
from decimal import Decimal
from statistics import mean
from typing import TYPE_CHECKING

from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.instruments.deposit import Deposit
from pipeline.instruments.security import AssetClass
from pipeline.market import rates
from pipeline.maths.dates import add_months
from pipeline.maths.discounting import rounded_pvs
from pipeline.maths.rounding import HUNDRED, ZERO, round_to
from pipeline.records import facts
from pipeline.records.market import RUB, RateTable
from pipeline.records.names import party_name
from pipeline.records.tables.judgements import Judgement
from pipeline.records.trail import Attempt
from pipeline.rules import credit
from pipeline.rules.step import Outcome, Passed, Price, Priced, Step, ValuationType
from pipeline.rules.steps.claims import LATE_RATES, Corridor, less_credit_loss

if TYPE_CHECKING:
    from pipeline.rules.day import Day


class DepositStep(Step):
    """What all rules share: a revoked licence, a deposit on demand or past its end, and unpaid interest."""

    applies_to = frozenset({AssetClass.DEPOSIT})
    type: ValuationType
    accrual_type: ValuationType
    unobservable_type: ValuationType
    overdue_interest_days: int = Field(ge=0)

    def term_deposit(self, deposit: Deposit, end: date, day: Day, notes: Attempt) -> Priced | Passed:
        raise NotImplementedError

    def price(self, subject: Deposit, day: Day, notes: Attempt) -> Outcome:
        notes.note("bank", subject.contract.bank)
        if revoked := day.book.judgement([subject.contract.bank], day.on, Judgement.LICENCE_REVOKED):
            notes.note("licence revoked on", revoked.date)
            return Priced(Price(self.unobservable_type, ZERO, subject.currency), "The bank's licence is revoked.")
        notes.note(facts.PRINCIPAL, subject.ledger.principal)
        outcome: Priced | Passed
        if subject.is_live and subject.end:
            outcome = self.term_deposit(subject, subject.end, day, notes)
        else:
            if day.is_impaired(_borrower(subject).all_ids):
                notes.warn("The bank is impaired, but a deposit with no term left is not discounted.")
            outcome = self.accrued(
                subject, "The deposit is on demand." if subject.is_live else "The deposit has ended."
            )
        if isinstance(outcome, Passed):
            return outcome
        price = outcome.price
        return outcome._replace(price=price._replace(clean=price.clean + self._unpaid(subject, day, notes)))

    def accrued(self, deposit: Deposit, reason: str) -> Priced:
        ledger = deposit.ledger
        return Priced(Price(self.accrual_type, ledger.principal, deposit.currency, accrued=ledger.accrued), reason)

    def discounted(
        self, deposit: Deposit, rate_pct: Decimal, valuation_type: str, reason: str, notes: Attempt
    ) -> Priced:
        (value,) = rounded_pvs([deposit.payments], [rate_pct], places=2)
        notes.note(facts.DISCOUNT_RATE, round_to(rate_pct, 6))
        notes.note("present value", value)
        notes.note_flows(deposit.future_flows)
        accrued = deposit.ledger.accrued
        return Priced(Price(valuation_type, value - accrued, deposit.currency, accrued=accrued), reason)

    def _unpaid(self, deposit: Deposit, day: Day, notes: Attempt) -> Decimal:
        total = ZERO
        for overdue in deposit.overdue:
            notes.warn("A payment on the deposit is overdue.")
            counts = (day.on - overdue.due).days <= self.overdue_interest_days
            label = "overdue interest" if counts else "overdue interest, written off"
            notes.note(f"{label} [{overdue.due}]", overdue.interest)
            if overdue.principal:
                notes.note(f"overdue principal [{overdue.due}]", overdue.principal)
            total += overdue.principal + (overdue.interest if counts else ZERO)
        return total


def _borrower(deposit: Deposit) -> credit.Borrower:
    return credit.Borrower([party_name(deposit.contract.id)], [deposit.contract.bank], deposit.contract.subordinated)


class DepositMarketRange(DepositStep):
    """Lider, Appendix 3.1. Risk-free = RUONIA + Spread^D − S1; the range adds the bank's group's min and max spreads.

    A rate in the range leaves a deposit under a year at principal plus interest, and discounts a longer one at its
    own effective rate. A rate outside it is replaced by risk-free plus the group's median.
    """

    method = "deposit_market_range"
    table: RateTable
    months: int = Field(gt=0)
    publication_lag_days: int = Field(ge=0, le=366)
    short_term_months: int = Field(ge=0, le=1200)

    def term_deposit(self, deposit: Deposit, end: date, day: Day, notes: Attempt) -> Priced | Passed:
        if deposit.currency != RUB:
            return Passed(
                "The method covers rouble deposits only.", "Add a deposit_corridor step in a rulebook of your own."
            )
        borrower, risk_free_pct = _borrower(deposit), self._risk_free_pct(day, end, notes)
        if day.is_impaired(borrower.all_ids):
            if not (expert := credit.expert_spread(day, borrower, notes)):
                raise Unavailable("The deposit is impaired", "Give the bank a spread_bp row in judgements.csv.")
            reason = "The deposit is impaired, so it is discounted at the expert spread."
            return self.discounted(deposit, risk_free_pct + expert.bp / HUNDRED, self.unobservable_type, reason, notes)

        is_short = end < add_months(day.on, self.short_term_months)
        rate_pct = deposit.ledger.rate_pct if is_short else deposit.effective_rate_pct()
        notes.note("contract rate, %" if is_short else "effective rate, %", round_to(rate_pct, 6))
        lowest_pct, highest_pct = (risk_free_pct + bp / HUNDRED for bp in self._range_bp(day, borrower, notes))
        notes.note("lowest market rate, %", lowest_pct)
        notes.note("highest market rate, %", highest_pct)
        if not lowest_pct <= rate_pct <= highest_pct:
            spread = credit.credit_spread(day, borrower, notes)
            valuation_type = self.type if spread.is_observable else self.unobservable_type
            reason = "The rate is outside the market range, so the deposit is discounted at the market rate."
            return self.discounted(deposit, risk_free_pct + spread.bp / HUNDRED, valuation_type, reason, notes)
        if is_short:
            return self.accrued(deposit, "The rate is in the market range and the term is short, so interest accrues.")
        reason = "The rate is in the market range, so the deposit is discounted at its effective rate."
        return self.discounted(deposit, rate_pct, self.type, reason, notes)

    def _range_bp(self, day: Day, borrower: credit.Borrower, notes: Attempt) -> list[Decimal]:
        """A group with no range of its own takes that of the nearest better group."""
        groups, own = list(day.rules.spreads.groups), credit.rating_group(day, borrower, notes)
        for group in reversed(groups[: groups.index(own) + 1]):
            if allowed := day.spreads.range_bp(group):
                premium_bp = credit.subordination_premium_bp(day, borrower, notes)
                return [bp + premium_bp for bp in allowed]
        raise Unavailable(f"The rulebook gives group {own} no range of spreads", "Give it a min and a max.")

    def _risk_free_pct(self, day: Day, end: date, notes: Attempt) -> Decimal:
        bucket = rates.term_bucket(day.on, end)
        known = rates.bank_rates(day.market, self.table, RUB, bucket, day.on, self.publication_lag_days)
        if len(known.rates) < self.months:
            raise Unavailable(
                f"The table {self.table} has under {self.months} months for {bucket}", "Add them to bank_rates.csv."
            )
        months = known.rates[-self.months :]
        for row in months:
            notes.note(f"average rate, % [{self.table}, {bucket}, {row.month:%Y-%m}]", row.rate_pct)
        notes.note("average rates from", known.source)
        if known.is_late:
            notes.warn(LATE_RATES)
        mean_ruonia_pct = mean(rate for row in months for rate in rates.ruonia_in_month(day.market, row.month))
        adjustment_pct = round_to(mean(row.rate_pct for row in months) - mean_ruonia_pct, 2)  # formula (16.1)
        ruonia = rates.ruonia(day.market, day.on)
        best_group_bp = day.spreads.median_bp(next(iter(day.rules.spreads.groups)))
        risk_free_pct = ruonia.rate_pct + adjustment_pct - best_group_bp / HUNDRED
        notes.note("mean RUONIA of those months, %", round_to(mean_ruonia_pct, 6))
        notes.note("deposit market adjustment, %", adjustment_pct)
        notes.note(f"RUONIA, % [{ruonia.day}]", ruonia.rate_pct)
        notes.note("median spread of the best group, bp", best_group_bp)
        notes.note("risk-free rate, %", risk_free_pct)
        return risk_free_pct


class DepositCorridor(DepositStep, Corridor):
    """Pension savings: discounted within the corridor around the average deposit rate, less expected credit loss."""

    method = "deposit_corridor"
    table: RateTable

    def term_deposit(self, deposit: Deposit, end: date, day: Day, notes: Attempt) -> Priced | Passed:
        rate_pct = self.discount_rate_pct(day, self.table, deposit.currency, end, deposit.ledger.rate_pct, notes)
        return self.discounted(deposit, rate_pct, self.type, "The payments are discounted.", notes)

    def price(self, subject: Deposit, day: Day, notes: Attempt) -> Outcome:
        outcome = super().price(subject, day, notes)
        if not (self.credit_loss and isinstance(outcome, Priced) and outcome.price.dirty):
            return outcome
        price = outcome.price
        value = less_credit_loss(day, subject.contract.bank, price.dirty, notes)
        return outcome._replace(price=price._replace(clean=price.clean + value - price.dirty))
