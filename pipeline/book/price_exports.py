"""Reads outside prices: our own table, or the NSD's file as it comes."""

import datetime as dt
from dataclasses import dataclass

from pipeline.book import cells, grid, vocabulary
from pipeline.book.cells import cell_at
from pipeline.book.doubts import doubts_of
from pipeline.book.reading import Dialect, Reading
from pipeline.book.scanning import Line
from pipeline.book.tables import read_lines, read_table
from pipeline.records.cells import BookRow, CellError, Code, NotNegative
from pipeline.records.names import latin
from pipeline.records.tables.dated import Doubt
from pipeline.records.tables.prices import NsdMethod, PriceRow, PriceSource

TABLE = "prices"
# Their `price` is in money. Ours, in percent of face, is their `rate`.
NSD = Dialect(
    columns={"val_date": "date", "isin": "id", "rate": "price", "rate_lbound": "low", "rate_ubound": "high"},
    takes_all_sheets=True,
    is_export=True,
)
# Assumed: the NSD's numbers are taken to follow the order of the methods in its text.
NSD_METHODS = {1: NsdMethod.MARKET, 2: NsdMethod.DCF, 3: NsdMethod.INDEX}
IN_MONEY = "its heading says that the price is in money, but a bond's is in percent of face"


@dataclass(slots=True, kw_only=True)
class NsdPrice(BookRow):
    """The columns that are looked for. No row of this type is made."""

    in_own_currency = ()
    date: dt.date
    id: Code
    price: NotNegative | None
    low: NotNegative | None = None
    high: NotNegative | None = None
    method_number: int | None = None


def read_prices(content: bytes, name: str, dialect: Dialect, reading: Reading) -> list[PriceRow | Doubt]:
    layouts = grid.layouts(content, name)
    if not any(_is_nsd_header(row) for layout in layouts for _, row in layout.top()):
        return _read_own(content, name, dialect, reading)
    rows: list[PriceRow | Doubt] = []
    for line in read_lines(layouts, name, NsdPrice, NSD._replace(day=dialect.day), reading):
        codes = [cell for source in line.header.sources["id"] if (cell := cell_at(line.cells, source.at))]
        if line.total or not codes or (not line.errors and line.values["price"] is None):
            reading.skipped["it has no ISIN or no price"].append(line.number)
        elif row := _nsd_row(line):
            rows.append(row)
        else:
            rows += doubts_of(line, latin(cells.text(codes[0])), TABLE, PriceSource.NSD)
    reading.row_count = len(rows)
    return rows


def _is_nsd_header(row: list[object]) -> bool:
    words = {vocabulary.word(cell) for cell in row if isinstance(cell, str)}
    return {"isin", "rate"} <= words and not words.isdisjoint(("valdate", "price", "ratelbound", "methodnumber"))


def _nsd_row(line: Line) -> PriceRow | None:
    if line.errors:
        return None
    values = dict(line.values)
    number = values.pop("method_number", None)
    method = NSD_METHODS.get(number) if line.header.has("method_number") else NsdMethod.NOT_STATED
    try:
        return PriceRow(origin=line.place, source=PriceSource.NSD, method=method, **values)
    except CellError as error:
        line.errors.append(error)
        return None


def _read_own(content: bytes, name: str, dialect: Dialect, reading: Reading) -> list[PriceRow | Doubt]:
    rows = read_table(content, name, PriceRow, dialect=dialect, reading=reading)
    if "price" not in reading.columns_in_money:
        return list(rows)
    doubts = [
        Doubt(
            origin=row.origin, date=row.date, id=row.id, table=TABLE, series=row.source,
            problem=f"{row.origin}, column price: {IN_MONEY}", is_for_bonds_only=True,
        )
        for row in rows
        if row.price
    ]  # fmt: skip
    return [*rows, *doubts]
