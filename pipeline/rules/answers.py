"""Prices, what a step may answer, and what a whole cascade of steps comes to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.errors import Unavailable
from pipeline.maths.discounting import Payments
from pipeline.records import facts
from pipeline.records.attempt import Attempt
from pipeline.records.evidence import Evidence, Message
from pipeline.records.tables.prices import PriceSource
from pipeline.records.trail import Trail


class Price(NamedTuple):
    """Per security, or for the whole of a deposit or claim."""

    type: str | None  # the valuation type, such as 1.A; None for what is carried at its amount
    clean: Decimal  # in `currency`, unrounded
    currency: str
    quoted: Decimal | None = None  # `clean` as the market quotes it: percent of face for a bond
    accrued: Decimal | None = None
    face: Decimal | None = None
    observed_on: date | None = None  # of the earlier price that a share's rests on, if it does

    @property
    def dirty(self) -> Decimal:
        return self.clean + (self.accrued or 0)

    @property
    def level(self) -> int:
        return int(self.type[0]) if self.type else 1


class Priced(NamedTuple):
    """The step gives the holding its price, and the cascade ends."""

    price: Price
    reason: Message
    evidence: Evidence


class Declined(NamedTuple):
    """The step does not apply, so the next is tried.

    If no later one applies either, the failure leads with the first step that `was_stopped`: one that would have
    priced the holding, but for something that the user can mend.
    """

    reason: Message
    evidence: Evidence
    remedy: str = ""
    was_stopped: bool = False


class NeedsPresentValues(NamedTuple):
    """The step can answer once it has the payments' PV at each rate. The engine discounts a whole batch at once."""

    payments: Payments
    rates_pct: Sequence[Decimal]
    conclude: Callable[[Sequence[Decimal]], Priced | Declined]


Answer = Priced | Declined | NeedsPresentValues


class NoPrice(Unavailable):
    """A cascade has ended without a price. The trail shows each step that was tried."""

    def __init__(self, cause: str, remedy: str = "", trail: Trail | None = None) -> None:
        super().__init__(cause, remedy)
        self.trail = trail


def outside_price_remedy(source: str) -> str:
    return f"Give a current {source} price in prices.csv."


def _in_one_breath(remedies: Sequence[str]) -> str:
    """The remedies that each name a source of prices become one."""
    sources = [source for source in PriceSource if outside_price_remedy(source) in remedies]
    others = [remedy for remedy in remedies if remedy not in map(outside_price_remedy, sources)]
    return " ".join([outside_price_remedy(" or ".join(sources)), *others] if sources else others)


@dataclass(eq=False)
class Valuation:
    """What a cascade made of a holding: a price, the missing input that stopped it, or only declined attempts."""

    attempts: list[Attempt] = field(default_factory=list)
    price: Price | None = None
    blocked_by: Unavailable | None = None
    declined: list[Declined] = field(default_factory=list)

    @cached_property
    def trail(self) -> Trail:
        return Trail(*self.attempts)

    @property
    def error(self) -> Unavailable:
        """Why there is no price."""
        if self.blocked_by:
            return self.blocked_by
        if not self.attempts:
            return Unavailable(
                "The rulebook has no steps for this kind of holding", "Add a cascade in a rulebook of your own."
            )
        for answer in self.declined:
            if answer.was_stopped:
                return Unavailable(answer.evidence.get(facts.CANNOT_MODEL) or answer.reason.text, answer.remedy)
        remedies = list(dict.fromkeys(answer.remedy for answer in self.declined if answer.remedy))
        return Unavailable(f"No step gives a price. {self._nearest_miss()}", _in_one_breath(remedies))

    def _nearest_miss(self) -> str:
        """Why the last price that was at hand was turned down, or else why the first step that looked found none."""
        had_price = [attempt for attempt in self.attempts if attempt.evidence.all_of(facts.CANDIDATE_PRICE)]
        looked = [attempt for attempt in self.attempts if any(attempt.evidence)]
        mendable = {answer.reason for answer in self.declined if answer.remedy}
        has_remedy = [attempt for attempt in self.attempts if attempt.reason in mendable]
        nearest = (had_price[-1:] or looked or has_remedy or self.attempts)[0]
        return f"[{nearest.step}] {nearest.reason}"

    def price_if_any(self) -> Price | None:
        """For a step that builds on this valuation: a blocked one blocks that step too."""
        if self.blocked_by:
            raise self.blocked_by
        return self.price

    def required_price(self) -> Price:
        if self.price is None:
            error = self.error
            raise NoPrice(error.cause, error.remedy, self.trail)
        return self.price
