"""What a security has come to owe a fund, on the quantity of each record date."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from pipeline.errors import Unavailable
from pipeline.holdings.deal_rows import DealRow
from pipeline.holdings.fund_on_date import FundOnDate
from pipeline.holdings.income.receipts import Entitlement, IncomeKind
from pipeline.holdings.splits import ShareHolding
from pipeline.instruments import bond_payments
from pipeline.instruments.security import Security
from pipeline.maths.rounding import HUNDRED, ZERO, round_money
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
        quantity = _quantity_of_record(fund, bond, payment.record_day, evidence)
        if quantity or evidence.warnings:
            per_bond = bond_payments.per_bond(terms, payment)
            evidence.add(facts.PER_BOND, per_bond)
            amount = round_money(per_bond * quantity)
            yield Entitlement(
                IncomeKind(payment.kind), payment.due, amount, bond.currency, evidence, payment.is_redemption
            )


def traded_since_record(fund: FundOnDate, bond: Security) -> Iterator[Entitlement]:
    """A bond's price includes a payment until it is due, though the record date has settled who gets it.

    So a fund that has sold since is owed it, and one that has bought since has it to take off: a negative amount.
    """
    terms = fund.pricer.securities.bond(bond)
    for payment in bond_payments.payments_between(terms, fund.on, fund.on + bond_payments.LONGEST_RECORD_LEAD):
        if payment.record_day < fund.statement.date:
            evidence = Evidence()
            if sold := _quantity_of_record(fund, bond, payment.record_day, evidence) - fund.statement.quantity_of(
                bond.ids
            ):
                evidence.add(facts.PER_BOND, per_bond := bond_payments.per_bond(terms, payment))
                yield Entitlement(
                    IncomeKind(payment.kind), payment.due, round_money(per_bond * sold), bond.currency, evidence
                )


def of_share(fund: FundOnDate, share: Security) -> Iterator[Entitlement]:
    for dividend in dividends(fund, share):
        # A statement cannot list a dividend that had not been declared.
        if not fund.income_listed_until < max(dividend.record_date, dividend.date) <= fund.on:
            continue
        evidence = Evidence()
        quantity = _quantity_of_record(fund, share, dividend.record_date, evidence)
        if quantity or evidence.warnings:
            gross = round_money(quantity * dividend.amount)
            tax = round_money(gross * dividend.tax_pct / HUNDRED)
            evidence.add(facts.GIVEN_IN, dividend.origin)
            evidence.add(PER_SHARE, dividend.amount)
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


def _quantity_of_record(fund: FundOnDate, security: Security, record_day: date, evidence: Evidence) -> Decimal:
    """What the fund held at the end of the record date, by the statements on either side of it."""

    def held(statement: Statement) -> Decimal:
        if security.is_bond:
            return statement.quantity_of(security.ids)
        return ShareHolding(fund, security).quantity_on(record_day, statement)

    def settled(after: date, until: date) -> Decimal:
        deals = [deal for deal in fund.own.rows(DealRow) if deal.security in security.ids and deal.date <= fund.on]
        return sum((deal.bought for deal in deals if after < deal.settles <= until), ZERO)

    if record_day >= fund.statement.date:  # a deal that was settled since carries its own payments
        quantity = held(fund.statement)
    elif (before := fund.earlier.on(record_day)) and before.date >= fund.pricer.market.working_days.on_or_before(
        record_day
    ):
        quantity = held(before)
    else:
        after = next(each for each in fund.earlier.since(record_day) if each.date > record_day)
        quantity = held(after) - settled(record_day, after.date)
        if before and (from_before := held(before) + settled(before.date, record_day)) != quantity:
            evidence.warn(NO_STATEMENT_OF_RECORD_DATE)
            quantity = from_before if record_day - before.date < after.date - record_day else quantity
    evidence.add(facts.RECORD_DATE, record_day)
    evidence.add(facts.QUANTITY, quantity)
    return max(quantity, ZERO)
