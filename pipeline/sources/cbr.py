"""The Bank of Russia: RUONIA, the key rate, exchange rates, metal prices, and the workbooks of average bank rates."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any

from defusedxml import ElementTree

from pipeline.records.market import BankRate, DailyRate, ExchangeRate, MetalPrice, RateTable, TermBucket
from pipeline.sources import values
from pipeline.sources.http import BadReply, HttpClient, NoRows
from pipeline.workbooks import read_sheets

SOAP_NAMESPACE = "http://web.cbr.ru/"
SOAP_REQUEST = (
    '<?xml version="1.0" encoding="utf-8"?><soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">'
    '<soap:Body><{method} xmlns="{namespace}"><fromDate>{year}-01-01T00:00:00</fromDate>'
    "<ToDate>{year}-12-31T00:00:00</ToDate></{method}></soap:Body></soap:Envelope>"
)

METALS_BY_CODE = {"1": "gold", "2": "silver", "3": "platinum", "4": "palladium"}
# Prices are set only on working days, and the January holidays are the longest gap.
LONGEST_HOLIDAYS = timedelta(20)

# Each workbook, and how the heading of the block that we read begins. Other blocks repeat the same terms.
WORKBOOKS = {
    RateTable.DEPOSITS: ("deposits.xlsx", "нефинансовых организаций"),
    RateTable.COMPANY_LOANS: ("loans_nonfin.xlsx", "всего"),
    RateTable.HOUSEHOLD_LOANS: ("loans_ind_new.xlsx", "в разрезе сроков"),
}
# The sheets «структура_*» hold shares of turnover on the same grid, so a sheet is chosen by its name alone.
SHEETS = {"ставки_руб": "RUB", "ставки_долл": "USD", "ставки_евро": "EUR"}
TERMS = {
    "до 30 дней": TermBucket.TO_30_DAYS,
    "от 31 до 90": TermBucket.TO_90_DAYS,
    "от 91 до 180": TermBucket.TO_180_DAYS,
    "от 181 дня": TermBucket.TO_1_YEAR,
    "от 1 года до 3": TermBucket.TO_3_YEARS,
    "свыше 3 лет": TermBucket.OVER_3_YEARS,
}
MONTHS = (
    "январь",
    "февраль",
    "март",
    "апрель",
    "май",
    "июнь",
    "июль",
    "август",
    "сентябрь",
    "октябрь",
    "ноябрь",
    "декабрь",
)


def ruonia(client: HttpClient, year: int) -> list[DailyRate]:
    """A year's RUONIA, the overnight interbank rate."""
    return _daily_rates(client, "RuoniaXML", year, "ro", "D0", "ruo")


def key_rate(client: HttpClient, year: int) -> list[DailyRate]:
    """The key rate on each working day of a year."""
    return _daily_rates(client, "KeyRateXML", year, "KR", "DT", "Rate")


def _daily_rates(
    client: HttpClient, method: str, year: int, row_tag: str, day_tag: str, rate_tag: str
) -> list[DailyRate]:
    def parse(body: bytes) -> list[DailyRate]:
        rows = [
            DailyRate(
                values.required_day(row.findtext(f"{{*}}{day_tag}")),
                values.required_number(row.findtext(f"{{*}}{rate_tag}")),
            )
            for row in ElementTree.fromstring(body).iterfind(f".//{{*}}{row_tag}")
        ]
        if not (rows := [row for row in rows if row.day.year == year]):
            raise NoRows("the reply has no rows")
        return sorted(rows)

    request = SOAP_REQUEST.format(method=method, namespace=SOAP_NAMESPACE, year=year).encode()
    headers = {"Content-Type": "text/xml; charset=utf-8", "SOAPAction": f"{SOAP_NAMESPACE}{method}"}
    return client.fetch("/DailyInfoWebServ/DailyInfo.asmx", {}, parse, post=request, headers=headers)


def exchange_rates(client: HttpClient, day: date) -> list[ExchangeRate]:
    """The official rates in force on a day, per one unit of each currency."""

    def parse(body: bytes) -> list[ExchangeRate]:
        root = ElementTree.fromstring(body)
        if not (currencies := root.findall("Valute")):
            raise NoRows(f"the reply has no rates ({(root.text or '').strip()[:40] or 'empty'})")
        if (effective := values.required_day(root.get("Date"))) > day:
            raise BadReply(f"sent the rates of a later date, {effective}")
        rates = []
        for currency in currencies:
            code = values.code(currency.findtext("CharCode"))
            price_rub = values.required_number(currency.findtext("Value"))
            units = values.required_number(currency.findtext("Nominal"))
            rates.append(ExchangeRate(code, effective, price_rub / units))
        return sorted(rates)

    return client.fetch("/scripts/XML_daily.asp", {"date_req": f"{day:%d/%m/%Y}"}, parse)


def metal_prices(client: HttpClient, day: date) -> list[MetalPrice]:
    """Each precious metal's latest price on or before a day."""

    def parse(body: bytes) -> list[MetalPrice]:
        prices = [
            MetalPrice(metal, values.required_day(row.get("Date")), values.required_number(row.findtext("Buy")))
            for row in ElementTree.fromstring(body).findall("Record")
            if (metal := METALS_BY_CODE.get(row.get("Code", "")))
        ]
        latest = {price.metal: price for price in sorted(prices) if price.effective <= day}
        if not latest:
            raise NoRows("the reply has no prices")
        return list(latest.values())

    query = {"date_req1": f"{day - LONGEST_HOLIDAYS:%d/%m/%Y}", "date_req2": f"{day:%d/%m/%Y}"}
    return client.fetch("/scripts/xml_metall.asp", query, parse)


def bank_rates(client: HttpClient, table: RateTable) -> list[BankRate]:
    """Every month's average rates in one workbook, by currency and term."""
    file_name, block = WORKBOOKS[table]

    def parse(body: bytes) -> list[BankRate]:
        rates: list[BankRate] = []
        for name, rows in read_sheets(body).items():
            for prefix, currency in SHEETS.items():
                if name.lower().replace(" ", "").startswith(prefix):
                    rates += _sheet_rates(rows, block, currency)
        if not any(rate.currency == "RUB" for rate in rates):
            raise BadReply("sent a workbook with no rouble rates", final=True)
        return sorted(rates)

    return client.fetch(f"/vfs/statistics/pdko/int_rat/{file_name}", {}, parse)


def _label(cell: Any) -> str:
    return " ".join(str(cell or "").lower().split())


def _sheet_rates(rows: Sequence[Sequence[Any]], block: str, currency: str) -> Iterator[BankRate]:
    columns = _term_columns(rows, block)
    for row in rows:
        first_cell = row[0] if row else ""  # such as «Январь 2026», perhaps with a footnote's star
        month, _, year = _label(first_cell).rstrip("*").partition(" ")
        if month in MONTHS:
            for term, column in columns.items():
                cell = row[column] if column < len(row) else None
                if isinstance(cell, Decimal) or _label(cell) not in ("", "-", "–", "—"):
                    yield BankRate(
                        currency, date(int(year), MONTHS.index(month) + 1, 1), term, values.required_number(cell)
                    )


def _term_columns(rows: Sequence[Sequence[Any]], block: str) -> dict[TermBucket, int]:
    """The column of each term. A block's heading is merged over its columns, and the row below names the terms."""
    for headings, terms in pairwise(rows[:10]):
        starts = [column for column, cell in enumerate(headings) if _label(cell)]
        for start, end in pairwise([*starts, len(terms)]):
            # The first column holds the months, so no block starts there.
            if start > 0 and _label(headings[start]).startswith(block):
                columns = {}
                for column in range(start, end):
                    for prefix, term in TERMS.items():
                        if _label(terms[column]).startswith(prefix):
                            columns[term] = column
                if len(columns) == len(TERMS):
                    return columns
    raise BadReply(f"sent a workbook without the six terms under «{block}»", final=True)
