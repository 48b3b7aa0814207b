"""Lines up a table's text in columns, with rich.

The text is the same in a terminal, a pipe and an Airflow log. It has no colour and no markup, and it is as wide as its
cells need, so that no figure is ever cut or wrapped.
"""

import io
from collections.abc import Sequence
from typing import NamedTuple

import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

GAP = 2  # spaces between columns
# rich lays out each cell separately, which takes many seconds for a range of dates' positions.
# A longer table than this is padded directly, to the same layout.
MOST_ROWS_FOR_RICH = 500


class _Column(NamedTuple):
    heading: str
    width: int  # in terminal cells
    is_right_aligned: bool


def align(headings: Sequence[str], rows: Sequence[Sequence[str]], right_aligned: Sequence[bool]) -> str:
    """A line of headings and a line for each row. The cells must hold no control characters."""
    columns = []
    for number, heading in enumerate(headings):
        texts = {heading, *(row[number] for row in rows)}
        columns.append(_Column(heading, max(map(cell_len, texts)), right_aligned[number]))
    lines = _lines_by_rich(columns, rows) if len(rows) <= MOST_ROWS_FOR_RICH else _lines_by_padding(columns, rows)
    return "\n".join(line.rstrip() for line in lines)


def _lines_by_rich(columns: Sequence[_Column], rows: Sequence[Sequence[str]]) -> list[str]:
    table = rich.table.Table(box=None, padding=(0, GAP, 0, 0))
    # rich reads markup and emoji codes in a str, but takes a Text literally.
    for column in columns:
        table.add_column(Text(column.heading), justify="right" if column.is_right_aligned else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(Text, row))
    output = io.StringIO()
    full_width = sum(column.width + GAP for column in columns)
    # Every choice is made here, so that COLUMNS, FORCE_COLOR and TERM have no say.
    console = Console(file=output, width=full_width, color_system=None, force_terminal=False, force_jupyter=False)
    console.print(table)
    return output.getvalue().splitlines()


def _lines_by_padding(columns: Sequence[_Column], rows: Sequence[Sequence[str]]) -> list[str]:
    lines = []
    for row in ([column.heading for column in columns], *rows):
        cells = []
        for text, column in zip(row, columns, strict=True):
            padding = " " * (column.width - cell_len(text))
            cells.append(padding + text if column.is_right_aligned else text + padding)
        lines.append((" " * GAP).join(cells))
    return lines
