"""Runs the price centre for a trading day, and stores its prices with the state that the next day starts from."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from pipeline.book.reader import CENTRE_FILE
from pipeline.centre.parameters import Parameters
from pipeline.datasets.catalogue import lifetime_of
from pipeline.datasets.fetcher import Download
from pipeline.errors import BookError, NotCaptured, Unavailable
from pipeline.instruments.bond import Bond
from pipeline.instruments.security import Security, is_unlisted, resolve
from pipeline.market.view import Market
from pipeline.maths.dates import DAY
from pipeline.nav.fund import security_codes
from pipeline.progress import log
from pipeline.records import market as data
from pipeline.records.market import CentrePrice
from pipeline.rules.steps.outside_prices import PriceCentre
from pipeline.sources.http import SourceDown
from pipeline.stages.job import Job, ReadyFund
from pipeline.warehouse import centre_state, downloads
from pipeline.warehouse.database import Transaction

if TYPE_CHECKING:
    from pipeline.centre.cascade import CentreDay
    from pipeline.centre.market_prices import Tape, TradeDay
    from pipeline.centre.state import State


def price_centre_where_wanted(job: Job) -> Iterator[Unavailable]:
    """Price each date whose rulebooks use the centre, or all if FAIRNAV_PRICE_CENTRE is set. Yields the errors."""
    dates = set()
    for on, ready in job.ready_funds():
        steps = ready.rulebook.in_force(on).steps_in_use().values()
        if job.settings.price_centre or any(isinstance(step, PriceCentre) for step in steps):
            dates.add(on)
    for on in sorted(dates):
        try:
            price_market(job, job.market(on).trading_days.on_or_before(on))
        except Unavailable as error:
            yield error


def price_market(job: Job, on: date) -> Sequence[CentrePrice]:
    """Price and store the whole market, so that a bond's price does not depend on which others were asked for."""
    # SciPy is slow to import, and most runs have no price centre.
    from pipeline.centre import cascade, pricing
    from pipeline.centre.indices import IndexSpreads

    parameters, settings_file = job.reader.settings_file(CENTRE_FILE, Parameters)
    market = job.market(on)
    # Without these every bond would be refused, and the refusals stored as the day's result.
    market.curve(on)
    market.batch(data.INDICES, on)
    securities = _universe(job, market)
    covered = [security for security in securities if not pricing.refusal(security)]
    need_schedules = [bond.secid for bond in covered if bond.listed and not Bond(bond, market, on).book_schedule]
    _fetch_all(job, data.SCHEDULES, need_schedules, on)
    members, refused = cascade.members_of(market, securities, parameters)
    before, history = _stored_past(job, on, parameters)
    tapes = _tapes(market, covered)
    _require_quotes_or_trades(job, market)
    quotes = _quotes(market, covered)
    log.info("Price centre %s: %d bonds, %d with trades, %d with quotes", on, len(members), len(tapes), len(quotes))

    evidence = cascade.Evidence(tapes, quotes, history)
    day = cascade.price_day(members, evidence, before, IndexSpreads(market, on), on, parameters)
    rows = list(day.prices)
    for secid, refusal in refused.items():
        rows.append(CentrePrice(secid, refusal=refusal))
    rows.sort(key=lambda row: row.secid)
    _store(job, market, rows, day, settings_file)
    return rows


def _store(job: Job, market: Market, rows: Sequence[CentrePrice], day: "CentreDay", settings_file: bytes) -> None:
    """The prices and the state are committed together, so the next day never finds one without the other."""
    from pipeline.centre.state import trade_days_to_bytes

    key = str(market.on)
    record = centre_state.CentreRecord(
        day.state.to_bytes(), trade_days_to_bytes(day.trade_days), market.batches_read, settings_file
    )

    def save_state(transaction: Transaction, batch_ids: Mapping[str, int]) -> None:
        centre_state.save(transaction, batch_ids[key], record)

    job.feed.store(data.CENTRE_PRICES, [Download(key, rows, replies=[])], alongside=save_state)


def book_codes(job: Job, on: date) -> list[str]:
    """What the funds hold on the date, and what securities.csv describes."""
    codes = list(job.reader.book.securities)
    with suppress(BookError):  # a book with no funds can still use the price centre
        for fund_id in job.reader.fund_ids():
            if isinstance(ready := job.ready_fund(fund_id, on), ReadyFund):
                codes += security_codes(ready.statement)
    return list(dict.fromkeys(codes))


def of_the_book(job: Job, prices: Sequence[CentrePrice], on: date) -> dict[str, CentrePrice]:
    """The prices of the book's bonds, by the codes that the book uses. A bond with two codes is given once."""
    market = job.market(on)
    unclaimed = {row.secid: row for row in prices}
    found = {}
    for code in book_codes(job, on):
        try:
            if row := unclaimed.pop(resolve(market, code).secid, None):
                found[code] = row
        except Unavailable as error:
            found[code] = CentrePrice(code, refusal=error.cause)
    return found


def _fetch_all(job: Job, dataset: data.Dataset[data.Row], keys: Sequence[str], on: date) -> None:
    """A bond that the exchange cannot describe is left out. If the source is down, no prices are made at all."""
    for found in job.feed.ensure(dataset, keys, on).values():
        if isinstance(found, SourceDown):
            raise found
    job.feed.prepare(dataset, keys, on)


def _universe(job: Job, market: Market) -> list[Security]:
    """The rouble bonds of the day's results, and the book's bonds."""
    traded = [row.secid for row in market.batch(data.BOND_RESULTS, market.on).rows if row.currency == data.RUB]
    codes = list(dict.fromkeys([*traded, *book_codes(job, market.on)]))
    _fetch_all(job, data.CARDS, [code for code in codes if not is_unlisted(market.book, code)], market.on)
    found: dict[str, Security] = {}
    for code in codes:
        with suppress(Unavailable):
            if (security := resolve(market, code)).is_bond:
                found.setdefault(security.secid, security)
    return [found[secid] for secid in sorted(found)]


def _tapes(market: Market, securities: Sequence[Security]) -> dict[str, "Tape"]:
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


def _require_quotes_or_trades(job: Job, market: Market) -> None:
    on = market.on
    captured = False
    for dataset in (data.BOND_QUOTES, data.BOND_TRADES):
        outcome = job.feed.ensure(dataset, [str(on)], on)[str(on)]
        if not isinstance(outcome, Unavailable):
            captured = True
    supplied = any(row.date == on for table in (market.book.quotes, market.book.trades) for row in table.rows)
    if not (captured or supplied or job.request.without_quotes):
        raise NotCaptured(
            f"Neither quotes nor trades were captured on {on}",
            "With --without-quotes, the price centre uses the indices alone.",
        )


def _quotes(market: Market, securities: Sequence[Security]) -> dict[str, tuple[float, float]]:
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


def _stored_past(job: Job, on: date, parameters: Parameters) -> tuple["State", dict[str, list["TradeDay"]]]:
    """The state of the latest earlier date, and each bond's earlier days of trading. No later date is looked at."""
    from pipeline.centre.state import State, trade_days_from_bytes

    days = [str(on - back * DAY) for back in range(1, parameters.longest_history_days + 1)]
    history = defaultdict(list)
    with job.warehouse.transaction() as transaction:
        latest = downloads.latest_before(transaction, data.CENTRE_PRICES, on)
        state = centre_state.load_state(transaction, latest.batch_id) if latest else None
        recent = downloads.choose(transaction, data.CENTRE_PRICES, lifetime_of(data.CENTRE_PRICES), days, on)
        for content in centre_state.load_trade_days(transaction, recent.values()):
            for secid, trade_day in trade_days_from_bytes(content).items():
                history[secid].append(trade_day)
    return State.from_bytes(state) if state else State(), history
