"""The exchange's lists of splits and of changed tickers. Each is short, comes in one reply, and is incomplete."""

from pipeline.records.market import ListedSplit, TickerChange
from pipeline.sources import iss, values
from pipeline.sources.http import HttpClient


def splits(client: HttpClient) -> list[ListedSplit]:
    def read(document: iss.Document) -> list[ListedSplit]:
        found = set()
        for row in document.records("splits"):
            before, after = values.required_number(row["BEFORE"]), values.required_number(row["AFTER"])
            found.add(ListedSplit(values.code(row["SECID"]), values.required_day(row["TRADEDATE"]), before, after))
        return sorted(found)

    return iss.get(client, "statistics/engines/stock/splits", {}, read)


def ticker_changes(client: HttpClient) -> list[TickerChange]:
    def read(document: iss.Document) -> list[TickerChange]:
        found = set()
        for row in document.records("changeover"):
            new, old = values.code(row["NEW_SECID"]), values.code(row["OLD_SECID"])
            found.add(TickerChange(new, old, values.required_day(row["ACTION_DATE"])))
        return sorted(found)

    return iss.get(client, "history/engines/stock/markets/shares/securities/changeover", {}, read)
