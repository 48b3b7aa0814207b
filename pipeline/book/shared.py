"""Reads the tables that all funds share."""

from collections import defaultdict
from typing import Any

from pipeline.book.folder import TableFolder
from pipeline.records.book import Book, History
from pipeline.records.cells import BookRow
from pipeline.records.tables.calendar import CalendarRow
from pipeline.records.tables.credit import DefaultRateRow, GuarantorRow, IssuerBondRow, RatingRow
from pipeline.records.tables.dated import DatedRow
from pipeline.records.tables.judgements import AnalogueRow, JudgementRow
from pipeline.records.tables.prices import PriceRow, QuoteRow, TradeRow, VenueRow
from pipeline.records.tables.rates import BankRateRow, ForecastRow, FormulaRow, IndicatorRow
from pipeline.records.tables.securities import DividendRow, RelationRow, ScheduleRow, SecurityRow

DATED_TABLES: dict[str, type[DatedRow]] = {
    "ratings": RatingRow,
    "guarantors": GuarantorRow,
    "prices": PriceRow,
    "quotes": QuoteRow,
    "exchanges": VenueRow,
    "judgements": JudgementRow,
    "formulas": FormulaRow,
    "forecasts": ForecastRow,
    "indicators": IndicatorRow,
    "relations": RelationRow,
    "dividends": DividendRow,
    "analogues": AnalogueRow,
    "issuer_bonds": IssuerBondRow,
    "default_rates": DefaultRateRow,
    "trades": TradeRow,
}
SHARED_TABLES: dict[str, type[BookRow]] = {
    **DATED_TABLES,
    "securities": SecurityRow,
    "schedules": ScheduleRow,
    "bank_rates": BankRateRow,
    "calendar": CalendarRow,
}


def read_shared_tables(folder: TableFolder) -> Book:
    """They apply to every fund, so a problem in one stops them all."""
    dated: dict[str, Any] = {table: History(folder.read(table, row_type)) for table, row_type in DATED_TABLES.items()}
    schedules = defaultdict(list)
    for row in folder.read("schedules", ScheduleRow):
        schedules[row.id].append(row)
    book = Book(
        **dated,
        securities={row.id: row for row in folder.read("securities", SecurityRow)},
        schedules=dict(schedules),
        bank_rates=folder.read("bank_rates", BankRateRow),
        calendar=folder.read("calendar", CalendarRow),
    )
    folder.problems.raise_any()
    return book
