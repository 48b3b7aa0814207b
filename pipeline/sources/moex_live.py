"""What MOEX serves only on the day: closing quotes and the tape of trades."""

from datetime import date, time
from typing import NamedTuple

from pipeline.errors import Unavailable
from pipeline.progress import log
from pipeline.records.market import Quote, Trade
from pipeline.sources import iss, values
from pipeline.sources.http import HttpClient, NoRows, SourceDown
from pipeline.sources.moex_history import MAIN_SESSION, ORDER_BOOK_BOARDS

TRADES_PER_PAGE = 5000


class Snapshot(NamedTuple):
    day: date
    market_time: time
    quotes: list[Quote]


def _trading_day(document: iss.Document) -> date:
    if not (versions := document.records("dataversion")):
        raise NoRows("the reply is empty")
    day = values.required_day(versions[0]["TRADE_DATE"])
    if values.day(versions[0].get("TRADE_SESSION_DATE")) not in (None, day):
        raise Unavailable(
            f"the exchange is in its weekend session of {day}, which has no close", "Capture on a trading day."
        )
    return day


def _order_book_rows(document: iss.Document, block: str) -> list[iss.Record]:
    return [row for row in document.records(block) if values.code(row["BOARDID"]).startswith(ORDER_BOOK_BOARDS)]


def closing_quotes(client: HttpClient, market: str, session_close: time) -> Snapshot:
    """The main session's last bid and offer where the exchange gives them, else the order book as it stands."""

    def read_snapshot(document: iss.Document) -> Snapshot:
        if not (rows := _order_book_rows(document, "marketdata")):
            raise NoRows("the exchange lists no securities")
        at = max(time.fromisoformat(row["UPDATETIME"] or "00:00").replace(tzinfo=None) for row in rows)
        quotes = [
            Quote(
                values.code(row["SECID"]),
                row["BOARDID"],
                values.computed(row["BID"]),
                values.computed(row["OFFER"]),
                at,
            )
            for row in rows
        ]
        return Snapshot(_trading_day(document), at, quotes)

    def read_totals(document: iss.Document) -> dict[tuple[str, str], Quote]:
        return {
            (row["SECID"], row["BOARDID"]): Quote(
                row["SECID"],
                row["BOARDID"],
                values.computed(row["LASTBID"]),
                values.computed(row["LASTOFFER"]),
                session_close,
            )
            for row in _order_book_rows(document, "secstats")
            if str(row["TRADINGSESSION"]) == str(MAIN_SESSION) and (row["LASTBID"] or row["LASTOFFER"])
        }

    path = f"engines/stock/markets/{market}"
    snapshot = iss.get(client, f"{path}/securities", {"iss.only": "marketdata,dataversion"}, read_snapshot)
    if snapshot.market_time < session_close:
        raise Unavailable(
            f"the feed stands at {snapshot.market_time:%H:%M} on {snapshot.day}, before the close",
            "Capture again 15 minutes after the close, or set FAIRNAV_SESSION_CLOSE on a short day.",
        )
    try:
        last = iss.get(client, f"{path}/secstats", {"tradingsession": MAIN_SESSION}, read_totals)
    except SourceDown as error:
        # A capture cannot be repeated, so the order book alone is better than nothing.
        log.warning("MOEX session totals for %s: %s; using the order book alone", market, error.cause)
        last = {}
    quotes = sorted((last.get((each.secid, each.board), each) for each in snapshot.quotes), key=lambda each: each[:2])
    if not any(each.bid or each.offer for each in quotes):
        raise Unavailable(
            f"trading has ended for {snapshot.day}, and the exchange has cleared its quotes",
            "Supply the day's quotes in quotes.csv, or run with --without-quotes.",
        )
    return snapshot._replace(quotes=quotes)


def bond_trades(client: HttpClient) -> tuple[date, list[Trade]]:
    """The latest day's order-book trades. Paging by trade number holds while the tape grows."""

    def read(document: iss.Document) -> tuple[date, list[int], list[Trade]]:
        trades = [
            Trade(
                values.code(row["SECID"]),
                row["BOARDID"],
                int(values.required_number(row["TRADENO"])),
                values.required_number(row["PRICE"]),
                int(values.required_number(row["QUANTITY"])),
                values.required_number(row["VALUE"]),
            )
            for row in _order_book_rows(document, "trades")
        ]
        return _trading_day(document), [int(row["TRADENO"]) for row in document.records("trades")], trades

    tape: list[Trade] = []
    after: dict[str, object] = {}
    for _ in range(iss.MAX_PAGES):
        query = {"iss.only": "trades,dataversion", "limit": TRADES_PER_PAGE, **after}
        day, numbers, trades = iss.get(client, "engines/stock/markets/bonds/trades", query, read)
        tape += trades
        if len(numbers) < TRADES_PER_PAGE:
            return day, tape
        after = {"tradeno": max(numbers), "next_trade": 1}
        log.info("MOEX bond trades: %d so far", len(tape))
    raise SourceDown("the tape of trades does not end", "Capture again.")
