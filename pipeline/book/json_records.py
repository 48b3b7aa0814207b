"""The records of a JSON export as a table, however deep in lists and objects they stand."""

import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from pipeline.errors import BookError
from pipeline.workbooks import MAX_COLUMNS, MAX_ROWS

# The column that holds the outermost key above a record. The register of ratings files each under its ISIN or INN.
FILED_UNDER = "filed_under"
MAX_CELLS = 20 * MAX_ROWS
MAX_EXPONENT = 100


def json_rows(text: str, name: str) -> list[list[Any]]:
    """The first is the header."""
    try:
        records = list(_records(json.loads(text, parse_float=_number, parse_int=_number, parse_constant=str), None))
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise BookError(f"{name}: it is not readable JSON: {error}") from None
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(records) > MAX_ROWS or len(keys) > MAX_COLUMNS or len(records) * len(keys) > MAX_CELLS:
        raise BookError(f"{name}: it has more than {MAX_ROWS:,} records, {MAX_COLUMNS} keys or {MAX_CELLS:,} cells")
    return [keys, *([record.get(key) for key in keys] for record in records)]


def _number(digits: str) -> Decimal | str:
    """One too long to write out stays text, which no column takes for a number."""
    number = Decimal(digits)
    return number if abs(number.adjusted()) <= MAX_EXPONENT else digits


def _records(node: Any, filed_under: str | None) -> Iterator[dict[str, Any]]:
    if isinstance(node, list):
        for item in node:
            yield from _records(item, filed_under)
    elif isinstance(node, dict):
        plain = {key: value for key, value in node.items() if not isinstance(value, list | dict)}
        holds_records = any(isinstance(value, list) and value and isinstance(value[0], dict) for value in node.values())
        if plain and not holds_records:
            yield plain | ({FILED_UNDER: filed_under} if filed_under else {})
        else:
            for key, value in node.items():
                yield from _records(value, filed_under or key)
