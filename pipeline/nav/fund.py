"""Values one fund on one date. The result is a NAV, or a list of everything that stands in its way."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from decimal import Decimal

from pipeline.errors import Unavailable
from pipeline.instruments.claim import Claim
from pipeline.instruments.deposit import Deposit
from pipeline.instruments.security import AssetClass, Security
from pipeline.maths.rounding import ZERO
from pipeline.nav import payables
from pipeline.nav.positions import contract_position, in_fund_currency, plain_trail, security_position
from pipeline.nav.reserve import FeeAccounts
from pipeline.records.book import Fund, Statement
from pipeline.records.fund_tables import HoldingKind, HoldingRow, PayableKind
from pipeline.records.nav import Failure, Nav, Position, PositionKind
from pipeline.records.trail import Trail
from pipeline.rules.day import Day
from pipeline.rules.engine import run_cascade

KIND_ORDER = {kind.value: rank for rank, kind in enumerate(PositionKind)}
CARRIED = "carried_statement"


def security_codes(statement: Statement) -> list[str]:
    return [row.id for row in statement.rows if row.kind is HoldingKind.SECURITY and row.quantity]


def price_together(day: Day, statements: Iterable[Statement]) -> None:
    """Price the securities of many funds as one batch; each fund then finds its prices ready."""
    found = day.securities(code for statement in statements for code in security_codes(statement))
    day.value_all(each for each in found.values() if isinstance(each, Security))


def value_fund(day: Day, fund: Fund, statement: Statement, earlier_navs: Mapping[date, Decimal]) -> Nav | list[Failure]:
    """Call `price_together` first: a security that it has not seen is fetched and priced alone."""
    return _FundValuation(day, fund, statement).run(earlier_navs)


class _FundValuation:
    def __init__(self, day: Day, fund: Fund, statement: Statement) -> None:
        self.day = day
        self.fund = fund
        self.statement = statement
        self.currency = fund.settings.currency
        self.positions: list[Position] = []
        self.failures: list[Failure] = []

    @contextmanager
    def holding(self, name: str) -> Iterator[None]:
        """A failure is noted against the holding, and the valuation goes on to find the others."""
        try:
            yield
        except Unavailable as error:
            self.failures.append(Failure(name, error.cause, error.remedy))

    def run(self, earlier_navs: Mapping[date, Decimal]) -> Nav | list[Failure]:
        units = next((row.quantity for row in self.statement.rows if row.kind is HoldingKind.UNITS), None)
        if units is None:
            self.failures.append(
                Failure("units", f"The statement of {self.statement.date} has no units row", "Add it.")
            )
        self.add_securities()
        self.add_money()
        self.add_deposits()
        self.add_payables()
        average_nav = navs_from = None
        if self.fund.settings.fees:
            with self.holding("fee reserve"):
                fees = FeeAccounts(
                    self.fund, self.day.on, self.statement.date, self.day.market.working_days, earlier_navs
                )
                self.positions += fees.positions(self.net_assets())
                average_nav, navs_from = fees.average_annual_nav(self.net_assets()), fees.navs_from()
        self.refuse_repeats()
        if self.failures or units is None:
            return self.failures
        positions = sorted(self.positions, key=lambda line: (KIND_ORDER[line.kind], line.id, line.currency))
        return Nav(
            self.fund.id, self.day.on, self.currency, self.statement.date, units, positions, average_nav, navs_from
        )

    def net_assets(self) -> Decimal:
        return sum((line.signed_value for line in self.positions), ZERO)

    def add(self, kind: PositionKind, name: str, currency: str, amount: Decimal, trail: Trail) -> None:
        self.positions.append(in_fund_currency(self.day, self.currency, kind, name, currency, amount, trail))

    def add_securities(self) -> None:
        for row in self.statement.rows:
            if row.kind is HoldingKind.SECURITY and row.quantity:
                with self.holding(row.id):
                    security = self.day.security(row.id)
                    self.positions.append(security_position(self.day, self.currency, row.id, security, row.quantity))
                    if security.is_bond and self.statement.date < self.day.on:
                        self.add_payments_due(row.id, security, row.quantity)

    def add_payments_due(self, code: str, security: Security, quantity: Decimal) -> None:
        for event, due, amount in self.day.bond(security).payments_due(after=self.statement.date):
            reason = "The payment fell due after the date of the statement."
            trail = plain_trail(CARRIED, "Lider 1.2", reason, per_bond=amount, quantity=quantity)
            self.add(PositionKind.RECEIVABLE, f"{code} {event} {due}", security.currency, amount * quantity, trail)

    def add_money(self) -> None:
        for row in self.statement.rows:
            if row.kind not in (HoldingKind.SECURITY, HoldingKind.UNITS):
                with self.holding(row.id):
                    self.add_amount(row, row.amount or ZERO, row.currency or self.currency)

    def add_amount(self, row: HoldingRow, amount: Decimal, currency: str) -> None:
        kind = PositionKind(row.kind)
        if kind is PositionKind.PAYABLE:
            trail = plain_trail("at_amount", "the statement", "It is carried at its amount.", amount=amount)
            self.add(kind, row.id, currency, amount, trail)
            return
        claim = Claim(amount, currency, row.counterparty, row.due, row.rate_pct, row.debtor)
        (valuation,) = run_cascade(self.day, AssetClass(row.kind), [claim])
        self.positions.append(contract_position(self.day, self.currency, kind, row.id, valuation))

    def add_deposits(self) -> None:
        for contract in self.fund.deposits:
            deposit = Deposit.as_known(contract, self.fund.deposit_events, self.day.on)
            if contract.start <= self.day.on:
                with self.holding(contract.id):
                    if deposit.is_live or deposit.overdue:
                        (valuation,) = run_cascade(self.day, AssetClass.DEPOSIT, [deposit])
                        self.positions.append(
                            contract_position(self.day, self.currency, PositionKind.DEPOSIT, contract.id, valuation)
                        )
                    if self.statement.date < self.day.on:
                        self.add_deposit_movements(deposit)

    def add_deposit_movements(self, deposit: Deposit) -> None:
        """A carried statement's cash knows nothing of what has since gone into a deposit or come out of it."""
        moved = deposit.cash_movements(after=self.statement.date)
        if net := sum((amount for _, amount in moved), ZERO):
            reason = "Money has moved to or from the deposit since the date of the statement."
            trail = plain_trail(
                CARRIED, "the statement", reason, movements="; ".join(f"{day} {amount}" for day, amount in moved)
            )
            kind = PositionKind.RECEIVABLE if net > 0 else PositionKind.PAYABLE
            self.add(kind, f"{deposit.contract.id} since {self.statement.date}", deposit.currency, abs(net), trail)

    def add_payables(self) -> None:
        for row in self.fund.payables:
            in_reserve = row.kind is PayableKind.FEE and self.fund.settings.fees
            if not in_reserve and payables.is_outstanding(row, self.day.on, self.statement.date):
                with self.holding(payables.name_of(row)):
                    amount, notes = payables.amount_owed(row, self.fund.payables, self.day.on)
                    self.add(PositionKind.PAYABLE, payables.name_of(row), self.currency, amount, Trail(notes))

    def refuse_repeats(self) -> None:
        """The reader finds repeated rows, but not one security under its ISIN and again under its SECID."""
        seen: dict[tuple[str, str, str], Position] = {}
        for line in self.positions:
            if (first := seen.setdefault(line.key, line)) is not line:
                self.failures.append(
                    Failure(line.id, f"It is the same {line.kind} as {first.id}", "Keep one row for it.")
                )
