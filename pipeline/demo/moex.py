"""The demo market in the wire format of MOEX ISS."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

from pipeline.demo import market
from pipeline.demo.universe import BONDS, HALT_DAYS, RENAMED_ON, SHARES, SPLIT_RATIO, Bond, Listed, Share
from pipeline.maths.dates import DAY, days_from

Rows = list[dict[str, Any]]
Query = Mapping[str, str]
FIRST_DAY = date(2025, 9, 1)
LISTED: dict[str, Listed] = {security.secid: security for security in (*BONDS.values(), *SHARES.values())}
BOND_TYPES = {"floating": "Флоатер", "indexed": "Линкер/облигации с индексируемым"}


def page(name: str, rows: Rows, query: Query, cursor: bool = True) -> dict[str, Rows]:
    """The page of a block that the query asks for, with the cursor block that ISS adds."""
    start = int(query.get("start", 0))
    size = min(int(query.get("limit", 20)), 100)
    total = {f"{name}.cursor": [{"INDEX": start, "TOTAL": len(rows), "PAGESIZE": size}]} if cursor else {}
    return {name: rows[start : start + size], **total}


def _on_market(market_name: str, day: date) -> Sequence[Listed]:
    return [bond for bond in BONDS.values() if bond.maturity > day] if market_name == "bonds" else list(SHARES.values())


def _board(security: Listed) -> str:
    if isinstance(security, Share):
        return "TQBR"
    return "TQOB" if security.issuer.rating == "federal" else "TQCB"


def _rub_per_point(security: Listed, day: date) -> float:
    """What one point of price is worth on the board, which settles in roubles."""
    if not isinstance(security, Bond):
        return 1
    exchange_rate = 1 if security.currency == "RUB" else market.rub_per_unit(security.currency, day)
    return security.face_on(day) / 100 * exchange_rate


def _result(security: Listed, day: date) -> dict[str, Any]:
    tape, average, close, _, _ = market.trading(security, day)
    row = {
        "BOARDID": _board(security),
        "TRADEDATE": day,
        "SECID": security.secid_on(day),
        "NUMTRADES": len(tape),
        "VALUE": round(sum(price * size for price, size in tape) * _rub_per_point(security, day), 2),
        "VOLUME": sum(size for _, size in tape),
        "LOW": min((price for price, _ in tape), default=None),
        "HIGH": max((price for price, _ in tape), default=None),
        "LEGALCLOSEPRICE": close,
        "WAPRICE": average if tape else None,
        "MARKETPRICE2": average,
        "CURRENCYID": "SUR",
    }
    if isinstance(security, Bond):
        fair, face = market.fair(security, day), security.face_on(day)
        row |= {
            "FACEVALUE": face,
            "ACCINT": round(security.accrued_on(day) * _rub_per_point(security, day) * 100 / face, 2),
            "YIELDATWAP": fair.yield_pct if tape else 0,
            "DURATION": fair.duration_days,
            "PUTOPTIONDATE": security.put,
        }
    return row


def _index_results(day: date) -> Rows:
    figures: dict[str, tuple[float, float, int]] = {"IMOEX": (market.stock_index(day), 0, 0)}
    for ticker in market.INDEX_SPREADS_BP:
        figures[ticker] = market.bond_index(ticker, day)
    return [
        {"SECID": ticker, "TRADEDATE": day, "CLOSE": close, "YIELD": yield_pct, "DURATION": duration_days}
        for ticker, (close, yield_pct, duration_days) in figures.items()
    ]


def _history_rows(market_name: str, day: date, today: date) -> Rows:
    if not (FIRST_DAY <= day <= today and market.is_trading_day(day)):
        return []
    if market_name == "index":
        return _index_results(day)
    return [_result(security, day) for security in _on_market(market_name, day)]


def history(query: Query, today: date, market_name: str) -> dict[str, Rows]:
    """A day's results for bonds, shares or indices."""
    return page("history", _history_rows(market_name, date.fromisoformat(query["date"]), today), query)


def history_of(query: Query, today: date, market_name: str, secid: str) -> dict[str, Rows]:
    """One security's or index's results over a range of days."""
    days = days_from(date.fromisoformat(query["from"]), date.fromisoformat(query["till"]))
    rows = [row for day in days for row in _history_rows(market_name, day, today) if row["SECID"] == secid]
    return page("history", rows, query)


def _data_version(today: date) -> dict[str, Rows]:
    return {"dataversion": [{"trade_date": today, "trade_session_date": today}]}


def snapshot(query: Query, today: date, market_name: str) -> dict[str, Rows]:
    """Today's bids and offers, as they stand after the close."""
    rows = []
    for security in _on_market(market_name, today):
        quotes = market.trading(security, today)
        rows.append(
            {
                "SECID": security.secid_on(today),
                "BOARDID": _board(security),
                "BID": quotes.bid,
                "OFFER": quotes.offer,
                "UPDATETIME": "18:55:00",
            }
        )
    return {"marketdata": rows, **_data_version(today)}


def trades(query: Query, today: date) -> dict[str, Rows]:
    """A page of today's bond trades, after the trade number in the query."""
    tape = [(bond, *trade) for bond in _on_market("bonds", today) for trade in market.trading(bond, today).tape]
    first = int(query.get("tradeno", 0))
    rows = [
        {
            "TRADENO": number,
            "TRADETIME": "18:49:00",
            "SECID": bond.secid,
            "BOARDID": _board(bond),
            "PRICE": price,
            "QUANTITY": size,
            "VALUE": round(price * size * _rub_per_point(bond, today), 2),
        }
        for number, (bond, price, size) in enumerate(tape[first : first + int(query["limit"])], first + 1)
    ]
    return {"trades": rows, **_data_version(today)}


def curve(query: Query, today: date) -> dict[str, Rows]:
    """The G-curve's parameters at a day's close."""
    day = date.fromisoformat(query.get("date", str(today)))
    parameters = {name.upper(): float(value) for name, value in market.curve_parameters(day)._asdict().items()}
    tick = {"tradedate": day, "tradetime": "18:49:59", **parameters}
    return {"params": [tick] if day <= today and market.is_trading_day(day) else []}


def calendar(query: Query, today: date) -> dict[str, Rows]:
    """The usual trading week, and the weekdays that are holidays."""
    closed = [
        day for day in days_from(FIRST_DAY, date(2026, 12, 31)) if day.weekday() < 5 and not market.is_trading_day(day)
    ]
    return {
        "timetable": [{"week_day": number, "is_work_day": int(number <= 5)} for number in range(1, 8)],
        "dailytable": [{"date": day, "is_work_day": 0} for day in closed],
    }


def session_calendar(query: Query, today: date) -> dict[str, Rows]:
    """This market has no weekend-style sessions, so only its days off are listed."""
    closed = [day for day in days_from(FIRST_DAY, date(2026, 12, 31)) if not market.is_trading_day(day)]
    return {"calendar": [{"date": day, "is_work_day": 0, "trade_session_date": None, "reason": "H"} for day in closed]}


def splits(query: Query, today: date) -> dict[str, Rows]:
    """Each is listed once trading has resumed, under the date of that day."""
    split = [(share, share.split_on + HALT_DAYS * DAY) for share in SHARES.values() if share.split_on < today]
    rows = [
        {"tradedate": day, "secid": share.secid, "before": 1, "after": SPLIT_RATIO}
        for share, day in split
        if day <= today
    ]
    return {"splits": rows}


def changeover(query: Query, today: date) -> dict[str, Rows]:
    renamed = [share for share in SHARES.values() if share.former_secid and today >= RENAMED_ON]
    return {
        "changeover": [
            {"action_date": RENAMED_ON, "old_secid": share.former_secid, "new_secid": share.secid} for share in renamed
        ]
    }


def _group(security: Listed) -> str:
    return security.group if isinstance(security, Share) else "stock_bonds"


def search(query: Query, today: date) -> dict[str, Rows]:
    """The security with a SECID or an ISIN, and its issuer."""
    rows = [
        {
            "secid": security.secid,
            "isin": security.isin,
            "group": _group(security),
            "emitent_title": security.issuer.name,
            "emitent_inn": security.issuer.inn,
        }
        for security in LISTED.values()
        if query["q"] in (security.secid, security.isin)
    ]
    return {"securities": rows}


def description(query: Query, today: date, secid: str) -> dict[str, Rows]:
    """A security's card. It is empty for an unknown code."""
    fields: dict[str, object] = {}
    if security := LISTED.get(secid):
        fields = {
            "SECID": secid,
            "ISIN": security.isin,
            "SHORTNAME": security.name,
            "GROUP": _group(security),
            "TYPE": "common_share",
            "FACEUNIT": "SUR",
        }
    if isinstance(security, Bond):
        fields |= {
            "TYPE": security.issuer.moex_type,
            "FACEUNIT": security.currency.replace("RUB", "SUR"),
            "ISSUEDATE": security.issued,
            "INITIALFACEVALUE": 1000,
            "BOND_TYPE": BOND_TYPES.get(security.kind, "Фикс с известным купоном"),
            **({"BOND_SUBTYPE": "Бессрочные"} if security.kind == "perpetual" else {"MATDATE": security.maturity}),
            **({"SECSUBTYPE": "Облигации с ипотечным покрытием"} if security.kind == "mortgage" else {}),
            **security.card,
        }
    return {"description": [{"name": name, "value": str(value)} for name, value in fields.items()]}


def bondization(query: Query, today: date, secid: str) -> dict[str, Rows]:
    """A bond's coupons, repayments and offers, as far as they are known today."""
    bond = LISTED[secid]
    assert isinstance(bond, Bond)
    coupons, repayments = [], []
    for period in bond.periods:
        # A floating coupon is set when its period starts, and a fixed one is set as far as the put.
        is_set = period.start <= today if bond.kind == "floating" else period.end <= (bond.put or date.max)
        face_day = min(period.end - DAY, today) if bond.kind == "indexed" else period.start
        amount = bond.interest(face_day, bond.period_days)
        if bond.rate_pct:
            coupons.append(
                {
                    "startdate": period.start,
                    "coupondate": period.end,
                    "value": amount if is_set else None,
                    "valueprc": bond.rate_pct if is_set else None,
                }
            )
        if period.repaid and bond.kind != "perpetual":
            repayments.append(
                {"amortdate": period.end, "value": bond.face_on(today) if bond.kind == "indexed" else period.repaid}
            )
    offers = [{"offerdate": bond.put, "price": 100, "offertype": "Оферта"}] if bond.put else []
    return (
        page("coupons", coupons, query)
        | page("amortizations", repayments, query)
        | page("offers", offers, query, cursor=False)
    )


ROUTES: dict[str, Callable[..., dict[str, Rows]]] = {
    r"history/engines/stock/markets/(bonds|shares|index)/securities": history,
    r"engines/stock/markets/(bonds|shares)/securities": snapshot,
    r"engines/stock/markets/\w+/secstats": lambda query, today: {"secstats": []},
    r"engines/stock/markets/bonds/trades": trades,
    r"engines/stock/zcyc": curve,
    r"engines/stock": calendar,
    r"engines/stock/calendar": session_calendar,
    r"statistics/engines/stock/splits": splits,
    r"history/engines/stock/markets/shares/securities/changeover": changeover,
    r"history/engines/stock/markets/(bonds|shares|index)/securities/([^/]+)": history_of,
    r"securities": search,
    r"securities/([^/]+)": description,
    r"statistics/engines/stock/markets/bonds/bondization/(\w+)": bondization,
}


def encode(blocks: Mapping[str, Rows]) -> bytes:
    """Blocks as ISS writes them in JSON: the names of the columns, then a list of values for each row."""
    tables = {
        name: {"columns": list(rows[0]) if rows else [], "data": [list(row.values()) for row in rows]}
        for name, rows in blocks.items()
    }
    return json.dumps(tables, default=str, ensure_ascii=False).encode()


def blocks_for(path: str, query: Query, today: date) -> dict[str, Rows] | None:
    """The reply to a request, or None if the path is not one of ISS."""
    for pattern, handler in ROUTES.items():
        if match := re.fullmatch(rf"/iss/{pattern}\.json", path):
            return handler(query, today, *match.groups())
    return None
