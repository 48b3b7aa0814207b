"""Asks whether the statement follows from the previous one.

A purchase, a sale, a coupon or a subscription only moves value from one line to another. So what is left of the
change in NAV, after prices, accruals, exchange rates, fees and units, points to a line that is lost or counted twice.
"""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.controls.review import Review
from pipeline.errors import Unavailable
from pipeline.holdings.claims import Cash, Receivable
from pipeline.holdings.deals import Deals
from pipeline.holdings.reserve import Reserve
from pipeline.instruments import bond_payments
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.rounding import HUNDRED, ZERO, round_money
from pipeline.nav.attribution import attribute
from pipeline.nav.comparison import Pair
from pipeline.records import facts
from pipeline.records.exceptions import Control, NavException
from pipeline.records.nav import Position
from pipeline.records.wording import translatable

# A security is bought, and a unit issued, at a price a little off the day's fair value.
SLIPPAGE = Decimal("0.02")
# Two sums of money this near are taken for the same one.
SAME_SUM = Decimal("0.005")

UNEXPLAINED_CHANGE = Control(
    "unexplained_change",
    translatable(
        "Compare the statement with the previous one: a lost or doubled row, a wrong currency, quantity "
        "or number of units."
    ),
)
QUANTITY_JUMP = Control(
    "quantity_jump", translatable("Check the quantity. If there was a split, give it in relations.csv.")
)
MISSING_PAYMENT = Control(
    "missing_payment",
    translatable("Add the money or a receivable to the statement, or set track_income_from in fund.toml."),
)
COUNTED_TWICE = Control(
    "counted_twice",
    translatable("If it has been paid, take the bond out of the statement, or add the row to receipts.csv."),
)

UNEXPLAINED = translatable(
    "No price, accrual, rate, fee or unit explains a change of {change} in NAV. Look at: {lines}."
)
JUMPED = translatable("The quantity has gone from {old} to {new}, and the price from {old_price} to {new_price}.")
NOT_SHOWN = translatable(
    "A payment of {amount_due} fell due on {due}, with neither a receivable nor money to show for it."
)
PAID_AND_HELD = translatable("It is still carried at {value}, though as much seems to have been paid.")


class FallenDue(NamedTuple):
    line: Position
    due: date
    amount: Decimal  # in the fund's currency
    is_dividend: bool = False


def movements(review: Review) -> Iterator[NavException]:
    """Each particular cause comes first, and takes its part out of what is unexplained."""
    ledger = _Ledger(review)
    found = [*ledger.missing_payments(), *ledger.counted_twice(), *ledger.quantity_jumps()]
    yield from found
    yield from ledger.unexplained()


def _are_near(first: Decimal, second: Decimal) -> bool:
    return abs(first - second) <= SAME_SUM * abs(second)


class _Ledger:
    def __init__(self, review: Review) -> None:
        self._review = review
        self._nav, self._previous = review.nav, review.previous
        self._since = self._previous.date if self._previous else review.witness.market.working_days.before(review.on)
        self._left = self._change_with_no_cause()

    def _change_with_no_cause(self) -> Decimal:
        if not self._previous:
            return ZERO
        change = attribute(self._previous, self._nav).holdings - self._subscribed
        # A dividend that we keep ourselves is an accrual. One that the statement lists must be in dividends.csv.
        return change - sum((due.amount for due in self._fallen_due if due.is_dividend), ZERO)

    @cached_property
    def _subscribed(self) -> Decimal:
        previous = self._previous
        return (self._nav.units - previous.units) * previous.nav / previous.units if previous else ZERO

    @cached_property
    def _new_receivables(self) -> list[Position]:
        if not self._previous:
            return [line for line in self._nav.positions if line.kind == Receivable.name]
        return [new for old, new in self._review.pairs if new and not old and new.kind == Receivable.name]

    @cached_property
    def _money_that_came(self) -> list[Decimal]:
        """The rise in each account and receivable, and in all of them together."""
        rises = [pair.change for pair in self._review.pairs if pair.line.kind in (Cash.name, Receivable.name)]
        return [*rises, sum(rises, ZERO)]

    @cached_property
    def _fallen_due(self) -> list[FallenDue]:
        """What the statement itself must show. We keep a carried one's payments, and those of a tracking fund."""
        tracked_from = self._review.fund.settings.track_income_from
        if self._nav.statement_date < self._nav.date or (tracked_from and tracked_from <= self._nav.date):
            return []
        old_lines = {new.key: old for old, new in self._review.pairs if old and new}
        found = []
        for line, security in self._review.securities:
            held = old_lines.get(line.key) if self._previous else line
            with suppress(Unavailable):  # terms that are not to be had: the price did not need them
                found += self._payments_of(line, security, held.quantity) if held and held.quantity else []
        return found

    def _payments_of(self, line: Position, security: Security, quantity: Decimal) -> list[FallenDue]:
        review = self._review
        if security.is_bond:
            bond = review.witness.securities.bond(security)
            return [
                FallenDue(
                    line,
                    payment.due,
                    round_money(bond_payments.per_bond(bond, payment) * quantity * line.exchange_rate),
                )
                for payment in bond_payments.payments_between(bond, self._since, review.on)
                if not payment.is_redemption
            ]
        found = []
        for row in review.witness.market.book.dividends.known(security.ids, review.on):
            if self._since < row.record_date <= review.on:
                net = quantity * row.amount * (1 - row.tax_pct / HUNDRED)
                amount = rates.convert(
                    review.witness.market, net, row.currency or line.currency, self._nav.currency, review.on
                )
                found.append(FallenDue(line, row.record_date, round_money(amount), is_dividend=True))
        return found

    def missing_payments(self) -> Iterator[NavException]:
        by_line: dict[tuple[str, date], FallenDue] = {}
        for due in self._fallen_due:  # a coupon and a repayment come as one sum
            earlier = by_line.get((due.line.id, due.due))
            by_line[due.line.id, due.due] = due._replace(amount=due.amount + earlier.amount) if earlier else due
        total = sum((due.amount for due in by_line.values()), ZERO)
        if not total or any(_are_near(rise, total) for rise in self._money_that_came):
            return
        if not self._previous:  # all that can be asked is whether the fund has that much money at all
            money = sum(
                (line.signed_value for line in self._nav.positions if line.kind in (Cash.name, Receivable.name)), ZERO
            )
            self._left = min(money - total, ZERO)
        # The payment that is nearest to the shortfall is the likeliest to be the missing one.
        for due in sorted(by_line.values(), key=lambda due: abs(due.amount + self._left)):
            is_shown = any(_are_near(rise, due.amount) for rise in self._money_that_came)
            if due.amount and not is_shown and self._left < (-due.amount / 2 if self._previous else 0):
                self._left += due.amount
                yield self._review.event(
                    MISSING_PAYMENT, due.line, NOT_SHOWN, -due.amount, amount_due=due.amount, due=due.due
                )

    def counted_twice(self) -> Iterator[NavException]:
        earlier = self._review.previous_findings.exceptions
        doubted = {exception.id for exception in earlier if exception.control == COUNTED_TWICE.name}
        for line in self._nav.positions:
            if not line.value or (facts.MATURITY if line.secid else facts.RECORD_DATE) not in line.trail.evidence:
                continue
            if self._previous:
                has_come = any(pair.change >= line.value * (1 - SAME_SUM) for pair in self._money_lines(but=line))
                is_twice = has_come and self._left > line.value / 2
            else:
                with_coupon = line.value + (line.trail.evidence.get(facts.PREVIOUS_COUPON) or ZERO) * (
                    line.quantity or 0
                )
                others = [other.value for other in self._new_receivables if other is not line and line.secid]
                is_twice = any(_are_near(value, line.value) or _are_near(value, with_coupon) for value in others)
            if is_twice:
                self._left -= line.value if self._previous else 0
            if is_twice or line.id in doubted:  # the doubt lasts for as long as the line is carried
                yield self._review.standing(COUNTED_TWICE, line, PAID_AND_HELD, line.value, value=line.value)

    def _money_lines(self, but: Position) -> list[Pair]:
        return [
            pair
            for pair in self._review.pairs
            if pair.line.kind in (Cash.name, Receivable.name) and pair.after is not but
        ]

    def quantity_jumps(self) -> Iterator[NavException]:
        """A jump that the price mirrors, as in a split, or that no money has paid for."""
        limit = self._review.limits.quantity_ratio
        for old, new, split_factor in self._review.priced_on_both_dates:
            if not (old.quantity and new.quantity and old.price and new.price):
                continue
            growth = new.quantity / (old.quantity * split_factor)
            if 1 / limit < growth < limit:
                continue
            price_ratio = new.price * split_factor / old.price
            is_mirrored = price_ratio * limit <= 1 if growth > 1 else price_ratio >= limit
            bought = new.value * (1 - 1 / growth)
            if is_mirrored or (bought and self._left / bought > Decimal("0.5")):
                self._left -= bought
                figures = {"old": old.quantity, "new": new.quantity, "old_price": old.price, "new_price": new.price}
                yield self._review.event(QUANTITY_JUMP, new, JUMPED, bought, **figures)

    def unexplained(self) -> Iterator[NavException]:
        if not self._previous:
            return
        moved = [pair for pair in self._review.pairs if _has_moved(pair) and pair.line.kind != Reserve.name]
        traded = sum((abs(pair.change) for pair in moved if pair.line.quantity), abs(self._subscribed))
        deals = [pair.line for pair in moved if pair.line.kind == Deals.name and not (pair.before and pair.after)]
        traded += sum((line.trail.evidence.get(facts.PRINCIPAL) or ZERO) * line.exchange_rate for line in deals)
        allowed = abs(self._nav.nav) * self._review.limits.unexplained_pct / HUNDRED + traded * SLIPPAGE
        if abs(self._left) <= allowed:
            return
        likeliest = sorted(moved, key=lambda pair: abs(pair.change - self._left))[:3]
        is_the_cause = likeliest and abs(likeliest[0].change - self._left) <= abs(self._left) / 10
        changes = [f"{pair.line.id} {pair.change:+f}" for pair in likeliest]
        if self._subscribed:
            changes.append(f"units {self._nav.units - self._previous.units:+f}")
        line = likeliest[0].line if is_the_cause else None
        amount = round_money(self._left)
        yield self._review.event(
            UNEXPLAINED_CHANGE, line, UNEXPLAINED, amount, change=f"{amount:+f}", lines="; ".join(changes) or "—"
        )


def _has_moved(pair: Pair) -> bool:
    old, new = pair
    if not (old and new):
        return True
    return old.quantity != new.quantity if new.quantity else old.local_value != new.local_value
