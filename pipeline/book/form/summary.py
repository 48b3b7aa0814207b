"""The summary: the tables that have a label on each line and a column for the current date."""

from decimal import Decimal

from pipeline.book.form.labels import PARENTS, label_of
from pipeline.book.form.rows import Row
from pipeline.errors import BookError
from pipeline.maths.rounding import NO_MONEY, round_money
from pipeline.records.form import Item, Line, Section

CURRENT_DATE = "^(?!.*(доля|процентах|предыдущ)).*натекущую(отчетную)?дату(в?руб(лях|лей)?)?$"
# The total of assets has a table to itself, whose one line has no label.
NO_LABEL = ("", "empty row header")


class Summary:
    def __init__(self) -> None:
        self.amounts: dict[Line, Decimal] = {}
        self.unplaced: list[Item] = []
        self._minor_parts: list[tuple[Row, Line, Decimal]] = []
        self._last_line: Line | None = None
        self._column, self._heading = 0, ""

    def begin_table(self, header: Row) -> None:
        self._column, *others = header.columns(CURRENT_DATE)
        if others:
            raise BookError(f"{header.origin}: more than one column is headed as the sum on the current date")
        self._heading = header.cells[self._column]

    def read(self, row: Row, title: str) -> None:
        if row.label in NO_LABEL:
            of_table = [label_of(text, None) for text in (self._heading, title)]
            label = next((each for each in of_table if each and each.line is Line.ASSETS), None)
        else:
            label = label_of(row.label, self._last_line)
        if label is None:
            if value := row.number_if_any(self._column):
                self.unplaced.append(Item(row.origin, Section.OTHER, row.label, value))
            return
        self._last_line = label.line or label.parent
        if (value := row.number(self._column)) is None:
            return
        if label.line not in (Line.UNITS, Line.UNIT_PRICE):
            value = round_money(value)
        if label.line and self.amounts.setdefault(label.line, value) != value:
            raise BookError(
                f"{row.origin}: {label.line} is {value} here and {self.amounts[label.line]} above. "
                "A file must hold one fund's form, of one date"
            )
        if not label.line and label.parent:
            self._minor_parts.append((row, label.parent, value))

    def parts_that_do_not_fit(self) -> list[str]:
        """Cash and the reserve divide exactly. Of any other line, a form may show only some of the parts."""
        problems = []
        for row, parent, value in self._minor_parts:
            if abs(value) > abs(self.amounts.get(parent, NO_MONEY)):
                problems.append(f"{value} for «{row.label}» is more than the whole of {parent}")
        for parent in filter(None, dict.fromkeys(PARENTS.values())):
            whole = self.amounts.get(parent, NO_MONEY)
            parts = sum((value for line, value in self.amounts.items() if PARENTS[line] is parent), NO_MONEY)
            divides_exactly = parent in (Line.CASH, Line.ACCOUNTS, Line.DEPOSITS, Line.RESERVE)
            if parts and (parts != whole if divides_exactly else parts > whole):
                problems.append(f"the parts of {parent} add up to {parts}, but its own line has {whole}")
        return problems
