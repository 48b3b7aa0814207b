"""A table's columns, as its row type's annotations give them."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin, get_type_hints

from pipeline.book import cells, vocabulary
from pipeline.maths.rounding import ONE
from pipeline.records.cells import CellError
from pipeline.records.ratings import Grade

Parser = Callable[[Any], Any]

PRICE_COLUMNS = ("price", "bid", "offer", "close", "average", "low", "high")
_PARSERS: dict[object, Parser] = {
    "code": cells.code,
    "party": cells.party,
    "currency": cells.currency,
    "month": cells.month,
    "stated kind": lambda cell: cells.kind(cell, vocabulary.stated_kinds()),
    "reported kind": lambda cell: cells.kind(cell, vocabulary.reported_kinds()),
    date: cells.day,
    bool: cells.switch,
    str: cells.text,
    Grade: cells.grade,
}


class Column(NamedTuple):
    name: str
    kind: Any  # a type, or the mark of one of the kinds in records/cells.py
    in_header: bool  # the header must have it
    filled: bool  # no row may leave it empty
    blank_is_none: bool = False  # even where a file without the column takes another default

    @property
    def is_numeric(self) -> bool:
        return self.kind in (Decimal, int, "positive", "not negative")

    @property
    def takes_percent(self) -> bool:
        return self.name.endswith("_pct") or self.name in PRICE_COLUMNS

    def parser(self, commas: cells.CommaUse, scale: Decimal = ONE) -> Parser:
        if self.is_numeric:
            return lambda cell: self._number(cell, commas, scale)
        if isinstance(self.kind, type) and issubclass(self.kind, StrEnum):
            return lambda cell: cells.choice(cell, vocabulary.choices(self.kind))
        return _PARSERS[self.kind]

    def _number(self, cell: Any, commas: cells.CommaUse, scale: Decimal) -> Decimal | int:
        value = cells.number(cell, commas, self.takes_percent)
        value = value if scale == 1 else value * scale
        if self.kind is not Decimal and (value < 0 or (self.kind == "positive" and not value)):
            raise CellError(f"{value} is {'negative' if value else 'not above 0'}")
        if self.kind is int and value != int(value):
            raise CellError(f"{value} is not a whole number")
        return int(value) if self.kind is int else value


def columns_of(row_type: type) -> list[Column]:
    return _columns_of(row_type)


@cache
def _columns_of(row_type: type) -> list[Column]:
    hints, columns = get_type_hints(row_type, include_extras=True), []
    for field in fields(row_type):
        if field.name != "origin":
            hint = hints[field.name]
            options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
            kind = get_args(options[0])[1] if get_origin(options[0]) is Annotated else options[0]
            required = field.default is MISSING
            columns.append(
                Column(
                    field.name,
                    kind,
                    required,
                    required and NoneType not in options,
                    NoneType in options and field.default is not None,
                )
            )
    return columns
