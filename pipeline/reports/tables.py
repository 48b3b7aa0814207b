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
        return {"table": self._aligned, "csv": self._csv, "json": self._json}[output_format]()

    def _aligned(self) -> str:
        texts = [list(self.columns), *([printable(plain(cell)) for cell in row] for row in self.rows)]
        widths = [max(len(row[at]) for row in texts) for at in range(len(self.columns))]
        numeric = [any(isinstance(row[at], Decimal | int) for row in self.rows) for at in range(len(self.columns))]
        return "\n".join(
            "  ".join(
                text.rjust(width) if right else text.ljust(width)
                for text, width, right in zip(row, widths, numeric, strict=True)
            ).rstrip()
            for row in texts
        )

    def _csv(self) -> str:
        output = io.StringIO()
        csv.writer(output, lineterminator="\n").writerows(
            [self.columns, *([_csv_cell(cell) for cell in row] for row in self.rows)]
        )
        return output.getvalue().removesuffix("\n")

    def _json(self) -> str:
        objects = (
            ", ".join(f'"{name}": {_json_value(cell)}' for name, cell in zip(self.columns, row, strict=True))
            for row in self.rows
        )
        return "[" + ",".join(f"\n  {{{each}}}" for each in objects) + "\n]"


def plain(cell: object) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "" if cell is None else f"{cell:f}" if isinstance(cell, Decimal) else str(cell)


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)


def money(amount: Decimal) -> str:
    return f"{amount:,.2f}"


def _csv_cell(cell: object) -> str:
    """A spreadsheet would run text that begins like a formula, so an apostrophe marks it as text."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else plain(cell)


def _json_value(cell: object) -> str:
    """A decimal is written digit for digit, never through a float."""
    return f"{cell:f}" if isinstance(cell, Decimal) else json.dumps(cell, default=str, ensure_ascii=False)
