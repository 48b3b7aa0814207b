"""Runs the price centre for a trading day, and stores its prices with the state that the next day starts from."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

from pipeline.book.reader import CENTRE_FILE
from pipeline.centre.parameters import Parameters
from pipeline.datasets.catalogue import lifetime_of
from pipeline.datasets.fetcher import Download
from pipeline.errors import Unavailable
from pipeline.instruments.bond import Bond
from pipeline.instruments.security import resolve
from pipeline.market.view import Market
from pipeline.maths.dates import DAY
from pipeline.progress import log
from pipeline.records import market as data
from pipeline.records.market import CentrePrice
from pipeline.rules.rules_in_force import Rules
from pipeline.rules.steps.outside_prices import PriceCentre
from pipeline.stages import centre_inputs
from pipeline.stages.history.inputs import reading_of_centre
from pipeline.stages.job import Job
from pipeline.warehouse import centre_state, downloads, readings
from pipeline.warehouse.database import Transaction

if TYPE_CHECKING:
    from pipeline.centre.cascade import CentreDay
    from pipeline.centre.market_prices import TradeDay
    from pipeline.centre.state import State


class _Past(NamedTuple):
    """What the centre's earlier days give to the next."""

    state: "State"  # of the latest one
    trade_days: dict[str, list["TradeDay"]]  # each bond's
    batch_ids: dict[str, int]  # by day
    looked_from: date  # a day stored from this one on would have been read too


def is_wanted(job: Job, rules: Rules) -> bool:
    """Whether the rules use the price centre, or FAIRNAV_PRICE_CENTRE is set."""
    return job.settings.price_centre or any(isinstance(step, PriceCentre) for step in rules.steps_in_use().values())


def price_centre_where_wanted(job: Job) -> Iterator[Unavailable]:
    """Yields the errors."""
    dates = {on for on, ready in job.ready_funds() if is_wanted(job, ready.rulebook.in_force(on))}
    if dates and job.request.stale_only:
        dates.update(_stale_days(job, max(dates)))
    for on in sorted(dates):
        try:
            price_market(job, job.market(on).trading_days.on_or_before(on))
        except Unavailable as error:
            yield error


def _stale_days(job: Job, until: date) -> list[date]:
    """Each day starts from the one before, so all that are stored from the first stale one on are priced again."""
    with job.warehouse.transaction() as transaction:
        first = readings.first_stale_centre_day(transaction)
        return downloads.stored_days(transaction, data.CENTRE_PRICES, first, until) if first else []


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
    securities = centre_inputs.universe(job, market)
    market.reads.share([alias for security in securities for alias in security.all_ids])
    covered = [security for security in securities if not pricing.refusal(security)]
    need_schedules = [bond.secid for bond in covered if bond.listed and not Bond(bond, market, on).book_schedule]
    centre_inputs.fetch_all(job, data.SCHEDULES, need_schedules, on)
    members, refused = cascade.members_of(market, securities, parameters)
    past = _stored_past(job, on, parameters)
    tapes = centre_inputs.tapes_of(market, covered)
    centre_inputs.require_quotes_or_trades(job, market)
    quotes = centre_inputs.quotes_of(market, covered)
    log.info("Price centre %s: %d bonds, %d with trades, %d with quotes", on, len(members), len(tapes), len(quotes))

    evidence = cascade.Observations(tapes, quotes, past.trade_days, centre_inputs.results_of(market, covered))
    day = cascade.price_day(members, evidence, past.state, IndexSpreads(market, on), on, parameters)
    rows = list(day.prices)
    for secid, refusal in refused.items():
        rows.append(CentrePrice(secid, refusal=refusal))
    rows.sort(key=lambda row: row.secid)
    _store(job, market, rows, day, past, settings_file)
    return rows


def _store(
    job: Job, market: Market, rows: Sequence[CentrePrice], day: "CentreDay", past: _Past, settings_file: bytes
) -> None:
    """The prices, the state and the inputs are committed together, so the next day never finds one without the rest."""
    from pipeline.centre.state import trade_days_to_bytes

    key = str(market.on)
    for earlier_key, batch_id in past.batch_ids.items():
        market.reads.note_batch(data.CENTRE_PRICES, earlier_key, batch_id)
    reading = reading_of_centre(job.reader, market, job.last_download_id)
    record = centre_state.CentreRecord(
        day.state.to_bytes(), trade_days_to_bytes(day.trade_days), reading.market.batch_ids.values(), settings_file
    )

    def save_state(transaction: Transaction, batch_ids: Mapping[str, int]) -> None:
        centre_state.save(transaction, batch_ids[key], record)
        readings.save(transaction, readings.PRICE_CENTRE, market.on, reading, centre_from=past.looked_from)

    job.feed.store(data.CENTRE_PRICES, [Download(key, rows, replies=[])], alongside=save_state)


def prices_of_book_bonds(job: Job, prices: Sequence[CentrePrice], on: date) -> dict[str, CentrePrice]:
    """The prices of the book's bonds, by the codes that the book uses. A bond with two codes is given once."""
    market = job.market(on)
    unclaimed = {row.secid: row for row in prices}
    found = {}
    for code in centre_inputs.book_codes(job, on):
        try:
            if row := unclaimed.pop(resolve(market, code).secid, None):
                found[code] = row
        except Unavailable as error:
            found[code] = CentrePrice(code, refusal=error.cause)
    return found


def _stored_past(job: Job, on: date, parameters: Parameters) -> _Past:
    """No later date is looked at."""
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
    if latest is None:
        return _Past(State(), history, {}, date.min)
    looked_from = date.fromisoformat(min([latest.key, *days]))
    return _Past(
        State.from_bytes(state) if state else State(), history, recent | {latest.key: latest.batch_id}, looked_from
    )
