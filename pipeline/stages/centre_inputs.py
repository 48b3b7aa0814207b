"""What the price centre is given for a day: the bonds to price, and their trades and quotes."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from pipeline.errors import BookError, NotCaptured, SourceDown, Unavailable
from pipeline.instruments.bond import Bond
from pipeline.instruments.security import Security, is_unlisted, resolve
from pipeline.market.view import Market
from pipeline.nav.fund import security_codes
from pipeline.records import market as data
from pipeline.stages.history.inputs import ReadyFund
from pipeline.stages.job import Job

if TYPE_CHECKING:
    from pipeline.centre.market_prices import Tape
    from pipeline.centre.observing import DayRange


def book_codes(job: Job, on: date) -> list[str]:
    """What the funds hold on the date, and what securities.csv describes."""
    codes = list(job.reader.book.securities)
    with suppress(BookError):  # a book with no funds can still use the price centre
        for fund_id in job.reader.fund_ids():
            if isinstance(ready := job.ready_fund(fund_id, on), ReadyFund):
                codes += security_codes(ready.statement)
    return list(dict.fromkeys(codes))


def fetch_all(job: Job, dataset: data.Dataset[data.Row], keys: Sequence[str], on: date) -> None:
    """A bond that the exchange cannot describe is left out. If the source is down, no prices are made at all."""
    for found in job.feed.ensure(dataset, keys, on).values():
        if isinstance(found, SourceDown):
            raise found
    job.feed.prepare(dataset, keys, on)


def universe(job: Job, market: Market) -> list[Security]:
    """The rouble bonds of the day's results, and the book's bonds."""
    traded = [row.secid for row in market.batch(data.BOND_RESULTS, market.on).rows if row.currency == data.RUB]
    codes = list(dict.fromkeys([*traded, *book_codes(job, market.on)]))
    fetch_all(job, data.CARDS, [code for code in codes if not is_unlisted(market.book, code)], market.on)
    found: dict[str, Security] = {}
    for code in codes:
        with suppress(Unavailable):
            if (security := resolve(market, code)).is_bond:
                found.setdefault(security.secid, security)
    return [found[secid] for secid in sorted(found)]


def tapes_of(market: Market, securities: Sequence[Security]) -> dict[str, "Tape"]:
    """Each bond's trades of the day: the captured ones, and those that the book supplies."""
    from pipeline.centre.market_prices import Tape

    tapes = {}
    for security in securities:
        rows: list[tuple[object, ...]] = []
        with suppress(Unavailable):  # no tape was captured, or this bond's failed a check
            rows += [
                (row.price, row.quantity, row.turnover)
                for row in market.rows_about(data.BOND_TRADES, market.on, security.secid)
            ]
        for row in market.book.trades.known(security.ids, market.on, since=market.on):
            with suppress(Unavailable):
                turnover = row.price * row.quantity * Bond(security, market, market.on).face / 100
                rows.append((row.price, row.quantity, turnover))
        if rows:
            prices, quantities, turnovers = np.array(rows, dtype=float).T
            tapes[security.secid] = Tape(prices, quantities, turnovers)
    return tapes


def require_quotes_or_trades(job: Job, market: Market) -> None:
    on = market.on
    captured = False
    for dataset in (data.BOND_QUOTES, data.BOND_TRADES):
        outcome = job.feed.ensure(dataset, [str(on)], on)[str(on)]
        if not isinstance(outcome, Unavailable):
            captured = True
    supplied = any(row.date == on for table in (market.book.quotes, market.book.trades) for row in table.rows)
    # A stale day was priced before, so its missed capture has been accepted already.
    if not (captured or supplied or job.request.without_quotes or job.request.stale_only):
        raise NotCaptured(
            f"Neither quotes nor trades were captured on {on}",
            "With --without-quotes, the price centre uses the day's published results.",
        )


def quotes_of(market: Market, securities: Sequence[Security]) -> dict[str, tuple[float, float]]:
    """The bid and offer of each bond that has both: from quotes.csv, or else from its main board."""
    on = market.on
    quotes = {}
    for security in securities:
        sides = [(row.bid, row.offer) for row in market.book.quotes.known(security.ids, on, since=on)]
        with suppress(Unavailable):
            if not sides and (result := market.bonds.main_board(on, security.secid)):
                sides = [
                    (row.bid, row.offer)
                    for row in market.rows_about(data.BOND_QUOTES, on, security.secid, result.board)
                    if row.board == result.board
                ]
        for bid, offer in sides:
            if bid and offer:
                quotes[security.secid] = float(bid), float(offer)
    return quotes


def results_of(market: Market, securities: Sequence[Security]) -> dict[str, "DayRange"]:
    """Of each bond that traded."""
    from pipeline.centre.observing import DayRange

    results = {}
    for security in securities:
        with suppress(Unavailable):  # its row failed a check
            row = market.bonds.main_board(market.on, security.secid)
            if row and row.trades and row.average_price and row.low and row.high:
                average, low, high = map(float, (row.average_price, row.low, row.high))
                results[security.secid] = DayRange(average, low, high, row.trades, float(row.turnover))
    return results
