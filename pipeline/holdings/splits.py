"""Sees to it that a fund's quantity of a share and the share's price count the same shares.

A share keeps its code through a split, and trading is halted for days. The statements may show the new quantity on
any day of the halt, so which shares a statement counts is read off the quantities themselves.
"""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline.errors import Unavailable
from pipeline.holdings.fund_on_date import COMMON_PRACTICE, FundOnDate
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.market.share_history import HALT, Split
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import round_to, without_trailing_zeros
from pipeline.records import facts
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.book import Statement
from pipeline.records.evidence import Evidence, Message
from pipeline.rules.answers import Price
from pipeline.rules.services.trading import LastTrade
from pipeline.rules.steps.jumps import no_split_until, unexplained_jump

PLACES = 10
SAME_SHARES = Message("same_shares", "The quantity and the price are brought to the same shares.")
NOT_COMPARED = Message(
    "carried_price_not_compared", "The share has no price for the statement's date, so a split since would go unseen."
)


class SameShares(NamedTuple):
    quantity: Decimal
    price: Price
    note: Attempt | None  # for the trail, if there is anything to tell


class ShareHolding:
    """One fund's holding of one share, receipt or fund unit."""

    def __init__(self, fund: FundOnDate, share: Security) -> None:
        self._fund = fund
        self._share = share
        self._context = fund.pricer.context
        self._is_jump = self._context.parameters.splits.is_jump

    def in_the_same_shares(self, price: Price) -> SameShares:
        """`price` is that of the rulebook, which allows for the splits up to the date."""
        evidence, statement, on = Evidence(), self._fund.statement, self._fund.on
        quantity = self.quantity_on(on, statement)
        self._require_no_jump_in_quantity(quantity, price)
        if self._fund.statement_is_carried:
            self._require_no_jump_in_price(price, evidence)
        for split in self._share.history.splits_between(statement.date - HALT, on):
            evidence.add(facts.SPLIT, split.factor, about=split.day)
        for split in self._share.history.splits_between(on, on + HALT):
            if self._counts_new_shares(statement, split):  # so the price is brought to the statement's shares
                evidence.add(facts.SPLIT, split.factor, about=split.day)
                quantity, clean = _tidy(quantity * split.after / split.before), price.clean / split.factor
                price = price._replace(clean=clean, quoted=_tidy(clean))
        if any(evidence):
            evidence.add(facts.QUANTITY, statement.quantity_of(self._share.ids), about=statement.date)
        elif not evidence.warnings:
            return SameShares(quantity, price, None)
        return SameShares(quantity, price, Attempt("split", COMMON_PRACTICE, Verdict.PRICED, SAME_SHARES, evidence))

    def quantity_on(self, day: date, statement: Statement) -> Decimal:
        """A statement's quantity, in the shares that the prices of a day are for."""
        stated = quantity = statement.quantity_of(self._share.ids)
        for split in self._share.history.splits:
            is_new = self._counts_new_shares(statement, split)
            if split.day <= day and not is_new:
                quantity = quantity * split.after / split.before
            elif split.day > day and is_new:
                quantity = quantity * split.before / split.after
        return stated if quantity == stated else _tidy(quantity)

    def _counts_new_shares(self, statement: Statement, split: Split) -> bool:
        quantity = statement.quantity_of(self._share.ids)
        if not quantity or abs(statement.date - split.day) > HALT:
            return statement.date > split.day
        last_old_trade = self._context.trading.last_trade(self._share, min(split.day - DAY, self._fund.on))
        last_old_day = last_old_trade.day if last_old_trade else split.day - DAY
        if statement.date <= last_old_day:
            return False
        earlier = self._fund.earlier.on(last_old_day)
        old_quantity = earlier.quantity_of(self._share.ids) if earlier else None
        change = quantity / old_quantity if old_quantity else None
        is_nearer_to_old = change is not None and abs(change.ln()) < abs((change / split.factor).ln())
        if statement.date >= split.day:
            if is_nearer_to_old and no_split_until(self._share, self._context) < split.day:
                raise Unavailable(
                    f"{_describe(split)}, but the statement of {statement.date} still has about the old quantity",
                    "Give the number of new shares in the statement, even if the depositary has yet to. Only if it has "
                    f"that already, add a no_split row for {self._share.secid} on {split.day} to judgements.csv.",
                )
            return True
        if change and not self._is_jump(change if is_nearer_to_old else change / split.factor):
            return not is_nearer_to_old
        if split.origin:
            return False
        raise Unavailable(
            f"{_describe(split)}. The statement of {statement.date} falls in the halt, and may count either shares",
            "Give the split in relations.csv, dated when the quantity changed.",
        )

    def _require_no_jump_in_quantity(self, quantity: Decimal, price: Price) -> None:
        """Between the day of an earlier price and the statement."""
        if price.observed_on is None:
            return
        since = max(price.observed_on, no_split_until(self._share, self._context))
        if since >= self._fund.statement.date:
            return
        earlier = self._fund.earlier.on(since)
        if not (earlier and earlier.quantity_of(self._share.ids)):  # then the first that has it
            earlier = next(each for each in self._fund.earlier.since(since) if each.quantity_of(self._share.ids))
        old_quantity = self.quantity_on(self._fund.on, earlier)
        if self._is_jump(quantity / old_quantity):
            stated_then, stated_now = (each.quantity_of(self._share.ids) for each in (earlier, self._fund.statement))
            cause = (
                f"The price rests on that of {price.observed_on}, but the quantity has gone from {stated_then:f} "
                f"on {earlier.date} to {stated_now:f}"
            )
            if splits := self._share.history.splits_between(earlier.date, self._fund.on):
                cause += f" ({_describe(splits[-1])})"
            raise unexplained_jump(cause, self._share, self._fund.statement.date)

    def _require_no_jump_in_price(self, price: Price, evidence: Evidence) -> None:
        """Between a carried statement and the date."""
        on = self._fund.on
        since = max(self._fund.statement.date, no_split_until(self._share, self._context))
        if since >= on or not price.clean:
            return
        if (then := self._price_on(since)) is None:
            evidence.warn(NOT_COMPARED)
            return
        old_price = rates.convert(self._context.market, then.price, then.currency, price.currency, on)
        if self._is_jump(price.clean * self._share.history.factor(then.day, on) / old_price):
            cause = (
                f"The quantity is carried from {self._fund.statement.date}, but the price has gone from "
                f"{then.price:f} on {then.day} to {price.quoted:f}"
            )
            raise unexplained_jump(cause, self._share, on)

    def _price_on(self, day: date) -> LastTrade | None:
        """A trade's, which needs no quotes of that day, or else the rulebook's."""
        try:
            if trade := self._context.trading.last_trade(self._share, day):
                return trade
        except Unavailable:
            return None
        price = self._fund.pricer.on_date(day).value(self._share).price
        return LastTrade(day, price.clean, price.currency) if price and price.clean else None


def _describe(split: Split) -> str:
    return f"{split.origin or 'MOEX'} has {split.before:f} old shares become {split.after:f} new on {split.day}"


def _tidy(number: Decimal) -> Decimal:
    return without_trailing_zeros(round_to(number, PLACES))
