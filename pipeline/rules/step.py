"""What a step is."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

from pydantic import Field

from pipeline.instruments.security import AssetClass
from pipeline.records.book import Strict
from pipeline.rules.answers import Answer
from pipeline.rules.context import PricingContext

# The digit is the level in the fair value hierarchy.
ValuationType = Annotated[str, Field(pattern=r"^[123]\.\w+$")]

BONDS = frozenset(
    {
        AssetClass.BOND,
        AssetClass.ROUBLE_EUROBOND,
        AssetClass.FOREIGN_BOND,
        AssetClass.FOREIGN_ISSUER_BOND,
        AssetClass.EXTERNAL_DEBT,
    }
)
ROUBLE_BONDS = frozenset({AssetClass.BOND, AssetClass.ROUBLE_EUROBOND, AssetClass.FOREIGN_ISSUER_BOND})
EQUITIES = frozenset({AssetClass.SHARE, AssetClass.FOREIGN_SHARE, AssetClass.FUND_UNIT})
SECURITIES = BONDS | EQUITIES


class Step(Strict):
    """A way to price a holding. Its fields are the parameters that a rulebook sets."""

    method: ClassVar[str]  # its name in rulebooks
    applies_to: ClassVar[frozenset[str]] = SECURITIES  # the cascades that it may stand in

    clause: str

    def price(self, holding: Any, context: PricingContext, /) -> Answer:
        """Raises Unavailable when it lacks an input. That stops the holding: a later step's price would be a guess."""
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
