"""What a kind of holding must tell the rest of the program."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from types import MappingProxyType
from typing import Any, ClassVar

from pipeline.holdings.fund_on_date import FundOnDate
from pipeline.records.book import Fund
from pipeline.records.cells import BookRow
from pipeline.records.nav import Position
from pipeline.rules.step import Step


class HoldingKind:
    # The `kind` of its lines and its rows, and the name of its cascade in rulebooks.
    name: ClassVar[str]
    # What else users and depositaries call it, with semicolons between the names.
    other_names: ClassVar[str] = ""
    # The side of the balance on which a depositary's row of this kind stands. Each line of ours states its own.
    is_usually_liability: ClassVar[bool] = False
    # The columns that its row in holdings.csv must fill. None, if it does not stand in that file.
    statement_columns: ClassVar[Sequence[str]] = ()
    # Whether its id is an ISIN or an exchange code, and no free name.
    has_code: ClassVar[bool] = False
    # Whether a negative amount in a statement is a debt of the fund's, and no slip.
    may_be_negative: ClassVar[bool] = False
    # Its own files in a fund's folder, by name.
    tables: ClassVar[Mapping[str, type[BookRow]]] = MappingProxyType({})
    # The steps that it adds to those that rulebooks may name.
    methods: ClassVar[Sequence[type[Step]]] = ()

    def checked_id(self, stated: str) -> str:
        """The id of a statement's row, in our spelling. Raises CellError if this kind can have no such id."""
        return stated

    def problems(self, fund: Fund) -> Iterable[str]:
        """What is wrong between the rows of its tables, each of which is right by itself."""
        return ()

    def rows_known(self, fund: Fund, on: date) -> Iterable[BookRow]:
        """The rows of its tables that can bear on a date. A change in any other leaves that date's NAV fresh."""
        return [row for row_type in self.tables.values() for row in fund.rows(row_type)]

    def holdings(self, fund: FundOnDate) -> Iterable[tuple[str, Any]]:
        """What the fund has of this kind on the date, each under the name by which a failure will speak of it."""
        return [(row.id, row) for row in fund.statement.rows if row.kind == self.name]

    def lines(self, holding: Any, fund: FundOnDate) -> Iterable[Position]:
        """The lines of the NAV that one holding gives. Raises Unavailable if it has no value."""
        raise NotImplementedError
