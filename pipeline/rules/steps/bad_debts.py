"""What every claim goes through before it may stand at its amount: its nature, its age and its debtor's state."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import HUNDRED, ZERO, round_money
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Message
from pipeline.records.names import party_name
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.statements import Nature
from pipeline.rules.answers import Price, Priced
from pipeline.rules.context import PricingContext
from pipeline.rules.services.credit import JUDGED_IMPAIRED, RATED_IN_DEFAULT, Borrower
from pipeline.rules.steps.credit_loss import less_loss_in_default

AT_JUDGED_VALUE = Message("claim_at_judged_value", "The claim is carried at the value that the manager has judged.")
IN_DEFAULT = Message("claim_in_default", "The debtor is in default, so only the expected recovery is left.")
OVERDUE = Message("receivable_overdue", "The receivable is overdue.")
OVERDUE_WITHOUT_LIMIT = Message(
    "overdue_without_limit", "The claim is overdue. The rulebook sets no limit for that, so it is not written down."
)
DEBTOR_LOST_LICENCE = Message("debtor_lost_licence", "The debtor has lost its licence.")
JUDGED_BEFORE_TROUBLE = Message(
    "judged_before_trouble", "The claim's value was judged before its debtor was impaired or lost its licence."
)
# These are normally paid some days after their date, so being late is no news until the limit is passed.
PAID_AFTER_THEIR_DATE = (Nature.COUPON, Nature.REDEMPTION, Nature.DIVIDEND)


class Debt(NamedTuple):
    """Who owes the fund what, and since when. `name` is that of its line in the NAV."""

    name: str
    nature: Nature
    counterparty: str | None = None
    security: Security | None = None  # whose issuer owes it
    unpaid_since: date | None = None
    stated_name: str | None = None  # if the line's name has its account added

    @property
    def own_ids(self) -> list[str]:
        return [party_name(name) for name in dict.fromkeys((self.name, self.stated_name or self.name))]

    @property
    def debtor_ids(self) -> Sequence[str]:
        """Money on an account often has its bank as its only name."""
        return self.security.all_ids if self.security else [self.counterparty] if self.counterparty else self.own_ids


def written_down(
    debt: Debt, exposure: Decimal, currency: str, context: PricingContext, evidence: Evidence, credit_loss: bool = False
) -> Priced | None:
    """None if the claim is sound. Raises Unavailable if it is not, and nothing says what it is worth."""
    trouble = debtors_trouble(debt, context)
    if trouble:
        evidence.add(facts.DISTRESS, trouble)
    too_late = _too_late(debt, context, evidence)
    valuation_type = context.parameters.claims.written_down_type
    if (value := judged_value(debt, exposure, context, evidence)) is not None:
        return Priced(Price(valuation_type, value, currency), AT_JUDGED_VALUE, evidence)
    is_in_default = trouble not in (None, JUDGED_IMPAIRED)
    if credit_loss and is_in_default and (left := less_loss_in_default(context, debt.debtor_ids, exposure)):
        return Priced(Price(valuation_type, evidence.use(left), currency), IN_DEFAULT, evidence)
    if trouble or too_late:
        cause = f"The debtor cannot be relied on. {trouble}" if trouble else too_late
        raise Unavailable(
            f"{cause} The claim cannot stand at its amount",
            f"Say what percent of it is left: add a claim_value_pct row for '{debt.name}', or for its debtor, "
            "to judgements.csv.",
        )
    if facts.WORKING_DAYS_OVERDUE in evidence:
        if debt.nature not in PAID_AFTER_THEIR_DATE:
            evidence.warn(OVERDUE)
    elif debt.unpaid_since and debt.unpaid_since < context.on:
        evidence.warn(OVERDUE_WITHOUT_LIMIT)
    return None


def debtors_trouble(debt: Debt, context: PricingContext) -> Message | None:
    """The worst dated sign, if there is any."""
    lost_licence = context.book.judgement(debt.debtor_ids, context.on, Judgement.LICENCE_REVOKED)
    if lost_licence or debt.nature is Nature.REVOKED_LICENCE:
        return DEBTOR_LOST_LICENCE
    borrower = Borrower.of(debt.security) if debt.security else Borrower(debt.own_ids, debt.debtor_ids)
    if context.credit.is_rated_in_default(borrower):
        return RATED_IN_DEFAULT
    if context.book.judgement(debt.own_ids, context.on, Judgement.IMPAIRED):
        return JUDGED_IMPAIRED
    return context.credit.distress_of(debt.security) if debt.security else context.credit.distress(borrower)


def judged_value(debt: Debt, exposure: Decimal, context: PricingContext, evidence: Evidence) -> Decimal | None:
    """A judgement on the claim itself comes before one on its security, and that before one on its debtor."""
    subjects = [debt.security.ids, debt.security.issuer_ids] if debt.security else [debt.debtor_ids]
    for ids in (debt.own_ids, *subjects):
        if judged := context.book.judgement(ids, context.on, Judgement.CLAIM_VALUE_PCT):
            evidence.add(facts.CLAIM_VALUE_PCT, judged.value)
            evidence.add(facts.JUDGEMENT_FROM, judged.origin)
            evidence.assume(context.parameters.assumed_under("claims.written_down_type"))
            trouble = context.book.judgement(debt.debtor_ids, context.on, Judgement.IMPAIRED, Judgement.LICENCE_REVOKED)
            if trouble and judged.value and trouble.date > judged.date:
                evidence.warn(JUDGED_BEFORE_TROUBLE)
            return round_money(exposure * (judged.value or ZERO) / HUNDRED)
    return None


def _too_late(debt: Debt, context: PricingContext, evidence: Evidence) -> str | None:
    """A sentence, if the claim has been unpaid for longer than the rules allow."""
    if debt.unpaid_since is None or debt.unpaid_since >= context.on:
        return None
    if debt.nature is Nature.DIVIDEND:
        limit = "dividend_days"
    elif debt.nature in PAID_AFTER_THEIR_DATE:
        limit = "foreign_coupon_days" if debt.security and debt.security.foreign else "coupon_days"
    else:
        limit = "other_days"
    allowed_days: int | None = getattr(context.parameters.claims, limit)
    if allowed_days is None:
        return None
    days = len(context.market.working_days.between(debt.unpaid_since + DAY, context.on))
    evidence.add(facts.WORKING_DAYS_OVERDUE, days)
    evidence.assume(context.parameters.assumed_under(f"claims.{limit}"))
    if days <= allowed_days:
        return None
    return f"It has been unpaid since {debt.unpaid_since}, which is over {allowed_days} working days."
