"""Runs the price centre for a trading day, and stores its prices with the state that the next day starts from."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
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
from pipeline.sources.http import Reply, SourceDown
from pipeline.stages.job import Job, Task
from pipeline.warehouse import batches, downloads
from pipeline.warehouse.database import to_json

if TYPE_CHECKING:
    from pipeline.centre.market_prices import Tape, TradeDay
    from pipeline.centre.state import State

STATE, TRADE_DAYS, INPUTS = "state", "trade days", "input batches"


def price_centre_where_wanted(job: Job) -> Iterator[Unavailable]:
    """For each date on which a rulebook has the step, or on all if FAIRNAV_PRICE_CENTRE is set. Yields what fails."""
    dates = set()
    for on, task in job.tasks():
        rules = task.rulebook.in_force(on)
        steps = (rules.steps[name] for names in rules.cascades.values() for name in names)
        if job.settings.price_centre or any(isinstance(step, PriceCentre) for step in steps):
            dates.add(on)
    for on in sorted(dates):
        try:
            price_market(job, job.market(on).trading_days.on_or_before(on))
        except Unavailable as error:
            yield error


def price_market(job: Job, on: date) -> Sequence[CentrePrice]:
    """Always the whole market, so that a bond's price does not depend on which others were asked for."""
    # SciPy is slow to import, and most runs have no price centre.
    from pipeline.centre import cascade, pricing, state
    from pipeline.centre.indices import IndexSpreads

    parameters, settings_file = job.reader.settings_file(CENTRE_FILE, Parameters)
    market = job.market(on)
    # Without these every bond would be refused, and the refusals stored as the day's result.
    market.curve(on)
    market.batch(data.INDICES, on)
    securities = _universe(job, market)
    covered = [each for each in securities if not pricing.refusal(each)]
    _fetch_all(
        job,
        data.SCHEDULES,
        [each.secid for each in covered if each.listed and not Bond(each, market, on).book_schedule],
        on,
    )
    members, refused = cascade.members_of(market, securities, parameters)
    before, history = _stored_past(job, on, parameters)
    evidence = cascade.Evidence(_tapes(market, covered), _quotes(job, market, covered), history)
    log.info("Price centre %s: %d bonds, %d with trades, %d with quotes", on, len(members), *map(len, evidence[:2]))

    day = cascade.price_day(members, evidence, before, IndexSpreads(market, on), on, parameters)
    rows = sorted(
        [*day.prices, *(CentrePrice(secid, refusal=why) for secid, why in refused.items())], key=lambda row: row.secid
    )
    parts = {
        STATE: day.state.to_bytes(),
        TRADE_DAYS: state.trade_days_to_bytes(day.trade_days),
        INPUTS: to_json(sorted(market.batches_read)).encode(),
        CENTRE_FILE: settings_file,
    }
    job.feed.store(data.CENTRE_PRICES, [Download(str(on), rows, [Reply(*each) for each in parts.items()])])
    return rows


def book_codes(job: Job, on: date) -> list[str]:
    """What the funds hold on the date, and what securities.csv describes."""
    codes = list(job.reader.book.securities)
    with suppress(BookError):  # a book with no funds can still use the price centre
        for fund_id in job.reader.fund_ids():
            if isinstance(task := job.task(fund_id, on), Task):
                codes += security_codes(task.statement)
    return list(dict.fromkeys(codes))


def of_the_book(job: Job, prices: Sequence[CentrePrice], on: date) -> dict[str, CentrePrice]:
    """By the book's own codes, each bond once."""
    market, unclaimed, found = job.market(on), {row.secid: row for row in prices}, {}
    for code in book_codes(job, on):
        try:
            if row := unclaimed.pop(resolve(market, code).secid, None):
                found[code] = row
        except Unavailable as error:
            found[code] = CentrePrice(code, refusal=error.cause)
    return found


def _fetch_all(job: Job, dataset: data.Dataset[data.Row], keys: Sequence[str], on: date) -> None:
    """A bond that the exchange cannot describe is left out. A source that is down must not thin the market."""
    for found in job.feed.ensure(dataset, keys, on).values():
        if isinstance(found, SourceDown):
            raise found
    job.feed.prepare(dataset, keys, on)


def _universe(job: Job, market: Market) -> list[Security]:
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
                rows.append(
                    (row.price, row.quantity, row.price * row.quantity * Bond(security, market, market.on).face / 100)
                )
        if rows:
            tapes[security.secid] = Tape(*np.array(rows, dtype=float).T)
    return tapes


def _quotes(job: Job, market: Market, securities: Sequence[Security]) -> dict[str, tuple[float, float]]:
    on = market.on
    captured = [
        isinstance(job.feed.ensure(each, [str(on)], on)[str(on)], int) for each in (data.BOND_QUOTES, data.BOND_TRADES)
    ]
    supplied = any(row.date == on for table in (market.book.quotes, market.book.trades) for row in table.rows)
    if not (any(captured) or supplied or job.request.without_quotes):
        raise NotCaptured(
            f"Neither quotes nor trades were captured on {on}",
            "With --without-quotes, the price centre uses the indices alone.",
        )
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
        states = batches.archived_parts(transaction, [latest.batch_id] if latest else [], STATE)
        recent = downloads.choose(transaction, data.CENTRE_PRICES, lifetime_of(data.CENTRE_PRICES), days, on).values()
        for content in batches.archived_parts(transaction, recent, TRADE_DAYS):
            for secid, trade_day in trade_days_from_bytes(content).items():
                history[secid].append(trade_day)
    return State.from_bytes(states[0]) if states else State(), history
