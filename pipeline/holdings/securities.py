"""Bonds, shares and fund units. Their steps are many, and stand in pipeline/rules/steps."""

from collections.abc import Iterator
from decimal import Decimal

from pipeline.holdings.claims import Receivable
from pipeline.holdings.fund_on_date import CARRIED_STATEMENT, FundOnDate
from pipeline.holdings.kind import HoldingKind
from pipeline.instruments.security import Security
from pipeline.maths.rounding import ZERO, round_money
from pipeline.records import facts
from pipeline.records.book import Statement
from pipeline.records.evidence import Evidence, Message
from pipeline.records.nav import Position
from pipeline.records.tables.statements import HoldingRow
from pipeline.records.trail import Trail
from pipeline.records.wording import translatable
from pipeline.rules.steps import SECURITY_METHODS

FELL_DUE = Message("fell_due", "The payment fell due after the date of the statement.")


class SecurityHoldings(HoldingKind):
    name = translatable("security")
    other_names = "ценная бумага; ценные бумаги; бумага; цб; облигация; облигации; акция; акции; bond; share"
    statement_columns = ("quantity",)
    has_code = True
    methods = SECURITY_METHODS

    def holdings(self, fund: FundOnDate) -> list[tuple[str, HoldingRow]]:
        return [(row.id, row) for row in security_rows(fund.statement)]

    def lines(self, holding: HoldingRow, fund: FundOnDate) -> Iterator[Position]:
        """round(quantity × clean price, 2) + quantity × accrued interest."""
        security, quantity = fund.pricer.securities.held(holding.id), holding.quantity or ZERO
        valuation = fund.pricer.value(security)
        price = valuation.required_price()
        amount = round_money(quantity * price.clean) + quantity * (price.accrued or ZERO)
        yield fund.line(
            self.name, holding.id, price.currency, amount, valuation.trail,
            name=security.name, secid=security.secid, isin=security.isin, quantity=quantity,
            type=price.type, price=price.quoted, accrued=price.accrued, face=price.face,
        )  # fmt: skip
        if security.is_bond and fund.statement_is_carried:
            yield from _payments_due(fund, holding.id, security, quantity)


def security_rows(statement: Statement) -> list[HoldingRow]:
    return [row for row in statement.rows if row.kind == SecurityHoldings.name and row.quantity]


def _payments_due(fund: FundOnDate, code: str, bond: Security, quantity: Decimal) -> Iterator[Position]:
    """A carried statement's cash lacks the coupons and repayments since its date."""
    for event, due, amount in fund.pricer.securities.bond(bond).payments_due(after=fund.statement.date):
        evidence = Evidence()
        evidence.add(facts.PER_BOND, amount)
        evidence.add(facts.QUANTITY, quantity)
        trail = Trail.of_one_step(CARRIED_STATEMENT, "Lider 1.2", FELL_DUE, evidence)
        yield fund.line(Receivable.name, f"{code} {event} {due}", bond.currency, amount * quantity, trail)
