"""A statement whose rows take their kind from sections. There a total looks just like a holding."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import accumulate
from typing import Any

from pipeline.book import cells, surroundings, vocabulary
from pipeline.book.cells import cell_at
from pipeline.book.header import Header
from pipeline.book.rows import Values
from pipeline.records.cells import CellError
from pipeline.records.tables.statements import SECURITY, Total

SUMMARY = re.compile(
    r".*\b(всего|итого):?|подытог.*|сча|(общая )?стоимость (чистых )?активов.*|(расч[её]тная )?стоимость (\w+ )*пая.*",
    re.IGNORECASE,
)
PART_OR_SUM = re.compile(
    r"итог|всего|по разделу|в том числе|в т\. ?ч|из них|\bсча\b|стоимость|баланс|total", re.IGNORECASE
)
ACCRUED = re.compile(r"нкд\b|накопленн\w+ купонн", re.IGNORECASE)


def settle_kind(values: Values, section: str | None, header: Header, row: Sequence[Any], title: str) -> list[CellError]:
    """«Паи» are the fund's own or another's, and a row under a section may be a total."""
    name = values.get("id") or ""
    if "kind" in values and values["kind"] is None:
        if vocabulary.choices(Total).get(vocabulary.word(name)) != Total.UNITS:
            return [CellError("is empty, and no section above it names a kind", "kind")]
        values["kind"] = Total.UNITS
    elif section and all(cell_at(row, source.at) is None for source in header.sources.get("kind", ())):
        named = surroundings.kind_of_section(name)
        if named in (Total.UNITS, vocabulary.ANY_UNITS) and not cells.is_isin(name):
            values["kind"] = Total.UNITS
        elif named not in (None, section) or vocabulary.word(name) == vocabulary.word(title):
            return [CellError(f"'{name}' may be a total, or of another kind than its section. Give its kind", "id")]
        elif section != SECURITY and PART_OR_SUM.search(name):
            return [
                CellError(f"'{name}' may be a total, or a part of another row. Give its kind, or take it out", "id")
            ]
    is_accrual = values.get("kind") == "receivable" and ACCRUED.match(name) and not values.get("due")
    if is_accrual and (section or any(cells.is_isin(cell) for cell in row)):
        return [CellError("accrued interest is in a bond's value already. Take the row out, or give its `due`", "id")]
    if values.get("kind") == vocabulary.ANY_UNITS:
        has_code = any(cells.is_isin(cell) for cell in row) or cells.is_ticker(name)
        values["kind"] = SECURITY if has_code else Total.UNITS
    return []


def sums_of_neighbours(amounts: Sequence[Decimal]) -> Iterator[int]:
    """The places of those that equal the rows just above or below them together, as a bank does its accounts."""
    for at, amount in enumerate(amounts):
        if amount and any(amount in accumulate(side) for side in (reversed(amounts[:at]), amounts[at + 1 :])):
            yield at
