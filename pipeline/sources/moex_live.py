"""What MOEX serves only on the day: the order books, the main session's last quotes, and the tape of trades."""

import sys
from datetime import date, time
from functools import lru_cache
from typing import NamedTuple

from pipeline.errors import SourceDown, Unavailable
from pipeline.progress import log
from pipeline.records.market import Quote, Trade
from pipeline.sources import iss, values
from pipeline.sources.http import HttpClient, NoRows
from pipeline.sources.moex_history import MAIN_SESSION, ORDER_BOOK_BOARDS

TRADES_PER_PAGE = 5000
# With all its columns the bond market's snapshot is 3 MB, and it is asked for again and again around the close.
SNAPSHOT_COLUMNS = "SECID,BOARDID,BID,OFFER,UPDATETIME,TRADINGSESSION,TRADINGSTATUS"
CONTINUOUS_TRADING = "T"
# A busy day has half a million trades, whose codes and prices repeat.
_shared_number = lru_cache(maxsize=20_000)(values.required_number)


class WeekendSession(Unavailable):
    """The exchange is open, but its trades belong to a later day, so there is no close to capture."""


class Snapshot(NamedTuple):
    """A market's order books. `market_time` is how far the delayed feed has got, which is not the clock's time."""

    day: date
    market_time: time
    in_main_session: bool
    quotes: list[Quote]


class TapePage(NamedTuple):
    """One reply's worth of the day's trades."""

    day: date
    trades: list[Trade]
    last_trade_at: time | None
    next_after: int | None  # the trade number to go on from, if the page is full


class Tape(NamedTuple):
    """All of a day's trades so far."""

    day: date
    trades: list[Trade]
    last_trade_at: time | None


def _trading_day(document: iss.Document) -> date:
    if not (versions := document.records("dataversion")):
        raise NoRows("the reply is empty")
    day = values.required_day(versions[0]["TRADE_DATE"])
    if values.day(versions[0].get("TRADE_SESSION_DATE")) not in (None, day):
        raise WeekendSession(
            f"the exchange is in its weekend session of {day}, which has no close", "Capture on a trading day."
        )
    return day


def _order_book_rows(document: iss.Document, block: str) -> list[iss.Record]:
    return [row for row in document.records(block) if values.code(row["BOARDID"]).startswith(ORDER_BOOK_BOARDS)]


def _is_main_session(row: iss.Record) -> bool:
    return str(row.get("TRADINGSESSION")) == str(MAIN_SESSION)


def _quote(row: iss.Record, bid_column: str, offer_column: str, quoted_at: time) -> Quote:
    bid, offer = values.computed(row[bid_column]), values.computed(row[offer_column])
    return Quote(values.code(row["SECID"]), row["BOARDID"], bid, offer, quoted_at)


def snapshot(client: HttpClient, market: str) -> Snapshot:
    """The best bid and offer of every security of a market, as the delayed feed shows them now."""

    def read(document: iss.Document) -> Snapshot:
        if not (rows := _order_book_rows(document, "marketdata")):
            raise NoRows("the exchange lists no securities")
        market_time = max(values.time_of_day(row["UPDATETIME"]) or time.min for row in rows)
        trading = [row for row in rows if _is_main_session(row) and row.get("TRADINGSTATUS") == CONTINUOUS_TRADING]
        quotes = [_quote(row, "BID", "OFFER", market_time) for row in rows]
        most_are_trading = 2 * len(trading) > len(rows)
        return Snapshot(_trading_day(document), market_time, most_are_trading, quotes)

    query = {"iss.only": "marketdata,dataversion", "marketdata.columns": SNAPSHOT_COLUMNS}
    return iss.get(client, f"engines/stock/markets/{market}/securities", query, read)


def last_main_session_quotes(client: HttpClient, market: str, session_close: time) -> list[Quote]:
    """The exchange's own record of the last bid and offer, which it may leave empty. It carries no date."""

    def read(document: iss.Document) -> list[Quote]:
        rows = [row for row in _order_book_rows(document, "secstats") if _is_main_session(row)]
        quotes = [_quote(row, "LASTBID", "LASTOFFER", session_close) for row in rows]
        return [quote for quote in quotes if quote.has_a_side]

    return iss.get(client, f"engines/stock/markets/{market}/secstats", {"tradingsession": MAIN_SESSION}, read)


def tape_page(client: HttpClient, after: int | None = None) -> TapePage:
    """The trades that follow the trade number `after`, or the day's first."""

    def read(document: iss.Document) -> TapePage:
        rows = document.records("trades")
        trades = [
            Trade(
                sys.intern(values.code(row["SECID"])),
                sys.intern(row["BOARDID"]),
                int(values.required_number(row["TRADENO"])),
                _shared_number(str(row["PRICE"])),
                int(values.required_number(row["QUANTITY"])),
                _shared_number(str(row["VALUE"])),
            )
            for row in _order_book_rows(document, "trades")
        ]
        last = max(rows, key=lambda row: int(row["TRADENO"]), default=None)
        if last is None:
            return TapePage(_trading_day(document), [], None, None)
        next_after = int(last["TRADENO"]) if len(rows) >= TRADES_PER_PAGE else None
        return TapePage(_trading_day(document), trades, values.time_of_day(last.get("TRADETIME")), next_after)

    query: dict[str, object] = {"iss.only": "trades,dataversion", "limit": TRADES_PER_PAGE}
    if after is not None:
        query |= {"tradeno": after, "next_trade": 1}
    return iss.get(client, "engines/stock/markets/bonds/trades", query, read)


def bond_trades(client: HttpClient) -> Tape:
    """The latest day's order-book trades. Paging by trade number holds while the tape grows."""
    trades: list[Trade] = []
    after = last_trade_at = None
    for _ in range(iss.MAX_PAGES):
        page = tape_page(client, after)
        trades += page.trades
        after, last_trade_at = page.next_after, page.last_trade_at or last_trade_at
        if after is None:
            return Tape(page.day, trades, last_trade_at)
        log.info("MOEX bond trades: %d so far", len(trades))
    raise SourceDown("the tape of trades does not end", "Capture again.")
