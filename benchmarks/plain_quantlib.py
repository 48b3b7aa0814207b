"""What a quant would write in an afternoon: build the bonds, price them, and copy the rows into PostgreSQL.

It has no rules, checks, trail or controls, and reads no market data: each bond is discounted at one flat rate.
Arguments: a book of `large_market`, the bonds' terms as CSV, and a database's URL.
"""

import csv
import io
import sys
from datetime import date
from pathlib import Path

import psycopg2
import QuantLib as ql  # noqa: N813


def build(terms: dict[str, str]) -> ql.FixedRateBond:
    start, maturity = (ql.DateParser.parseISO(terms[name]) for name in ("start", "maturity"))
    period, unadjusted = ql.Period(int(terms["period_days"]), ql.Days), ql.Unadjusted
    schedule = ql.Schedule(
        start, maturity, period, ql.NullCalendar(), unadjusted, unadjusted, ql.DateGeneration.Backward, False
    )
    return ql.FixedRateBond(0, 1000, schedule, [float(terms["rate_pct"]) / 100], ql.Actual365Fixed())


def main(book: Path, terms_file: Path, url: str) -> None:
    terms = {row["secid"]: row for row in csv.DictReader(terms_file.read_text().splitlines())}
    rate = ql.InterestRate(0.16, ql.Actual365Fixed(), ql.Compounded, ql.Annual)
    bonds, prices, lines = {}, {}, []
    for statement in sorted(book.glob("funds/*/holdings/*.csv")):
        fund, day = statement.parts[-3], date.fromisoformat(statement.stem)
        on = ql.Date(day.day, day.month, day.year)
        for row in csv.DictReader(statement.read_text().splitlines()):
            if row["kind"] != "security":
                continue
            secid = row["id"]
            if secid not in bonds:
                bonds[secid] = build(terms[secid])
            if (secid, day) not in prices:
                bond = bonds[secid]
                prices[secid, day] = ql.BondFunctions.cleanPrice(bond, rate, on), bond.accruedAmount(on)
            clean_pct, accrued_pct = prices[secid, day]
            value = int(row["quantity"]) * (clean_pct + accrued_pct) * 10
            lines.append(f"{fund}\t{day}\t{secid}\t{clean_pct:.4f}\t{value:.2f}\n")
    with psycopg2.connect(url) as connection, connection.cursor() as cursor:
        cursor.execute("CREATE TABLE plain (fund text, date date, secid text, price numeric, value numeric)")
        cursor.copy_expert("COPY plain FROM STDIN", io.StringIO("".join(lines)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
