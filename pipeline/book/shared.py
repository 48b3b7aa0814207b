"""Reads the tables that all funds share."""

from collections import defaultdict
from typing import Any

from pipeline.book.doubts import without_repeats
from pipeline.book.folder import TableFolder
from pipeline.book.price_exports import read_prices
from pipeline.book.rating_exports import read_ratings
from pipeline.records.book import Book, History
from pipeline.records.cells import BookRow
from pipeline.records.tables.calendar import CalendarRow
from pipeline.records.tables.credit import DefaultRateRow, GuarantorRow, IssuerBondRow, RatingRow
from pipeline.records.tables.dated import DatedRow, Doubt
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
    """They apply to every fund, so a problem in one stops them all. A doubt about a rating or a price does not."""
    exported = [*folder.read_with("ratings", read_ratings), *folder.read_with("prices", read_prices)]
    ratings, rating_doubts = without_repeats([row for row in exported if isinstance(row, RatingRow)], "ratings")
    prices, price_doubts = without_repeats([row for row in exported if isinstance(row, PriceRow)], "prices")
    doubts = [*(row for row in exported if isinstance(row, Doubt)), *rating_doubts, *price_doubts]
    dated: dict[str, Any] = {"ratings": History(ratings), "prices": History(prices), "doubts": History(doubts)}
    for table, row_type in DATED_TABLES.items():
        if table not in dated:
            dated[table] = History(folder.read(table, row_type))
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
