"""The steps that value a bank deposit."""

from contextlib import suppress
from datetime import date
from decimal import Decimal
from statistics import mean

from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.holdings.deposits.ledger import Deposit
from pipeline.market import rates
from pipeline.maths.dates import add_months
from pipeline.maths.discounting import rounded_pvs
from pipeline.maths.rounding import HUNDRED, ZERO, round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Explained, Message
from pipeline.records.market import RUB, RateTable
from pipeline.records.names import party_name
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.statements import Nature
from pipeline.records.wording import translatable
from pipeline.rules.answers import Price, Priced
from pipeline.rules.context import PricingContext
from pipeline.rules.parameters import RuoniaDay
from pipeline.rules.services.credit import Borrower
from pipeline.rules.step import Step, ValuationType
from pipeline.rules.steps.bad_debts import Debt, judged_value, written_down
from pipeline.rules.steps.corridor import LATE_RATES, Corridor
from pipeline.rules.steps.credit_loss import less_credit_loss
from pipeline.rules.steps.discounting import DISCOUNTED

LICENCE_REVOKED = Message("licence_revoked", "The bank's licence is revoked.")
ON_DEMAND = Message("deposit_on_demand", "The deposit is on demand.")
ENDED = Message("deposit_ended", "The deposit has ended.")
PAYMENT_OVERDUE = Message("deposit_payment_overdue", "A payment on the deposit is overdue.")
SHORT_FOREIGN = Message(
    "short_foreign_deposit",
    "The deposit is short and in a foreign currency, so interest accrues with no test of its rate.",
)
FOREIGN_ASSUMED = {
    "steps.deposit.short_foreign_days": translatable(
        "Where the text gives no market rate in its currency, a short deposit accrues interest, and a longer one is "
        "discounted within a corridor around that currency's average deposit rate."
    )
}
AT_EXPERT_SPREAD = Message(
    "deposit_at_expert_spread", "The deposit is impaired, so it is discounted at the expert spread."
)
AT_MARKET_RATE = Message(
    "deposit_at_market_rate", "The rate is outside the market range, so the deposit is discounted at the market rate."
)
INTEREST_ACCRUES = Message(
    "deposit_accrues", "The rate is in the market range and the term is short, so interest accrues."
)
AT_EFFECTIVE_RATE = Message(
    "deposit_at_effective_rate", "The rate is in the market range, so the deposit is discounted at its effective rate."
)


class DepositStep(Step):
    """What all rules share: a revoked licence, a deposit on demand or past its end, and unpaid interest."""

    applies_to = frozenset({"deposit"})
    type: ValuationType
    accrual_type: ValuationType
    unobservable_type: ValuationType
    overdue_interest_days: int = Field(ge=0)
    short_foreign_days: int = Field(default=90, ge=0)
    credit_loss: bool = False

    def term_deposit(self, deposit: Deposit, end: date, context: PricingContext, evidence: Evidence) -> Priced:
        """Where the rules differ. It adds to the evidence gathered so far."""
        raise NotImplementedError

    def price(self, deposit: Deposit, context: PricingContext) -> Priced:
        evidence = Evidence()
        evidence.add(facts.BANK, deposit.contract.bank)
        if revoked := context.book.judgement([deposit.contract.bank], context.on, Judgement.LICENCE_REVOKED):
            evidence.add(facts.LICENCE_REVOKED_ON, revoked.date)
            with suppress(Unavailable):  # nothing is left of it, whatever its terms
                evidence.add(facts.PRINCIPAL, deposit.ledger.principal)
            return Priced(Price(self.unobservable_type, ZERO, deposit.currency), LICENCE_REVOKED, evidence)
        evidence.add(facts.PRINCIPAL, deposit.ledger.principal)
        unpaid = evidence.use(self._unpaid(deposit, context.on))
        has_term = deposit.is_live and deposit.end is not None
        # The manager's spread can stand for a bank's trouble only where there is something to discount.
        has_spread = has_term and context.credit.expert_spread(_borrower(deposit)) is not None
        exposure = deposit.ledger.principal + deposit.ledger.accrued + unpaid
        overdue_since = next((overdue.due for overdue in deposit.overdue if overdue.principal), None)
        debt = Debt(deposit.contract.id, Nature.DEPOSIT, deposit.contract.bank, unpaid_since=overdue_since)
        is_judged = judged_value(debt, exposure, context, Evidence()) is not None
        if exposure and (is_judged or overdue_since or not has_spread):
            try:
                if bad := written_down(debt, exposure, deposit.currency, context, evidence, self.credit_loss):
                    return bad
            except Unavailable as error:
                other_way = " Or give the bank a spread_bp row." if has_term and not overdue_since else ""
                raise Unavailable(error.cause, error.remedy + other_way) from None
        if deposit.is_live and deposit.end:
            answer = self.term_deposit(deposit, deposit.end, context, evidence)
        else:
            answer = self.with_accrued(deposit, ON_DEMAND if deposit.is_live else ENDED, evidence)
        answer = _raised_by(answer, unpaid)
        if self.credit_loss and answer.price.dirty and answer.reason is not AT_EXPERT_SPREAD:
            value = evidence.use(less_credit_loss(context, deposit.contract.bank, answer.price.dirty, deposit.end))
            return _raised_by(answer, value - answer.price.dirty)
        return answer

    def at_expert_spread(
        self, deposit: Deposit, base_pct: Decimal, context: PricingContext, evidence: Evidence
    ) -> Priced | None:
        """None unless the bank is in distress, in which case `price` has seen to it that there is a spread."""
        borrower = _borrower(deposit)
        if not (context.credit.distress(borrower) and (expert := context.credit.expert_spread(borrower))):
            return None
        rate_pct = base_pct + evidence.use(expert).bp / HUNDRED
        return self.discounted(deposit, rate_pct, self.unobservable_type, AT_EXPERT_SPREAD, evidence)

    def is_short_and_foreign(self, deposit: Deposit, end: date, context: PricingContext) -> bool:
        is_short = (end - context.on).days <= self.short_foreign_days
        return deposit.currency != RUB and is_short and not context.credit.distress(_borrower(deposit))

    def untested(self, deposit: Deposit, evidence: Evidence) -> Priced:
        evidence.assume(FOREIGN_ASSUMED)
        return self.with_accrued(deposit, SHORT_FOREIGN, evidence)

    def within_corridor(
        self,
        corridor: Corridor,
        table: RateTable,
        deposit: Deposit,
        end: date,
        context: PricingContext,
        evidence: Evidence,
    ) -> Priced:
        rate_pct = evidence.use(
            corridor.discount_rate_pct(context, table, deposit.currency, end, deposit.ledger.rate_pct)
        )
        in_distress = self.at_expert_spread(deposit, rate_pct, context, evidence)
        return in_distress or self.discounted(deposit, rate_pct, self.type, DISCOUNTED, evidence)

    def with_accrued(self, deposit: Deposit, reason: Message, evidence: Evidence) -> Priced:
        price = Price(self.accrual_type, deposit.ledger.principal, deposit.currency, accrued=deposit.ledger.accrued)
        return Priced(price, reason, evidence)

    def discounted(
        self, deposit: Deposit, rate_pct: Decimal, valuation_type: str, reason: Message, evidence: Evidence
    ) -> Priced:
        (value,) = rounded_pvs([deposit.payments], [rate_pct], places=2)
        evidence.add(facts.DISCOUNT_RATE_PCT, round_to(rate_pct, 6))
        evidence.add(facts.PRESENT_VALUE, value)
        evidence.flows = deposit.future_flows
        accrued = deposit.ledger.accrued
        return Priced(Price(valuation_type, value - accrued, deposit.currency, accrued=accrued), reason, evidence)

    def _unpaid(self, deposit: Deposit, on: date) -> Explained[Decimal]:
        evidence, total = Evidence(), ZERO
        for overdue in deposit.overdue:
            evidence.warn(PAYMENT_OVERDUE)
            if (on - overdue.due).days <= self.overdue_interest_days:
                evidence.add(facts.OVERDUE_INTEREST, overdue.interest, about=overdue.due)
                total += overdue.interest
            else:
                evidence.add(facts.INTEREST_WRITTEN_OFF, overdue.interest, about=overdue.due)
            if overdue.principal:
                evidence.add(facts.OVERDUE_PRINCIPAL, overdue.principal, about=overdue.due)
                total += overdue.principal
        return Explained(total, evidence)


def _raised_by(answer: Priced, amount: Decimal) -> Priced:
    return answer._replace(price=answer.price._replace(clean=answer.price.clean + amount))


def _borrower(deposit: Deposit) -> Borrower:
    return Borrower(
        [party_name(deposit.contract.id)], [deposit.contract.bank], deposit.contract.subordinated, is_bank=True
    )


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
    ruonia_of: RuoniaDay = "day_before"
    # The text has only rouble rates. A longer deposit in another currency takes this corridor around its average rate.
    foreign_lower: Decimal = Field(default=Decimal("0.9"), gt=0, le=1)
    foreign_upper: Decimal = Field(default=Decimal("1.1"), ge=1)

    def term_deposit(self, deposit: Deposit, end: date, context: PricingContext, evidence: Evidence) -> Priced:
        if self.is_short_and_foreign(deposit, end, context):
            return self.untested(deposit, evidence)
        if deposit.currency != RUB:
            evidence.assume(FOREIGN_ASSUMED)
            corridor = Corridor(
                clause=self.clause, type=self.type, lower=self.foreign_lower, upper=self.foreign_upper,
                publication_lag_days=self.publication_lag_days,
            )  # fmt: skip
            return self.within_corridor(corridor, RateTable.DEPOSITS, deposit, end, context, evidence)
        borrower, risk_free_pct = _borrower(deposit), evidence.use(self._risk_free_pct(context, end))
        if in_distress := self.at_expert_spread(deposit, risk_free_pct, context, evidence):
            return in_distress

        is_short = end < add_months(context.on, self.short_term_months)
        rate_pct = deposit.ledger.rate_pct if is_short else deposit.effective_rate_pct()
        evidence.add(facts.CONTRACT_RATE_PCT if is_short else facts.EFFECTIVE_RATE_PCT, round_to(rate_pct, 6))
        lowest_pct, highest_pct = (risk_free_pct + bp / HUNDRED for bp in evidence.use(_range_bp(context, borrower)))
        evidence.add(facts.LOWEST_MARKET_RATE_PCT, lowest_pct)
        evidence.add(facts.HIGHEST_MARKET_RATE_PCT, highest_pct)
        if not lowest_pct <= rate_pct <= highest_pct:
            spread = evidence.use(context.credit.spread(borrower))
            valuation_type = self.type if spread.is_observable else self.unobservable_type
            return self.discounted(
                deposit, risk_free_pct + spread.bp / HUNDRED, valuation_type, AT_MARKET_RATE, evidence
            )
        if is_short:
            return self.with_accrued(deposit, INTEREST_ACCRUES, evidence)
        return self.discounted(deposit, rate_pct, self.type, AT_EFFECTIVE_RATE, evidence)

    def _risk_free_pct(self, context: PricingContext, end: date) -> Explained[Decimal]:
        evidence, market, on = Evidence(), context.market, context.on
        bucket = rates.term_bucket(on, end)
        known = rates.bank_rates(market, self.table, RUB, bucket, on, self.publication_lag_days)
        if len(known.rates) < self.months:
            raise Unavailable(
                f"The table {self.table} has under {self.months} months for {bucket}", "Add them to bank_rates.csv."
            )
        months = known.rates[-self.months :]
        for row in months:
            evidence.add(facts.AVERAGE_RATE_PCT, row.rate_pct, about=f"{self.table}, {bucket}, {row.month:%Y-%m}")
        evidence.add(facts.AVERAGE_RATES_FROM, known.source)
        if known.is_late:
            evidence.warn(LATE_RATES)
        mean_ruonia_pct = mean(rate for row in months for rate in rates.ruonia_in_month(market, row.month))
        adjustment_pct = round_to(mean(row.rate_pct for row in months) - mean_ruonia_pct, 2)  # formula (16.1)
        ruonia = rates.ruonia(market, on, of_the_date=self.ruonia_of == "date")
        best_group_bp = context.spreads.median_bp(next(iter(context.parameters.spreads.groups)))
        risk_free_pct = ruonia.rate_pct + adjustment_pct - best_group_bp / HUNDRED
        evidence.add(facts.MEAN_RUONIA_PCT, round_to(mean_ruonia_pct, 6))
        evidence.add(facts.DEPOSIT_ADJUSTMENT_PCT, adjustment_pct)
        evidence.add(facts.RUONIA_PCT, ruonia.rate_pct, about=ruonia.day)
        evidence.add(facts.BEST_GROUP_SPREAD_BP, best_group_bp)
        evidence.add(facts.RISK_FREE_RATE_PCT, risk_free_pct)
        return Explained(risk_free_pct, evidence)


def _range_bp(context: PricingContext, borrower: Borrower) -> Explained[list[Decimal]]:
    """A group with no range of its own takes that of the nearest better group."""
    evidence, groups = Evidence(), list(context.parameters.spreads.groups)
    own = evidence.use(context.credit.rating_group(borrower))
    for group in reversed(groups[: groups.index(own) + 1]):
        if allowed := context.spreads.range_bp(group):
            premium_bp = evidence.use(context.credit.subordination_premium(borrower)).bp
            return Explained([bp + premium_bp for bp in allowed], evidence)
    raise Unavailable(f"The rulebook gives group {own} no range of spreads", "Give it a min and a max.")


class DepositCorridor(DepositStep, Corridor):
    """Pension savings: discounted within the corridor around the average deposit rate, less expected credit loss."""

    method = "deposit_corridor"
    table: RateTable

    def term_deposit(self, deposit: Deposit, end: date, context: PricingContext, evidence: Evidence) -> Priced:
        try:
            return self.within_corridor(self, self.table, deposit, end, context, evidence)
        except rates.NoBankRate:  # the Bank of Russia publishes none for the yuan
            if self.is_short_and_foreign(deposit, end, context):
                return self.untested(deposit, evidence)
            raise
