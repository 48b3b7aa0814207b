"""The demo market in the wire formats of the Bank of Russia and the US Treasury."""

import io
import re
from collections.abc import Mapping
from datetime import date

from openpyxl import Workbook

from pipeline.demo import market
from pipeline.maths.dates import DAY, days_from
from pipeline.sources.cbr import MONTHS

TERMS = (
    "до 30 дней",
    "от 31 до 90 дней",
    "от 91 до 180 дней",
    "от 181 дня до 1 года",
    "до 1 года",
    "от 1 года до 3 лет",
    "свыше 3 лет",
)
# Each workbook's blocks, with the rate of the shortest term.
BLOCKS = {
    "deposits.xlsx": {
        "Физических лиц, со сроком привлечения": 12.0,
        "Нефинансовых организаций, со сроком привлечения": 15.0,
    },
    "loans_nonfin.xlsx": {"Всего": 18.0, "в том числе субъектам малого и среднего предпринимательства": 20.0},
    "loans_ind_new.xlsx": {"в разрезе сроков": 26.0},
}
WORKING_SATURDAY = date(2025, 11, 1)


def _weekdays(year: int, last: date) -> list[date]:
    return [
        day
        for day in days_from(date(year, 1, 1), min(last, date(year, 12, 31)))
        if day.weekday() < 5 or day == WORKING_SATURDAY
    ]


def _soap(request: str, today: date) -> bytes:
    """A year of RUONIA or of the key rate, whichever the request names."""
    (year_text,) = re.findall(r"<fromDate>(\d{4})", request)
    year = int(year_text)
    if "RuoniaXML" in request:
        rows = [
            f"<ro><D0>{day}T00:00:00+03:00</D0><ruo>{market.ruonia_pct(day)}</ruo></ro>"
            for day in _weekdays(year, today - DAY)
        ]
    else:
        rows = [
            f"<KR><DT>{day}T00:00:00+03:00</DT><Rate>{market.key_rate_pct(day)}</Rate></KR>"
            for day in reversed(_weekdays(year, today))
        ]
    return f'<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>{"".join(rows)}</s:Body></s:Envelope>'.encode()


def _exchange_rates(asked: str, today: date) -> bytes:
    """The official rates in force on a day, which were set on the weekday before it."""
    day, month, year = map(int, asked.split("/"))
    set_on = market.previous_weekday(min(date(year, month, day), today + DAY))
    rates = ""
    for currency, nominal in (("USD", 1), ("EUR", 1), ("CNY", 10)):
        value = f"{market.rub_per_unit(currency, set_on) * nominal:.4f}".replace(".", ",")
        rates += (
            f"<Valute><CharCode>{currency}</CharCode><Nominal>{nominal}</Nominal><Name>Валюта</Name>"
            f"<Value>{value}</Value></Valute>"
        )
    declaration = '<?xml version="1.0" encoding="windows-1251"?>'
    return f'{declaration}<ValCurs Date="{set_on + DAY:%d.%m.%Y}">{rates}</ValCurs>'.encode("cp1251")


def _metal_prices(asked: str, today: date) -> bytes:
    """Only those in force on the last day asked for, which were set on the weekday before it."""
    day, month, year = map(int, asked.split("/"))
    set_on = market.previous_weekday(min(date(year, month, day), today + DAY))
    records = ""
    for code in range(1, 5):
        price = f"{market.rub_per_gram(code, set_on):.2f}".replace(".", ",")
        records += (
            f'<Record Date="{set_on + DAY:%d.%m.%Y}" Code="{code}"><Buy>{price}</Buy><Sell>{price}</Sell></Record>'
        )
    return f"<Metall>{records}</Metall>".encode()


def _workbook(blocks: Mapping[str, float]) -> bytes:
    """A year of banks' average rates by term, laid out as the Bank of Russia lays them out."""
    workbook = Workbook()
    sheet = workbook.worksheets[0]
    sheet.title = "ставки_руб"
    sheet.append(["Средневзвешенные процентные ставки (синтетические данные)"])
    headings: list[str | None] = [None]
    for heading in blocks:  # a heading stands over the first of its block's columns
        headings += [heading, *[None] * (len(TERMS) - 1)]
    sheet.append(headings)
    sheet.append([None, *TERMS * len(blocks)])
    for month_number in range(1, 13):
        month = date(2025, month_number, 1)
        rates = (
            round(base + 0.1 * term + 0.2 * market.wander("banks", month), 2)
            for base in blocks.values()
            for term in range(len(TERMS))
        )
        sheet.append([f"{MONTHS[month.month - 1].capitalize()} {month.year}", *rates])
    output = io.BytesIO()
    workbook.save(output)
    return output.getvalue()


def _treasury(year: int, today: date) -> bytes:
    terms = {"3 Mo": 3.7, "1 Yr": 3.5, "2 Yr": 3.5, "5 Yr": 3.8, "10 Yr": 4.2, "30 Yr": 4.8}
    lines = ["Date," + ",".join(f'"{term}"' for term in terms)]
    for day in reversed(_weekdays(year, today - DAY)):
        shift_pct = 0.1 * market.wander("treasury", day)
        rates = [f"{rate_pct + shift_pct:.2f}" for rate_pct in terms.values()]
        lines.append(",".join([f"{day:%m/%d/%Y}", *rates]))
    return "\n".join(lines).encode()


def body_for(path: str, query: Mapping[str, str], posted: bytes, today: date) -> bytes | None:
    """The reply to a request, or None if neither source has such a path."""
    if path.endswith("DailyInfo.asmx"):
        return _soap(posted.decode(), today)
    if path.endswith("XML_daily.asp"):
        return _exchange_rates(query["date_req"], today)
    if path.endswith("xml_metall.asp"):
        return _metal_prices(query["date_req2"], today)
    if "daily-treasury-rates" in path:
        return _treasury(int(query["field_tdr_date_value"]), today)
    _, _, file_name = path.rpartition("/")
    blocks = BLOCKS.get(file_name)
    return _workbook(blocks) if blocks else None
