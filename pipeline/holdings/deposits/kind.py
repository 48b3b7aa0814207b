"""A deposit's lines in the NAV."""

from collections.abc import Iterator
from datetime import date
from types import MappingProxyType

from pipeline.errors import suggestion
from pipeline.holdings.claims import Receivable
from pipeline.holdings.deposits.ledger import Deposit
from pipeline.holdings.deposits.rows import DepositEventRow, DepositRow
from pipeline.holdings.deposits.steps import DepositCorridor, DepositMarketRange
from pipeline.holdings.fund_on_date import CARRIED_STATEMENT, FundOnDate
from pipeline.holdings.kind import HoldingKind
from pipeline.holdings.payables import Payable
from pipeline.maths.rounding import ZERO
from pipeline.records import facts
from pipeline.records.book import Fund
from pipeline.records.cells import BookRow
from pipeline.records.evidence import Evidence, Flow, Message
from pipeline.records.nav import Position
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.statements import Nature
from pipeline.records.trail import Trail
from pipeline.records.wording import translatable
from pipeline.rules.steps.bad_debts import Debt, debtors_trouble, judged_value

MONEY_MOVED = Message("deposit_money_moved", "Money has moved to or from the deposit since the date of the statement.")


class Deposits(HoldingKind):
    name = translatable("deposit")
    other_names = "депозит; вклад"
    tables = MappingProxyType({"deposits": DepositRow, "deposit_events": DepositEventRow})
    methods = (DepositMarketRange, DepositCorridor)

    def problems(self, fund: Fund) -> Iterator[str]:
        starts = {contract.id: contract.start for contract in fund.rows(DepositRow)}
        for event in fund.rows(DepositEventRow):
            if event.id not in starts:
                yield f"{event.origin}, column id: there is no deposit '{event.id}'. {suggestion(event.id, starts)}"
            elif event.date <= starts[event.id]:
                yield f"{event.origin}, column date: it is not after the deposit's start, {starts[event.id]}"

    def rows_known(self, fund: Fund, on: date) -> Iterator[BookRow]:
        for contract in fund.rows(DepositRow):
            if contract.start <= on:
                yield contract
                yield from Deposit.as_known(contract, fund.rows(DepositEventRow), on).events

    def holdings(self, fund: FundOnDate) -> Iterator[tuple[str, Deposit]]:
        for contract in fund.own.rows(DepositRow):
            if contract.start <= fund.on:
                yield contract.id, Deposit.as_known(contract, fund.own.rows(DepositEventRow), fund.on)

    def lines(self, holding: Deposit, fund: FundOnDate) -> Iterator[Position]:
        if holding.is_live or holding.overdue:
            yield fund.priced_line(self.name, holding.contract.id, holding)
        if fund.statement_is_carried:
            yield from _moved_since_statement(holding, fund)


def payments_kept_apart(deposit: Deposit, fund: FundOnDate) -> list[Flow]:
    """The payments that cannot be taken as made when due. Each is a receivable of its own, kept as income is."""
    if deposit.end and deposit.end <= fund.income_listed_until:
        return []
    payments = deposit.scheduled_payments(after=fund.income_listed_until)
    if fund.income_tracked_from or not payments:
        return payments
    debt = Debt(deposit.contract.id, Nature.DEPOSIT, deposit.contract.bank)
    if revoked := fund.pricer.market.book.judgement(debt.debtor_ids, fund.on, Judgement.LICENCE_REVOKED):
        return [flow for flow in payments if flow.day >= revoked.date]
    is_judged = judged_value(debt, ZERO, fund.pricer.context, Evidence()) is not None
    return payments if is_judged or debtors_trouble(debt, fund.pricer.context) else []


def _moved_since_statement(deposit: Deposit, fund: FundOnDate) -> Iterator[Position]:
    """A carried statement's cash knows nothing of what has since gone into a deposit or come out of it."""
    movements = deposit.cash_movements(after=fund.statement.date, but_for=payments_kept_apart(deposit, fund))
    if received := sum((amount for _, amount in movements), ZERO):
        evidence = Evidence()
        evidence.add(facts.MOVEMENTS, "; ".join(f"{day} {amount}" for day, amount in movements))
        trail = Trail.of_one_step(CARRIED_STATEMENT, "the statement", MONEY_MOVED, evidence)
        name = f"{deposit.contract.id} since {fund.statement.date}"
        kind = Receivable.name if received > 0 else Payable.name
        yield fund.line(kind, name, deposit.currency, abs(received), trail, is_liability=received < 0)
