"""A sum of money that is owed, and the steps that value it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from pydantic import Field

from pipeline.holdings.fund_on_date import AT_AMOUNT, FundOnDate
from pipeline.maths.discounting import Payments, rounded_pvs
from pipeline.maths.rounding import ZERO
from pipeline.records import facts
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.evidence import Evidence, Flow, Message
from pipeline.records.market import RateTable
from pipeline.records.nav import Position
from pipeline.records.tables.statements import Debtor, Nature
from pipeline.records.trail import Trail
from pipeline.rules.answers import Declined, Price, Priced
from pipeline.rules.context import PricingContext
from pipeline.rules.step import Step
from pipeline.rules.steps.bad_debts import Debt, written_down
from pipeline.rules.steps.corridor import Corridor
from pipeline.rules.steps.credit_loss import less_credit_loss
from pipeline.rules.steps.discounting import DISCOUNTED

DUE_TOO_SOON = Message("due_too_soon", "The receivable has no due date far enough ahead to be discounted.")
NOT_A_CREDIT = Message("not_a_credit", "A debt of this nature is not discounted.")
INTEREST_ASSUMED = Message(
    "interest_assumed",
    "The row has a rate but no interest_from, so its amount is taken to lack all later interest, which is added.",
)


@dataclass(frozen=True, eq=False)
class Claim:
    """Typed in a statement or worked out by us; the fund's own debts too."""

    debt: Debt
    amount: Decimal
    currency: str
    accrued: Decimal | None = None  # interest up to the date, at `rate_pct`
    rate_pct: Decimal | None = None
    payments: Sequence[Flow] = ()  # oldest first; none if it has no due date
    debtor: Debtor = Debtor.COMPANY
    is_liability: bool = False
    interest_assumed_from: date | None = None  # the statement's date, if it gives a rate but not when that runs from

    @property
    def exposure(self) -> Decimal:
        return self.amount + (self.accrued or ZERO)

    def priced_at(self, value: Decimal, valuation_type: str | None) -> Price:
        return Price(valuation_type, value - (self.accrued or ZERO), self.currency, accrued=self.accrued)


class ClaimStep(Step):
    """No rulebook can leave out the look at a claim's age and its debtor, so every step begins with it."""

    credit_loss: bool = False

    def price(self, claim: Claim, context: PricingContext) -> Priced | Declined:
        evidence, debt = Evidence(), claim.debt
        evidence.add(facts.AMOUNT, claim.amount)
        if debt.nature is not Nature.OTHER:
            evidence.add(facts.NATURE, debt.nature)
        if claim.rate_pct is not None:
            evidence.add(facts.CONTRACT_RATE_PCT, claim.rate_pct)
        if claim.is_liability or not claim.exposure:
            return self.price_sound(claim, context, evidence)
        bad_debt = written_down(debt, claim.exposure, claim.currency, context, evidence, self.credit_loss)
        return bad_debt or self.price_sound(claim, context, evidence)

    def price_sound(self, claim: Claim, context: PricingContext, evidence: Evidence) -> Priced | Declined:
        raise NotImplementedError

    def less_expected_loss(self, claim: Claim, value: Decimal, context: PricingContext, evidence: Evidence) -> Decimal:
        if not self.credit_loss or claim.is_liability or not claim.debt.nature.is_credit:
            return value
        end = claim.payments[-1].day if claim.payments else None
        return evidence.use(less_credit_loss(context, claim.debt.counterparty, value, end))


class AtAmount(ClaimStep):
    """The amount with any interest, less the expected credit loss if asked for and a counterparty is named."""

    method = "at_amount"
    applies_to = frozenset({"cash", "receivable", "payable"})

    def price_sound(self, claim: Claim, context: PricingContext, evidence: Evidence) -> Priced:
        if claim.interest_assumed_from and claim.interest_assumed_from < context.on:
            evidence.warn(INTEREST_ASSUMED)
        value = self.less_expected_loss(claim, claim.exposure, context, evidence)
        return Priced(claim.priced_at(value, None), AT_AMOUNT, evidence)


class ReceivableCorridor(ClaimStep, Corridor):
    """A debt with due dates, discounted within the corridor around the average loan rate."""

    method = "receivable_corridor"
    applies_to = frozenset({"receivable", "payable"})
    min_days: int = Field(gt=0)

    def price_sound(self, claim: Claim, context: PricingContext, evidence: Evidence) -> Priced | Declined:
        if not claim.payments or ((end := claim.payments[-1].day) - context.on).days < self.min_days:
            return Declined(DUE_TOO_SOON, Evidence())
        if not claim.debt.nature.is_credit:
            return Declined(NOT_A_CREDIT, evidence)
        # The borrower of a liability is the fund itself.
        is_company = claim.is_liability or claim.debtor is Debtor.COMPANY
        table = RateTable.COMPANY_LOANS if is_company else RateTable.HOUSEHOLD_LOANS
        evidence.add(facts.DUE, end)
        if claim.interest_assumed_from:
            evidence.warn(INTEREST_ASSUMED)
        rate_pct = evidence.use(self.discount_rate_pct(context, table, claim.currency, end, claim.rate_pct or ZERO))
        days = [max((flow.day - context.on).days, 0) for flow in claim.payments]
        (value,) = rounded_pvs([Payments(days, [flow.amount for flow in claim.payments])], [rate_pct], places=2)
        evidence.add(facts.PRESENT_VALUE, value)
        evidence.flows = claim.payments
        value = self.less_expected_loss(claim, value, context, evidence)
        return Priced(claim.priced_at(value, self.type), DISCOUNTED, evidence)


def claim_line(fund: FundOnDate, kind: str, claim: Claim, *origin: Attempt, **details: Any) -> Position:
    """`origin` says how we came by a claim that no statement lists. `details` are further fields of the Position."""
    cascade = "payable" if claim.is_liability else "cash" if kind == "cash" else "receivable"
    if cascade in fund.pricer.rules.cascades:
        (valuation,) = fund.pricer.run_cascade(cascade, [claim])
        price, attempts = valuation.required_price(), valuation.attempts
    else:
        answer = AtAmount(clause="the statement").price(claim, fund.pricer.context)
        assert isinstance(answer, Priced)
        price = answer.price
        attempts = [Attempt(AtAmount.method, "the statement", Verdict.PRICED, answer.reason, answer.evidence)]
    fields = {"type": price.type, "accrued": price.accrued, "is_liability": claim.is_liability} | details
    if price.type:
        fields["type"] = price.type
    return fund.line(kind, claim.debt.name, price.currency, price.dirty, Trail(*origin, *attempts), **fields)
