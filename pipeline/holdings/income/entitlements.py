"""What a security has come to owe a fund, on the quantity of each record date."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from pipeline.errors import Unavailable
from pipeline.holdings.fund_on_date import FundOnDate
from pipeline.holdings.income.receipts import Entitlement, IncomeKind
from pipeline.holdings.splits import ShareHolding
from pipeline.instruments import bond_payments
from pipeline.instruments.security import Security
from pipeline.maths.rounding import HUNDRED, round_money
from pipeline.records import facts
from pipeline.records.book import Statement
from pipeline.records.evidence import Evidence, Fact, Message
from pipeline.records.tables.securities import DividendRow

PER_SHARE = Fact("per_share", "per share", Decimal)
TAX_WITHHELD = Fact("tax_withheld", "tax withheld", Decimal)
NO_STATEMENT_OF_RECORD_DATE = Message(
    "no_statement_of_record_date", "The record date has no statement, and the quantity differs on either side of it."
)


def of_bond(fund: FundOnDate, bond: Security) -> Iterator[Entitlement]:
    terms = fund.pricer.securities.bond(bond)
    for payment in bond_payments.payments_between(terms, fund.income_listed_until, fund.on):
        evidence = Evidence()
        quantity = _statement_of_record(fund, bond, payment.record_day, evidence).quantity_of(bond.ids)
        if quantity and (per_bond := bond_payments.per_bond(terms, payment)):
            evidence.add(facts.PER_BOND, per_bond)
            evidence.add(facts.QUANTITY, quantity)
            amount = round_money(per_bond * quantity)
            yield Entitlement(
                IncomeKind(payment.kind), payment.due, amount, bond.currency, evidence, payment.is_redemption
            )


def of_share(fund: FundOnDate, share: Security) -> Iterator[Entitlement]:
    for dividend in dividends(fund, share):
        # A statement cannot list a dividend that had not been declared.
        if not fund.income_listed_until < max(dividend.record_date, dividend.date) <= fund.on:
            continue
        evidence = Evidence()
        statement = _statement_of_record(fund, share, dividend.record_date, evidence)
        if quantity := ShareHolding(fund, share).quantity_on(dividend.record_date, statement):
            gross = round_money(quantity * dividend.amount)
            tax = round_money(gross * dividend.tax_pct / HUNDRED)
            evidence.add(facts.GIVEN_IN, dividend.origin)
            evidence.add(PER_SHARE, dividend.amount)
            evidence.add(facts.QUANTITY, quantity)
            evidence.add(TAX_WITHHELD, tax)
            currency = dividend.currency or share.currency
            yield Entitlement(IncomeKind.DIVIDEND, dividend.record_date, gross - tax, currency, evidence)


def dividends(fund: FundOnDate, share: Security) -> list[DividendRow]:
    """Those declared by the date."""
    by_record_date: dict[date, DividendRow] = {}
    for row in fund.pricer.market.book.dividends.known(share.ids, fund.on):
        if (first := by_record_date.setdefault(row.record_date, row)) is not row:
            raise Unavailable(f"{row.origin} gives the dividend of {first.origin} again", "Keep one.")
        if share.foreign and row.currency is None:
            raise Unavailable(f"{row.origin}: a foreign share's dividend has no currency", "Fill in the column.")
    return list(by_record_date.values())


def _statement_of_record(fund: FundOnDate, security: Security, record_day: date, evidence: Evidence) -> Statement:
    """The statement that shows who held the security at the end of the record date, or comes nearest to it."""
    evidence.add(facts.RECORD_DATE, record_day)
    if record_day >= fund.statement.date:
        return fund.statement
    before = fund.earlier.on(record_day)
    if before and before.date >= fund.pricer.market.working_days.on_or_before(record_day):
        return before
    after = next(each for each in fund.earlier.since(record_day) if each.date > record_day)
    if before and before.quantity_of(security.ids) != after.quantity_of(security.ids):
        evidence.warn(NO_STATEMENT_OF_RECORD_DATE)
        # The later one stands for a record date that is nearer to it.
        return before if record_day - before.date < after.date - record_day else after
    return after
