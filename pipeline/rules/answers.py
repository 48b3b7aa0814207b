"""Prices, what a step may answer, and what a whole cascade of steps comes to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from pipeline.errors import Unavailable
from pipeline.maths.discounting import Payments
from pipeline.records import facts
from pipeline.records.attempt import Attempt
from pipeline.records.evidence import Evidence, Message
from pipeline.records.trail import Trail


class Price(NamedTuple):
    """Per security, or for the whole of a deposit or claim."""

    type: str | None  # the valuation type, such as 1.A; None for what is carried at its amount
    clean: Decimal  # in `currency`, unrounded
    currency: str
    quoted: Decimal | None = None  # `clean` as the market quotes it: percent of face for a bond
    accrued: Decimal | None = None
    face: Decimal | None = None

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
    """The step does not apply, so the next is tried. The remedy is shown if no later step applies either."""

    reason: Message
    evidence: Evidence
    remedy: str = ""


class NeedsPresentValues(NamedTuple):
    """The step can answer once it has the payments' PV at each rate. The engine discounts a whole batch at once."""

    payments: Payments
    rates_pct: Sequence[Decimal]
    conclude: Callable[[Sequence[Decimal]], Priced | Declined]


Answer = Priced | Declined | NeedsPresentValues


@dataclass(eq=False)
class Valuation:
    """What a cascade made of a holding: a price, the missing input that stopped it, or only declined attempts."""

    attempts: list[Attempt] = field(default_factory=list)
    price: Price | None = None
    blocked_by: Unavailable | None = None
    remedies: list[str] = field(default_factory=list)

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
        tried = []
        for attempt in self.attempts:
            cause = attempt.evidence.get(facts.CANNOT_MODEL) or attempt.reason.text
            tried.append(f"[{attempt.step}] {cause.rstrip('.')}.")
        return Unavailable(f"No step gives a price. {' '.join(tried)}", " ".join(dict.fromkeys(self.remedies)))

    def price_if_any(self) -> Price | None:
        """For a step that builds on this valuation: a blocked one blocks that step too."""
        if self.blocked_by:
            raise self.blocked_by
        return self.price

    def required_price(self) -> Price:
        if self.price is None:
            raise self.error
        return self.price
