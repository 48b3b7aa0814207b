"""The US Treasury's daily par yield curve."""

import csv
import io
import re
from datetime import date

from pipeline.maths.rounding import round_to
from pipeline.records.market import TreasuryYield
from pipeline.sources import values
from pipeline.sources.http import BadReply, HttpClient, NoRows

TERM = re.compile(r"(?P<count>[\d.]+) (?P<unit>Mo|Yr)")


def yields(client: HttpClient, year: int) -> list[TreasuryYield]:
    """The yield at each term on each day of a year."""
    path = f"/resource-center/data-chart-center/interest-rates/daily-treasury-rates.csv/{year}/all"
    query = {"type": "daily_treasury_yield_curve", "field_tdr_date_value": year, "page": "", "_format": "csv"}
    return client.fetch(path, query, _parse)


def _parse(body: bytes) -> list[TreasuryYield]:
    try:
        header, *lines = [line for line in csv.reader(io.StringIO(body.decode("utf-8-sig"), newline="")) if line]
    except csv.Error as error:
        raise BadReply(f"sent malformed CSV: {error}") from None
    points = []
    for line in lines:
        row = dict(zip(header, line, strict=True))
        month, day, year = map(int, row["Date"].split("/"))
        for heading, cell in row.items():
            if (term := TERM.match(heading)) and cell not in ("", "N/A"):
                years = round_to(values.required_number(term["count"]) / (12 if term["unit"] == "Mo" else 1), 4)
                points.append(TreasuryYield(date(year, month, day), years, values.required_number(cell)))
    if not points:
        raise NoRows("the reply has no yields")
    return sorted(points)
