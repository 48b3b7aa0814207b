"""Steps that take one of the day's own exchange prices."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.instruments.security import Security
from pipeline.records import facts
from pipeline.records.market import RUB, DayResult
from pipeline.records.trail import Attempt
from pipeline.rules.adequacy import check_adequacy
from pipeline.rules.quotes import closing_quote, mid_price
from pipeline.rules.step import Outcome, Passed, Price, Priced, Step, ValuationType
from pipeline.rules.steps.active_market import note_result

if TYPE_CHECKING:
    from decimal import Decimal

    from pipeline.rules.day import Day


class DayPrice(Step):
    type: ValuationType

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        if (result := day.result(subject)) is None:
            return Passed("MOEX has no results of the security for the day.")
        note_result(day, subject, result, notes)
        return self.from_result(subject, result, day, notes)

    def from_result(self, security: Security, result: DayResult, day: Day, notes: Attempt) -> Outcome:
        raise NotImplementedError

    def at(self, quoted: Decimal, security: Security, result: DayResult, day: Day) -> Price:
        return day.quoted_price(security, self.type, quoted, result.currency)


class MarketPrice2(DayPrice):
    """Type 2.A: a bond's P2 from a market that is not active, if it is adequate and the bond is not impaired."""

    method = "market_price_2"
    adequacy: bool = True

    def from_result(self, security: Security, result: DayResult, day: Day, notes: Attempt) -> Outcome:
        if result.market_price_2 is None:
            return Passed("The day has no P2.")
        notes.note(f"{facts.CANDIDATE} [{self.type}]", result.market_price_2)
        if day.is_impaired(security.all_ids):
            return Passed("The bond is impaired.")
        price = day.quoted_price(security, self.type, result.market_price_2, RUB)  # a share's P2 is in roubles
        return check_adequacy(day, security, price, notes) if self.adequacy else Priced(price, "The day has a P2.")


class ClosingPrice(DayPrice):
    """The closing price, on a day with trades: the exchange sets one on days without them too."""

    method = "closing_price"

    def from_result(self, security: Security, result: DayResult, day: Day, notes: Attempt) -> Outcome:
        notes.note(facts.CLOSING_PRICE, result.closing_price)
        notes.note("volume", result.volume)
        if not (result.closing_price and result.volume):
            return Passed("The day has no closing price backed by trades.")
        return Priced(self.at(result.closing_price, security, result, day), "The closing price is backed by trades.")


class AveragePrice(DayPrice):
    """The weighted average price between bid and offer; the bid if it is below them; the mid if it is above."""

    method = "average_price"

    def from_result(self, security: Security, result: DayResult, day: Day, notes: Attempt) -> Outcome:
        notes.note(facts.AVERAGE_PRICE, result.average_price)
        if result.average_price is None:
            return Passed("The day has no weighted average price.")
        bid, offer = closing_quote(day, security, notes)
        if bid is None or offer is None:
            return Passed("The bid or the offer is missing.")
        if result.average_price < bid:
            quoted, reason = bid, "The weighted average price is below the bid, so the bid is used."
        elif result.average_price > offer:
            quoted, reason = mid_price(bid, offer), "The weighted average price is above the offer, so the mid is used."
        else:
            quoted, reason = result.average_price, "The weighted average price lies between the bid and the offer."
        return Priced(self.at(quoted, security, result, day), reason)


class BidInRange(DayPrice):
    """The closing bid, if it lies between the day's lowest and highest trades."""

    method = "bid_in_range"

    def from_result(self, security: Security, result: DayResult, day: Day, notes: Attempt) -> Outcome:
        if result.low is None or result.high is None:
            return Passed("The day has no trades.")
        notes.note("lowest trade", result.low)
        notes.note("highest trade", result.high)
        bid = closing_quote(day, security, notes).bid
        if bid is None or not result.low <= bid <= result.high:
            return Passed("There is no bid within the day's range of trades.")
        return Priced(self.at(bid, security, result, day), "The bid lies within the day's range of trades.")
