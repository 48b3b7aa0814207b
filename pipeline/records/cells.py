"""The kinds of cell in a book's table. The reader derives each table's columns from its row type's annotations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Self

Code = Annotated[str, "code"]  # an ISIN, a SECID or the user's own code for an unlisted security
Party = Annotated[str, "party"]  # a code, an INN or a name
Currency = Annotated[str, "currency"]
Positive = Annotated[Decimal, "positive"]
NotNegative = Annotated[Decimal, "not negative"]
Month = Annotated[date, "month"]


class CellError(ValueError):
    """A cell that is wrong in itself or beside the rest of its row."""

    def __init__(self, cause: str, column: str = "") -> None:
        super().__init__(cause)
        self.column = column


@dataclass(slots=True, kw_only=True)
class BookRow:
    """A row of a book's table. No two rows of a table agree in all of the `unique` columns."""

    unique: ClassVar[tuple[str, ...]] = ()
    repeat_remedy: ClassVar[str] = "Keep one"
    # The sums that are in the row's `currency`. A heading that gives one of them in another currency is a doubt.
    in_own_currency: ClassVar[tuple[str, ...]] = ("amount", "principal", "price", "face", "turnover")
    is_statement: ClassVar[bool] = False  # of one day, which a title may give
    lists_holdings: ClassVar[bool] = False
    origin: str = field(default="", compare=False)

    @classmethod
    def is_about_money(cls, values: Mapping[str, Any]) -> bool:
        """Whether the sums of the row that is being read will be used."""
        return True

    @classmethod
    def can_matter(cls, column: str, shown: str, values: Mapping[str, Any]) -> bool:
        """Whether a cell that shows this could change the value of the row that is being read."""
        return True

    def as_known(self, on: date) -> Self:
        """The row without what was filled in about later dates, which cannot change a value of this one."""
        return self

    def require(self, *columns: str, because: str) -> None:
        for column in columns:
            if getattr(self, column) is None:
                raise CellError(f"is empty, but {because} needs it", column)

    def forbid(self, *columns: str, because: str) -> None:
        for column in columns:
            if getattr(self, column):
                raise CellError(f"must be empty for {because}", column)

    def in_order(self, earlier: str, later: str) -> None:
        first, second = getattr(self, earlier), getattr(self, later)
        if first is not None and second is not None and second < first:
            raise CellError(f"{second} is before or below the {earlier}, {first}", later)
