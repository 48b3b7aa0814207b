"""A bank deposit's payments, as its contract and the events known on a date lay them out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from pipeline.errors import Unavailable
from pipeline.holdings.deposits.rows import DayCount, DepositEvent, DepositEventRow, DepositRow, InterestPeriod
from pipeline.maths.dates import DAY, actual_year_interest, add_months, month_end
from pipeline.maths.discounting import FlowArrays, Payments, pv_from_rates
from pipeline.maths.rounding import HUNDRED, ZERO, round_money
from pipeline.records.evidence import Flow

PERIOD_MONTHS = {"monthly": 1, "quarterly": 3, "semiannual": 6, "annual": 12}
MOVE_PRINCIPAL = (DepositEvent.TOP_UP, DepositEvent.WITHDRAWAL, DepositEvent.REPAYMENT)
EVENTS_REMEDY = "Correct deposit_events.csv."


class Ledger(NamedTuple):
    """`flows` run from the start, with money paid in as negative principal. The balances are those of the date."""

    flows: list[Flow]
    principal: Decimal
    accrued: Decimal
    rate_pct: Decimal


class Overdue(NamedTuple):
    """What is still unpaid of one payment."""

    due: date
    interest: Decimal
    principal: Decimal


@dataclass(frozen=True, eq=False)
class Deposit:
    """A contract as it stands on the date `on`."""

    contract: DepositRow
    events: Sequence[DepositEventRow]
    on: date

    @classmethod
    def as_known(cls, contract: DepositRow, events: Iterable[DepositEventRow], on: date) -> "Deposit":
        """Only a repayment that the contract schedules is known before its date."""
        own = [
            row for row in events if row.id == contract.id and (row.date <= on or row.event is DepositEvent.REPAYMENT)
        ]
        return cls(contract, sorted(own, key=lambda row: (row.date, row.event)), on)

    @property
    def currency(self) -> str:
        return self.contract.currency

    def _events(self, *kinds: DepositEvent) -> list[DepositEventRow]:
        return [row for row in self.events if row.event in kinds]

    @cached_property
    def end(self) -> date | None:
        if closings := self._events(DepositEvent.CLOSED):
            return closings[0].date
        extensions = self._events(DepositEvent.EXTENSION)
        return extensions[-1].until if extensions else self.contract.end

    @property
    def is_live(self) -> bool:
        return self.contract.start <= self.on < (self.end or date.max)

    @cached_property
    def horizon(self) -> date:
        """The end or, for a floating rate, the date up to which it is set (7.2). On demand: just past the date."""
        if self.end is None:
            return self.on + DAY
        resets = self._events(DepositEvent.RATE)
        set_until = resets[-1].until if resets else self.contract.rate_until
        if set_until and set_until <= self.on < self.end:
            raise Unavailable(
                f"The rate of deposit {self.contract.id} is set only until {set_until}",
                "Add the new rate to deposit_events.csv.",
            )
        return min(self.end, set_until or date.max) if self.on < self.end else self.end

    def _interest_dates(self) -> list[date]:
        start, dates = self.contract.start, []
        if self.contract.interest is not InterestPeriod.MATURITY:
            for period in count(1):
                if self.contract.interest is InterestPeriod.MONTH_END:
                    day = month_end(add_months(start + DAY, period - 1))
                else:
                    day = add_months(start, period * PERIOD_MONTHS[self.contract.interest])
                if day >= self.horizon:
                    break
                dates.append(day)
        return [*dates, self.horizon]

    def _interest(self, principal: Decimal, rate_pct: Decimal, start: date, end: date) -> Decimal:
        yearly = principal * rate_pct / HUNDRED
        if self.contract.day_count is DayCount.ACTUAL:
            return actual_year_interest(yearly, start, end)
        return yearly * (end - start).days / int(self.contract.day_count)

    @cached_property
    def ledger(self) -> Ledger:
        principal, rate_pct, accrued = self.contract.principal, self.contract.rate_pct, ZERO
        flows = [Flow(self.contract.start, ZERO, -principal)]
        balances = ZERO, ZERO, rate_pct
        interest_dates = self._interest_dates()
        days = {self.on, *interest_dates, *(row.date for row in self.events)}
        previous = self.contract.start
        for day in sorted(day for day in days if self.contract.start <= day <= self.horizon):
            accrued += self._interest(principal, rate_pct, previous, day)
            previous, paid, repaid = day, ZERO, ZERO
            if day in interest_dates:
                paid, accrued = round_money(accrued), ZERO
                if self.contract.capitalised and day < self.horizon:
                    principal, paid = principal + paid, ZERO
            for row in self.events:
                if row.date == day and row.event is DepositEvent.RATE and row.rate_pct is not None:
                    rate_pct = row.rate_pct
                elif row.date == day and row.amount and row.event in MOVE_PRINCIPAL:
                    repaid += -row.amount if row.event is DepositEvent.TOP_UP else row.amount
            if repaid > principal:
                raise Unavailable(f"Deposit {self.contract.id} pays out more than it holds on {day}", EVENTS_REMEDY)
            repaid = principal if day == self.horizon else repaid
            principal -= repaid
            if paid or repaid:
                flows.append(Flow(day, paid, repaid))
            if day == self.on:
                balances = principal, round_money(accrued), rate_pct
        return Ledger(flows, *balances)

    @property
    def future_flows(self) -> list[Flow]:
        return [flow for flow in self.ledger.flows if flow.day > self.on]

    @property
    def payments(self) -> Payments:
        flows = self.future_flows
        return Payments([(flow.day - self.on).days for flow in flows], [flow.amount for flow in flows])

    @cached_property
    def overdue(self) -> list[Overdue]:
        """Payments count as made when due unless marked overdue. Money received settles the oldest, interest first."""
        received = sum((row.amount or ZERO for row in self._events(DepositEvent.RECEIVED)), ZERO)
        by_day = {flow.day: flow for flow in self.ledger.flows if flow.amount > 0}
        unpaid = []
        for row in self._events(DepositEvent.OVERDUE):
            if (flow := by_day.get(row.date)) is None:
                raise Unavailable(f"{row.origin}: deposit {row.id} has no payment due on {row.date}", EVENTS_REMEDY)
            settled = min(received, flow.amount)
            received -= settled
            if settled < flow.amount:
                interest = max(flow.interest - settled, ZERO)
                unpaid.append(Overdue(flow.day, interest, flow.amount - settled - interest))
        return unpaid

    def scheduled_payments(self, after: date) -> list[Flow]:
        """Those up to the valuation date of which no event says whether they came."""
        told = {row.date for row in self._events(DepositEvent.OVERDUE, DepositEvent.WITHDRAWAL, DepositEvent.CLOSED)}
        return [
            flow
            for flow in self.ledger.flows
            if after < flow.day <= self.on and flow.amount > 0 and flow.day not in told
        ]

    def cash_movements(self, after: date, but_for: Iterable[Flow] = ()) -> list[tuple[date, Decimal]]:
        """What reached the fund's account (positive) or left it, after a date and up to the valuation date."""
        missed = {row.date for row in self._events(DepositEvent.OVERDUE)} | {flow.day for flow in but_for}
        moved = [(flow.day, flow.amount) for flow in self.ledger.flows if flow.day not in missed]
        moved += [(row.date, row.amount or ZERO) for row in self._events(DepositEvent.RECEIVED)]
        return sorted((day, amount) for day, amount in moved if after < day <= self.on)

    def effective_rate_pct(self) -> Decimal:
        """ЭСП: the annual rate that discounts all the contract's flows to nothing on its start date."""
        from scipy.optimize import brentq  # slow to import, and most funds hold no deposit

        flows = self.ledger.flows
        days = [(flow.day - self.contract.start).days for flow in flows]
        arrays = FlowArrays.of([Payments(days, [flow.amount for flow in flows])])
        try:
            rate = brentq(lambda rate: pv_from_rates(arrays, np.array([rate]))[0], -0.5, 100, xtol=1e-15, maxiter=200)
        except (ValueError, RuntimeError):
            raise Unavailable(f"Deposit {self.contract.id} has no effective rate", "Check its terms.") from None
        # Twelve places keep every kopeck of any real deposit, and drop the solver's last bits.
        return Decimal(f"{rate * 100:.12f}")
