"""What a step is, and what it may answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

from pydantic import Field

from pipeline.instruments.security import AssetClass
from pipeline.maths.discounting import Payments
from pipeline.records.book import Strict
from pipeline.records.trail import Attempt

if TYPE_CHECKING:
    from pipeline.rules.day import Day

# The digit is the level in the fair value hierarchy.
ValuationType = Annotated[str, Field(pattern=r"^[123]\.\w+$")]

BONDS = frozenset({AssetClass.BOND, AssetClass.ROUBLE_EUROBOND, AssetClass.FOREIGN_BOND, AssetClass.EXTERNAL_DEBT})
ROUBLE_BONDS = frozenset({AssetClass.BOND, AssetClass.ROUBLE_EUROBOND})
EQUITIES = frozenset({AssetClass.SHARE, AssetClass.FOREIGN_SHARE, AssetClass.FUND_UNIT})
SECURITIES = BONDS | EQUITIES


class Price(NamedTuple):
    """Per security, or for the whole of a deposit or claim."""

    type: str | None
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
    price: Price
    reason: str


class Passed(NamedTuple):
    """The step does not apply. The remedy is shown if no later step applies either."""

    reason: str
    remedy: str = ""


class Discount(NamedTuple):
    """A step's request for present values. The engine serves all of a batch's requests in one array operation."""

    payments: Payments
    rates_pct: Sequence[Decimal]
    conclude: Callable[[Sequence[Decimal]], Priced | Passed]


Outcome = Priced | Passed | Discount


class Step(Strict):
    """A way to price a holding. Its fields are the parameters that a rulebook sets.

    A step raises Unavailable when it lacks an input. That stops the holding: a later step's price would be a guess.
    """

    method: ClassVar[str]
    applies_to: ClassVar[frozenset[AssetClass]] = SECURITIES

    clause: str

    def price(self, subject: Any, day: Day, notes: Attempt) -> Outcome:
        raise NotImplementedError

    def refers_to(self) -> Sequence[str]:
        """The names of the other steps that this one runs."""
        return ()

    def index_tickers(self) -> Sequence[str]:
        """The indices whose closing values it reads."""
        return ()

    def results_window_days(self) -> int:
        """How many trading days of results it reads for most holdings, so that ingest can fetch them beforehand."""
        return 1
