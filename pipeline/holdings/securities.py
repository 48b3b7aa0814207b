"""Bonds, shares and fund units. Their steps are many, and stand in pipeline/rules/steps."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal

from pipeline.errors import Unavailable
from pipeline.holdings.fund_on_date import FundOnDate
from pipeline.holdings.kind import HoldingKind
from pipeline.holdings.splits import ShareHolding
from pipeline.maths.rounding import ZERO, round_money
from pipeline.records.nav import Position
from pipeline.records.tables.statements import SECURITY, HoldingRow
from pipeline.records.trail import Trail
from pipeline.records.wording import translatable
from pipeline.rules.answers import Price
from pipeline.rules.steps import SECURITY_METHODS


class SecurityHoldings(HoldingKind):
    name = translatable("security")
    other_names = "ценная бумага; ценные бумаги; бумага; цб; облигация; облигации; акция; акции; bond; share"
    statement_columns = ("quantity",)
    has_code = True
    methods = SECURITY_METHODS

    def holdings(self, fund: FundOnDate) -> list[tuple[str, list[HoldingRow]]]:
        """A security's rows on all the accounts, under any of its codes, make one line."""
        by_secid = defaultdict(list)
        for row in fund.statement.rows:
            if row.kind == SECURITY and row.quantity:
                try:
                    by_secid[fund.security(row.id).secid].append(row)
                except Unavailable:  # `lines` says why
                    by_secid[row.id].append(row)
        return [(min(row.id for row in rows), rows) for rows in by_secid.values()]

    def lines(self, holding: Sequence[HoldingRow], fund: FundOnDate) -> Iterator[Position]:
        code = min(row.id for row in holding)
        security, quantity = fund.security(code), _total_quantity(holding)
        valuation = fund.pricer.value(security)
        price, trail = valuation.required_price(), valuation.trail
        if not security.is_bond:
            quantity, price, note = ShareHolding(fund, security).in_the_same_shares(price)
            trail = Trail(note, *trail.attempts) if note else trail
        yield fund.line(
            self.name, code, price.currency, value_of(quantity, price), trail,
            name=security.name, secid=security.secid, isin=security.isin, quantity=quantity,
            type=price.type, price=price.quoted, accrued=price.accrued, face=price.face,
        )  # fmt: skip


def value_of(quantity: Decimal, price: Price) -> Decimal:
    """round(quantity × clean price, 2) + quantity × accrued interest."""
    return round_money(quantity * price.clean) + quantity * (price.accrued or ZERO)


def _total_quantity(rows: Sequence[HoldingRow]) -> Decimal:
    """The reader finds repeated rows, but not one security under its ISIN and again under its SECID."""
    by_account: dict[tuple[str | None, str | None], HoldingRow] = {}
    for row in rows:
        if (first := by_account.setdefault((row.account, row.counterparty), row)) is not row:
            raise Unavailable(
                f"{row.id} is the same security as {first.id}", "Keep one row for it, or name each one's account."
            )
    return sum((row.quantity or ZERO for row in rows), ZERO)
