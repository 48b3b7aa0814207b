"""Rows as an aligned table, CSV or JSON."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

FORMATS = ("table", "csv", "json")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Table(NamedTuple):
    """Rows of plain values under named columns, not yet in any format."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def of(cls, columns: Sequence[str], items: Iterable[object]) -> "Table":
        """From dictionaries, or from objects whose attributes the columns name."""
        return cls(
            columns,
            [[item[name] if isinstance(item, dict) else getattr(item, name) for name in columns] for item in items],
        )

    def render(self, output_format: str = "table") -> str:
        """The text in one of FORMATS, with no final line break."""
        return {"table": self._aligned, "csv": self._csv, "json": self._json}[output_format]()

    def _aligned(self) -> str:
        from pipeline.reports.alignment import align  # it imports rich, which `fairnav --help` does without

        texts = [[printable(plain(cell)) for cell in row] for row in self.rows]
        holds_figures = [
            any(isinstance(row[column], Decimal | int) for row in self.rows) for column in range(len(self.columns))
        ]
        return align(self.columns, texts, holds_figures)

    def _csv(self) -> str:
        output = io.StringIO()
        writer = csv.writer(output, lineterminator="\n")
        writer.writerow(self.columns)
        for row in self.rows:
            writer.writerow([_csv_cell(cell) for cell in row])
        return output.getvalue().removesuffix("\n")

    def _json(self) -> str:
        lines = []
        for row in self.rows:
            members = [f'"{name}": {_json_value(cell)}' for name, cell in zip(self.columns, row, strict=True)]
            lines.append("\n  {" + ", ".join(members) + "}")
        return "[" + ",".join(lines) + "\n]"


def plain(cell: object) -> str:
    """A value as text: a decimal in full and with no exponent, a flag as yes or no, and None as nothing."""
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return f"{cell:f}" if isinstance(cell, Decimal) else str(cell)


def printable(text: str) -> str:
    """Replace control characters with spaces, so that users' text cannot move the cursor or colour the terminal."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def money(amount: Decimal) -> str:
    return f"{amount:,.2f}"


def _csv_cell(cell: object) -> str:
    """A spreadsheet would run text that begins like a formula, so an apostrophe marks it as text."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else plain(cell)


def _json_value(cell: object) -> str:
    """A decimal is written digit for digit, never through a float."""
    return f"{cell:f}" if isinstance(cell, Decimal) else json.dumps(cell, default=str, ensure_ascii=False)
