"""Whether a file that is none of our tables plainly lists no holdings, as notes and contacts do. In doubt, it may."""

import re
from collections.abc import Collection, Iterator
from datetime import date, time
from typing import Any

from pipeline.book import cells, grid, vocabulary
from pipeline.errors import BookError

# Under such a heading, digits are no figure.
CONTACT_HEADING = re.compile(r"(тел|телефон|факс|адрес|индекс|инн|кпп|огрн|бик|phone|telephone|tel|fax|address)\.?")
NO_FIGURE = re.compile(
    r"[\w.+-]{1,64}@[\w.-]+|\b\d\d?:\d\d(:\d\d)?\b|(\+\d{1,3}|\b8)[ (-]*\d{3}[ )-]*\d{3}-\d\d-\d\d\b|\+7[\d ()]{10,16}"
    r"|\b20\d\d ?(г\.|год)"
)
FIGURE = re.compile(r"\d{3}|\d[.,]\d|\d ?(руб|р\.|₽|тыс|млн|млрд|шт|кг|%|\$|€|usd|eur|cny|rub|[km]\b|mln|bn)|[$€] ?\d")
# Beside one of these, even a small number may be a holding's.
OF_HOLDINGS = re.compile(
    "сумм|остат|колич|кол-во|штук|стоимост|цена|долг|долж|за[её]м|займ|вклад|акци|облигац"
    "|amount|balance|quantity|qty|value|price|principal|debt|loan|owe|share|bond"
)


def lists_no_holdings(content: bytes, name: str, own_headings: Collection[str] = ()) -> bool:
    """`own_headings` are those of the table that it is named like. Then one of them, or a date, is a sign too."""
    try:
        tables = list(_tables(content, name))
    except BookError:
        return False
    filled = [cell for rows in tables for row in rows for cell in row if cell is not None]
    if not filled:  # an export may have failed, and a workbook may hold a picture
        return not own_headings and not content.strip()
    if own_headings and any(_is_dated(cell) or vocabulary.word(cells.text(cell)) in own_headings for cell in filled):
        return False
    speaks_of_holdings = any(isinstance(cell, str) and OF_HOLDINGS.search(cell.lower()) for cell in filled)
    return not any(_has_figures(rows, speaks_of_holdings or ".json" in name.lower()) for rows in tables)


def _tables(content: bytes, name: str) -> Iterator[list[list[Any]]]:
    if ".json" in name.lower():  # as text, since a figure may stand outside any record
        yield [[grid.decode(content, name)]]
        return
    layouts = grid.layouts(content, name)
    if layouts and layouts[0].sheet is None:
        layouts = [max(layouts, key=lambda layout: sum(len(row) for _, row in layout.top()))]
    for layout in layouts:
        yield [list(map(cells.clean, row)) for _, row in layout.rows()]


def _is_dated(cell: Any) -> bool:
    return isinstance(cell, date) or cells.ANY_DATE.search(cells.text(cell)) is not None


def _has_figures(rows: list[list[Any]], any_digit_counts: bool) -> bool:
    header = next((row for row in rows if any(row)), [])
    contacts = {at for at, cell in enumerate(header) if CONTACT_HEADING.fullmatch(str(cell).lower())}
    for row in rows:
        has_name = any(isinstance(cell, str) and re.search(r"[^\W\d]", cell) for cell in row)
        for at, cell in enumerate(row):
            if cell is None or at in contacts or isinstance(cell, date | time):
                continue
            shown = NO_FIGURE.sub("", cells.ANY_DATE.sub(_unless_bare, cells.text(cell).lower()))
            if cells.is_isin(cell) or FIGURE.search(shown) or (any_digit_counts and re.search(r"\d", shown)):
                return True
            if at and has_name and shown.lstrip("-").isdigit():  # in the first column, it is the row's number
                return True
    return False


def _unless_bare(day: re.Match[str]) -> str:
    """20260216 may as well be a sum."""
    return day[0] if day[0].isdigit() else ""
