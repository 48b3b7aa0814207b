"""Money on an account, and money owed to the fund."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from pydantic import Field

from pipeline.holdings.fund_on_date import AT_AMOUNT, FundOnDate
from pipeline.holdings.kind import HoldingKind
from pipeline.maths.discounting import Payments, rounded_pvs
from pipeline.maths.rounding import ZERO
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Message
from pipeline.records.market import RateTable
from pipeline.records.nav import Position
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.statements import Debtor, HoldingRow
from pipeline.records.wording import translatable
from pipeline.rules.answers import Answer, Declined, Price, Priced
from pipeline.rules.context import PricingContext
from pipeline.rules.step import Step
from pipeline.rules.steps.corridor import Corridor
from pipeline.rules.steps.credit_loss import less_credit_loss
from pipeline.rules.steps.discounting import DISCOUNTED

OVERDUE = Message("receivable_overdue", "The receivable is overdue.")
COUNTERPARTY_IMPAIRED = Message(
    "counterparty_impaired", "The counterparty is impaired. The statement's amount must already allow for that."
)
DUE_TOO_SOON = Message("due_too_soon", "The receivable has no due date far enough ahead to be discounted.")


@dataclass(frozen=True, eq=False)
class Claim:
    amount: Decimal
    currency: str
    counterparty: str | None = None
    due: date | None = None
    rate_pct: Decimal | None = None
    debtor: Debtor = Debtor.COMPANY


class AtAmount(Step):
    """The amount in the statement, less the expected credit loss if asked for and a counterparty is named."""

    method = "at_amount"
    applies_to = frozenset({"cash", "receivable"})
    credit_loss: bool = False

    def price(self, claim: Claim, context: PricingContext) -> Answer:
        evidence, value = Evidence(), claim.amount
        evidence.add(facts.AMOUNT, claim.amount)
        if claim.due and claim.due < context.on:
            evidence.warn(OVERDUE)
        in_trouble = Judgement.IMPAIRED, Judgement.LICENCE_REVOKED
        if claim.counterparty and context.book.judgement([claim.counterparty], context.on, *in_trouble):
            evidence.warn(COUNTERPARTY_IMPAIRED)
        if self.credit_loss:
            value = evidence.use(less_credit_loss(context, claim.counterparty, value))
        return Priced(Price(None, value, claim.currency), AT_AMOUNT, evidence)


class ReceivableCorridor(Corridor):
    """A receivable with a due date, discounted within the corridor around the average loan rate."""

    method = "receivable_corridor"
    applies_to = frozenset({"receivable"})
    min_days: int = Field(gt=0)

    def price(self, claim: Claim, context: PricingContext) -> Answer:
        evidence = Evidence()
        if claim.due is None or (days := (claim.due - context.on).days) < self.min_days:
            return Declined(DUE_TOO_SOON, evidence)
        table = RateTable.COMPANY_LOANS if claim.debtor is Debtor.COMPANY else RateTable.HOUSEHOLD_LOANS
        evidence.add(facts.AMOUNT, claim.amount)
        evidence.add(facts.DUE, claim.due)
        rate_pct = evidence.use(
            self.discount_rate_pct(context, table, claim.currency, claim.due, claim.rate_pct or ZERO)
        )
        (value,) = rounded_pvs([Payments([days], [claim.amount])], [rate_pct], places=2)
        evidence.add(facts.PRESENT_VALUE, value)
        if self.credit_loss:
            value = evidence.use(less_credit_loss(context, claim.counterparty, value))
        return Priced(Price(self.type, value, claim.currency), DISCOUNTED, evidence)


class _StatedClaim(HoldingKind):
    statement_columns = ("amount",)

    def lines(self, holding: HoldingRow, fund: FundOnDate) -> list[Position]:
        amount, currency = holding.amount or ZERO, holding.currency or fund.currency
        claim = Claim(amount, currency, holding.counterparty, holding.due, holding.rate_pct, holding.debtor)
        return [fund.priced_line(self.name, holding.id, claim)]


class Cash(_StatedClaim):
    name = translatable("cash")
    other_names = "деньги; денежные средства; дс; счет; расчетный счет"
    methods = (AtAmount,)


class Receivable(_StatedClaim):
    name = translatable("receivable")
    other_names = "дебиторская задолженность; дебиторка; дз; требование; receivables"
    methods = (AtAmount, ReceivableCorridor)
