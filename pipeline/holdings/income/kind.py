"""The receivables that we keep ourselves: for a carried statement, and for a fund whose statements list none."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from types import MappingProxyType
from typing import NamedTuple

from pipeline.errors import Unavailable
from pipeline.holdings.claim_steps import Claim, claim_line
from pipeline.holdings.claims import Receivable, security_behind
from pipeline.holdings.deal_rows import DealRow
from pipeline.holdings.deposits.kind import Deposits, payments_kept_apart
from pipeline.holdings.deposits.ledger import Deposit
from pipeline.holdings.deposits.steps import LICENCE_REVOKED
from pipeline.holdings.fund_on_date import CARRIED_STATEMENT, COMMON_PRACTICE, FundOnDate
from pipeline.holdings.income import entitlements
from pipeline.holdings.income.receipts import REMEDY, Entitlement, IncomeKind, ReceiptRow, settle
from pipeline.holdings.kind import HoldingKind
from pipeline.holdings.payables import Payable
from pipeline.instruments.bond_payments import LONGEST_RECORD_LEAD
from pipeline.instruments.security import Security
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import ZERO
from pipeline.records import facts
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.book import Fund
from pipeline.records.evidence import Evidence, Fact, Message
from pipeline.records.names import party_name
from pipeline.records.nav import Position
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.statements import Nature
from pipeline.records.trail import Trail
from pipeline.records.wording import translatable
from pipeline.rules.steps.bad_debts import Debt

RECEIVED = Fact("received", "received", Decimal)
FELL_DUE = Message("fell_due", "The payment fell due after the date of the statement.")
NOT_RECEIVED = Message("not_received", "The payment has fallen due, and the book does not show it received.")
RECEIVED_SINCE = Message("received_since", "The money came after the date of the statement.")
TRADED_SINCE_RECORD = Message(
    "traded_since_record", "The quantity has changed since the record date of a payment that the price still includes."
)
# For so long a line of nothing shows that the fund may have been owed a payment.
DOUBT_SHOWN_FOR = 14 * DAY
# A typed dividend may be before tax.
NEARLY_EQUAL = Decimal("0.2")
DIVIDEND_ASSUMED = {"dividends": translatable("A dividend is a receivable from its record date.")}
NATURES = {
    IncomeKind.COUPON: Nature.COUPON,
    IncomeKind.REPAYMENT: Nature.REDEMPTION,
    IncomeKind.DIVIDEND: Nature.DIVIDEND,
    IncomeKind.DEPOSIT: Nature.DEPOSIT,
}


class Payer(NamedTuple):
    """A security or a deposit, under the name that its lines begin with."""

    name: str
    source: Security | Deposit
    receipts: Sequence[ReceiptRow]


class Income(HoldingKind):
    """Its lines are of the kind `receivable`."""

    name = translatable("income")
    tables = MappingProxyType({"receipts": ReceiptRow})

    def rows_known(self, fund: Fund, on: date) -> list[ReceiptRow]:
        return [row for row in fund.rows(ReceiptRow) if row.date <= on]

    def holdings(self, fund: FundOnDate) -> Iterator[tuple[str, Payer | Unavailable]]:
        start = fund.income_tracked_from
        if not (start or fund.statement_is_carried):
            return
        statements = fund.earlier.since(start - LONGEST_RECORD_LEAD) if start else [fund.statement]
        if start and statements[0].date > fund.pricer.market.working_days.on_or_after(start):
            cause = f"Income is tracked from {start}, but the book's first statement is of {statements[0].date}"
            yield "track_income_from", Unavailable(cause, "Keep every statement from that date on.")
        listed_until = fund.income_listed_until
        unclaimed = [row for row in self.rows_known(fund.own, fund.on) if (row.due or row.date) > listed_until]

        def claim_receipts(*names: str) -> list[ReceiptRow]:
            own = [row for row in unclaimed if party_name(row.id) in names]
            for row in own:
                unclaimed.remove(row)
            return own

        seen = set()
        # The newest statement's code names the lines.
        for code in dict.fromkeys(code for each in reversed(statements) for code in sorted(each.quantities)):
            try:
                security = fund.security(code)
            except Unavailable as error:
                if code not in fund.statement.quantities:  # otherwise its own line says so
                    yield code, error
                claim_receipts(code)
                continue
            if security.secid not in seen:
                seen.add(security.secid)
                yield code, Payer(code, security, claim_receipts(*security.ids))
        for name, deposit in Deposits().holdings(fund):
            yield name, Payer(name, deposit, claim_receipts(party_name(name)))
        # A deal that the statement lacks carries what its security has paid since.
        claim_receipts(*(deal.security for deal in fund.own.rows(DealRow) if deal.settles > fund.statement.date))
        for row in unclaimed if start else ():
            yield row.id, Unavailable(f"{row.origin}: the fund has held no security or deposit '{row.id}'", REMEDY)

    def lines(self, holding: Payer | Unavailable, fund: FundOnDate) -> Iterator[Position]:
        if isinstance(holding, Unavailable):
            raise holding
        payments = list(_fallen_due(fund, holding.source))
        settle(payments, holding.receipts, strictly=fund.income_tracked_from is not None)
        for payment in payments:
            if isinstance(holding.source, Security) and _is_still_held(fund, holding.source, payment):
                continue
            name = f"{holding.name} {payment.kind} {payment.due}"
            unpaid = payment.unpaid_on(fund.on)
            if unpaid or (
                payment.evidence.warnings and not payment.amount and fund.on - payment.due <= DOUBT_SHOWN_FOR
            ):
                yield _unpaid_line(fund, name, holding.source, payment, unpaid)
            if in_transit := payment.received_by(fund.on) - payment.received_by(fund.statement.date):
                trail = Trail.of_one_step(CARRIED_STATEMENT, "the statement", RECEIVED_SINCE, payment.evidence)
                yield fund.line(Receivable.name, f"{name} received", payment.currency, in_transit, trail)
        if fund.income_tracked_from and isinstance(holding.source, Security) and holding.source.is_bond:
            for payment in entitlements.traded_since_record(fund, holding.source):
                trail = Trail.of_one_step("income", COMMON_PRACTICE, TRADED_SINCE_RECORD, payment.evidence)
                kind, name = (
                    Payable.name if payment.amount < 0 else Receivable.name,
                    f"{holding.name} {payment.kind} {payment.due}",
                )
                yield fund.line(
                    kind, name, payment.currency, abs(payment.amount), trail, is_liability=payment.amount < 0
                )


def _fallen_due(fund: FundOnDate, source: Security | Deposit) -> Iterator[Entitlement]:
    if isinstance(source, Security):
        yield from entitlements.of_bond(fund, source) if source.is_bond else entitlements.of_share(fund, source)
        return
    for flow in payments_kept_apart(source, fund):
        evidence = Evidence()
        evidence.add(facts.BANK, source.contract.bank)
        evidence.flows = [flow]
        yield Entitlement(IncomeKind.DEPOSIT, flow.day, flow.amount, source.currency, evidence)


def _is_still_held(fund: FundOnDate, bond: Security, payment: Entitlement) -> bool:
    """While the statement has a matured bond, the bond's own line carries the redemption."""
    if not (payment.is_redemption and fund.statement.quantity_of(bond.ids)):
        return False
    is_allowed_for = fund.pricer.market.book.judgement(bond.ids, fund.on, Judgement.PRINCIPAL_RECEIVED)
    if payment.received_by(fund.statement.date) and not is_allowed_for:
        raise Unavailable(
            f"receipts.csv shows the redemption received, but the statement of {fund.statement.date} has the bond",
            "Take it out of the statement. If only the coupon came, give the receipt that kind.",
        )
    return True


def _unpaid_line(
    fund: FundOnDate, name: str, source: Security | Deposit, payment: Entitlement, unpaid: Decimal
) -> Position:
    evidence, nature = payment.evidence, NATURES[payment.kind]
    if payment.receipts:
        evidence.add(RECEIVED, payment.received_by(fund.on))
    if payment.kind is IncomeKind.DIVIDEND:
        evidence.assume(DIVIDEND_ASSUMED)
    if fund.income_tracked_from:
        _require_not_listed(fund, source, payment, unpaid)
        origin = Attempt("income", COMMON_PRACTICE, Verdict.PRICED, NOT_RECEIVED, evidence)
    else:
        origin = Attempt(CARRIED_STATEMENT, "Lider 1.2", Verdict.PRICED, FELL_DUE, evidence)
    # A whole statement that is carried says nothing of whether a later payment came, so that one does not age.
    unpaid_since = payment.due if fund.income_tracked_from else None
    if isinstance(source, Security):
        debt = Debt(name, nature, security=source, unpaid_since=unpaid_since)
    elif fund.pricer.market.book.judgement([source.contract.bank], fund.on, Judgement.LICENCE_REVOKED):
        worthless = Attempt("deposit", "Appendix 3.1", Verdict.PRICED, LICENCE_REVOKED, Evidence())
        written_down_type = fund.pricer.rules.claims.written_down_type
        return fund.line(
            Receivable.name, name, payment.currency, ZERO, Trail(origin, worthless), type=written_down_type
        )
    else:
        debt = Debt(name, nature, source.contract.bank, unpaid_since=unpaid_since, stated_name=source.contract.id)
    return claim_line(fund, Receivable.name, Claim(debt, unpaid, payment.currency), origin)


def _require_not_listed(fund: FundOnDate, source: Security | Deposit, payment: Entitlement, unpaid: Decimal) -> None:
    """A typed row that was due earlier is an older debt, which the statement rightly keeps."""
    for row in fund.statement.rows:
        if row.kind != Receivable.name or not row.amount or (row.due or date.max) < payment.due:
            continue
        if row.nature is NATURES[payment.kind]:
            named = security_behind(row, fund)
            is_near = abs(row.amount - payment.amount) <= NEARLY_EQUAL * payment.amount
            is_same = named.secid == source.secid if named and isinstance(source, Security) else is_near
        else:
            is_same = row.nature is Nature.OTHER and row.amount in (unpaid, payment.amount)
        if is_same:
            raise Unavailable(
                f"{row.origin} seems to be the {payment.kind} of {payment.due}, which fairnav keeps itself",
                "Take the row out. If it is another debt, give it its own nature or due date.",
            )
