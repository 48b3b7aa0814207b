"""A row of one of the form's sheets, and its cells as the form's publishers fill them."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Any, TypeVar

from pipeline.book import cells, vocabulary
from pipeline.errors import BookError
from pipeline.records.cells import CellError

Value = TypeVar("Value")
NOTHING = re.compile(r"[-–—−]+|[xXхХ]")
NO_DATE = re.compile(r"(01\.01\.0001|0001[.-]01[.-]01).*")
TITLE = re.compile(r".*раздел|\d+(\.\d+)*\.? +[а-я]{4}", re.IGNORECASE)


class Row:
    def __init__(self, origin: str, raw_cells: list[Any], commas: cells.CommaUse) -> None:
        self.origin, self._commas = origin, commas
        self.cells: dict[int, Any] = {}  # the filled ones, by column
        for column, raw in enumerate(raw_cells):
            cell = cells.clean(raw)
            if cell is not None and not NOTHING.fullmatch(cells.text(cell)):
                self.cells[column] = cell
        self.words = {column: vocabulary.word(cell) for column, cell in self.cells.items() if isinstance(cell, str)}

    def columns(self, pattern: str) -> list[int]:
        """Those whose text has the pattern, once it has lost its case, spaces and punctuation."""
        return [column for column, word in self.words.items() if re.search(pattern, word)]

    @property
    def label(self) -> str:
        """All its words, without the cells that hold codes and figures."""
        return " ".join(self.cells[column] for column in self.columns(r"[^\W\d]{3}"))

    @property
    def is_title(self) -> bool:
        return len(self.cells) == 1 and bool(TITLE.match(self.label))

    @property
    def is_column_numbers(self) -> bool:
        """The row 1, 2, 3… under a header. The regulator's own blank skips a number in one table."""
        texts = [cells.text(cell) for cell in self.cells.values()]
        if len(texts) < 2 or not all(re.fullmatch("[0-9]{1,2}", text) for text in texts):
            return False
        numbers = [int(text) for text in texts]
        return numbers[:2] == [1, 2] and numbers == sorted(set(numbers))

    def text(self, column: int | None) -> str | None:
        return self.read(column, cells.text)

    def number(self, column: int | None) -> Decimal | None:
        return self.read(column, lambda cell: cells.number(cell, self._commas, takes_percent=False))

    def number_if_any(self, column: int) -> Decimal | None:
        try:
            return self.number(column)
        except BookError:
            return None

    def day(self, column: int | None) -> date | None:
        return None if NO_DATE.fullmatch(self.text(column) or "") else self.read(column, cells.day)

    def read(self, column: int | None, parse: Callable[[Any], Value]) -> Value | None:
        if column is None or column not in self.cells:
            return None
        try:
            return parse(self.cells[column])
        except CellError as error:
            raise BookError(f"{self.origin}, column {column + 1}: {error}") from None
