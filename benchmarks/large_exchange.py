"""The synthetic market of `large_market`, served on loopback with the exchange's size and paging."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import Any

from benchmarks import large_market as large
from benchmarks.large_market import LAST_DAY, Bond
from pipeline.demo import market as demo
from pipeline.demo import moex
from pipeline.demo.moex import Query, Rows, page
from pipeline.demo.server import DemoServer

# No recording shows how many indices the exchange has, so this is assumed.
INDEX_COUNT = 800
TRADING_DAYS = large.trading_days(LAST_DAY - timedelta(500))
Blocks = dict[str, Rows]


class LargeExchange(DemoServer):
    """It counts the requests for each kind of path."""

    def __init__(self, bonds: Sequence[Bond], trade_count: int = 0) -> None:
        super().__init__(LAST_DAY)
        self.requests = Counter[str]()
        self._bonds = {bond.secid: bond for bond in bonds}
        self._trades = large.trades(bonds, LAST_DAY, trade_count)
        tickers = [*demo.INDEX_SPREADS_BP, *(f"INDEX{number}" for number in range(INDEX_COUNT))]
        self._subjects = {"bonds": list(self._bonds), "index": tickers[:INDEX_COUNT]}
        self._routes: dict[str, Callable[..., Blocks]] = {
            r"history/engines/stock/markets/(bonds|index)/securities(?:/(\w+))?": self._history,
            r"engines/stock/zcyc": _curve,
            r"engines/stock": _timetable,
            r"engines/stock/calendar": _sessions,
            r"engines/stock/markets/bonds/securities": self._snapshot,
            r"engines/stock/markets/bonds/trades": self._tape,
            r"securities": _search,
            r"securities/(\w+)": self._description,
            r"statistics/engines/stock/markets/bonds/bondization/(\w+)": self._schedule,
        }

    def body_for(self, path: str, query: dict[str, str], posted: bytes) -> bytes | None:
        self.requests[re.sub(r"/[A-Z][A-Z0-9]+\.json", "/….json", path)] += 1
        if path.endswith("dynamic.csv.zip"):
            return _curve_archive()
        for pattern, handler in self._routes.items():
            if match := re.fullmatch(rf"/iss/{pattern}\.json", path):
                return moex.encode(handler(query, *match.groups()))
        return super().body_for(path, query, posted)

    def _history(self, query: Query, market_name: str, secid: str | None) -> Blocks:
        subjects = self._subjects[market_name]
        if secid:
            days = [day for day in TRADING_DAYS if query["from"] <= str(day) <= query["till"] and secid in subjects]
            places = [(secid, day) for day in days]
        else:
            day = date.fromisoformat(query["date"])
            places = [(subject, day) for subject in subjects] if day in TRADING_DAYS else []
        # Only the rows of the page are worked out.
        blocks = page("history", [{"SECID": subject, "TRADEDATE": day} for subject, day in places], query)
        for row in blocks["history"]:
            subject, day = row["SECID"], row["TRADEDATE"]
            row |= _index(subject, day) if market_name == "index" else _result(self._bonds[subject], day)
        return blocks

    def _snapshot(self, query: Query) -> Blocks:
        quotes = [bond.quote(LAST_DAY) for bond in self._bonds.values()]
        columns = ("SECID", "BOARDID", "BID", "OFFER", "UPDATETIME")
        return {"marketdata": [dict(zip(columns, quote, strict=True)) for quote in quotes], **_version()}

    def _tape(self, query: Query) -> Blocks:
        first = int(query.get("tradeno", -1)) + 1
        columns = ("SECID", "BOARDID", "TRADENO", "PRICE", "QUANTITY", "VALUE")
        rows = [dict(zip(columns, trade, strict=True)) for trade in self._trades[first : first + int(query["limit"])]]
        # A recorded trade has 16 columns, and takes 150 bytes.
        unread = {f"UNREAD{number}": "18:49:00" for number in range(9)}
        return {"trades": [row | {"TRADETIME": "18:49:00"} | unread for row in rows], **_version()}

    def _description(self, query: Query, secid: str) -> Blocks:
        fields = {"SECID": secid, "ISIN": secid, "GROUP": "stock_bonds", "TYPE": "exchange_bond", "FACEUNIT": "SUR"}
        if bond := self._bonds.get(secid):
            fields |= {"MATDATE": str(bond.maturity), "INITIALFACEVALUE": str(large.FACE)}
        else:  # a linker of the rulebook
            fields |= {"ISSUEDATE": "2100-01-01"}
        return {"description": [{"name": name, "value": value} for name, value in fields.items()]}

    def _schedule(self, query: Query, secid: str) -> Blocks:
        *coupons, repayment = self._bonds[secid].schedule(TRADING_DAYS[0])
        rows = [
            {"startdate": coupon.start, "coupondate": coupon.day, "value": coupon.amount, "valueprc": coupon.rate_pct}
            for coupon in coupons
        ]
        repaid = [{"amortdate": repayment.day, "value": repayment.amount}]
        return page("coupons", rows, query) | page("amortizations", repaid, query) | {"offers": []}


def _result(bond: Bond, day: date) -> dict[str, Any]:
    columns = "BOARDID - CURRENCYID NUMTRADES VALUE VOLUME LOW HIGH LEGALCLOSEPRICE WAPRICE MARKETPRICE2"
    columns += " FACEVALUE ACCINT YIELDATWAP DURATION"
    return dict(zip(columns.split(), bond.result(day)[1:], strict=False))


def _index(ticker: str, day: date) -> dict[str, Any]:
    figures = demo.bond_index(ticker, day) if ticker in demo.INDEX_SPREADS_BP else (1000 + day.day, 0, 0)
    return dict(zip(("CLOSE", "YIELD", "DURATION"), figures, strict=True))


def _tick(day: date) -> dict[str, Any]:
    parameters = {name.upper(): value for name, value in demo.curve_parameters(day)._asdict().items()}
    return {"tradedate": day, "tradetime": "18:49:59", **parameters}


def _curve(query: Query) -> Blocks:
    day = date.fromisoformat(query.get("date", str(LAST_DAY)))
    return {"params": [_tick(day)] if day in TRADING_DAYS else []}


def _curve_archive() -> bytes:
    rows = [_tick(day) for day in TRADING_DAYS]
    lines = ["params", "", ";".join(rows[0]), *(";".join(map(str, row.values())) for row in rows)]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("dynamic.csv", "\n".join(lines))
    return packed.getvalue()


def _timetable(query: Query) -> Blocks:
    return {
        "timetable": [{"week_day": number, "is_work_day": int(number <= 5)} for number in range(1, 8)],
        "dailytable": [{"date": day, "is_work_day": 1} for day in TRADING_DAYS if day.weekday() >= 5],
    }


def _sessions(query: Query) -> Blocks:
    days = (TRADING_DAYS[0], LAST_DAY)
    return {"calendar": [{"date": day, "is_work_day": 1, "trade_session_date": day, "reason": "N"} for day in days]}


def _search(query: Query) -> Blocks:
    code = query["q"]
    issuer = Bond(int(code[6:11])).issuer if code.startswith("RU") else None
    return {"securities": [{"secid": code, "isin": code, "group": "stock_bonds", "emitent_inn": issuer}]}


def _version() -> Blocks:
    return {"dataversion": [{"trade_date": LAST_DAY, "trade_session_date": LAST_DAY}]}
