"""Gathers a share's splits and tickers from the book, the exchange's lists and the exchange's cards."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from pipeline.errors import SourceDown, Unavailable
from pipeline.instruments.security import Security, resolve
from pipeline.market.share_history import ShareHistory, Split, Ticker
from pipeline.market.view import Market
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import ONE
from pipeline.records import market as data
from pipeline.records.market import Card, TickerChange
from pipeline.records.tables.securities import Relation, RelationRow

# The book dates a split by the conversion, and the exchange by the first trade. This near, they mean the same one.
SAME_SPLIT_WITHIN = 45 * DAY


def resolve_with_history(market: Market, code: str) -> Security:
    """As `resolve`. Whichever code names a share, its `secid` is the ticker of the valuation date."""
    security = _by_any_ticker(market, code)
    if security.is_bond:
        return security
    if not security.listed:
        return replace(security, history=ShareHistory(_book_splits(market, security.ids)))
    changes: Sequence[TickerChange] = ()
    lacks_lists = False
    try:
        changes = market.batch(data.TICKER_CHANGES, data.WHOLE).rows
        market.batch(data.SPLITS, data.WHOLE)
    except Unavailable:
        lacks_lists = True  # the lists are incomplete at best, so valuation has to be safe without them anyway
    tickers = _tickers(market, code, security, changes)
    security = replace(security, history=ShareHistory(tickers=tickers))
    splits = _book_splits(market, security.ids)
    if not lacks_lists:
        splits = _with_listed_splits(market, security.ids, splits)
    history = ShareHistory(splits, tickers, lacks_lists)
    return replace(security, secid=_ticker_of_the_date(market, history) or security.secid, history=history)


def _by_any_ticker(market: Market, code: str) -> Security:
    """The exchange may have dropped the card of a former ticker."""
    try:
        return resolve(market, code)
    except SourceDown:
        raise
    except Unavailable:
        with suppress(Unavailable):
            for change in market.batch(data.TICKER_CHANGES, data.WHOLE).rows:
                if change.old_secid == code:
                    return resolve(market, change.secid)
        raise


def _tickers(market: Market, code: str, security: Security, changes: Sequence[TickerChange]) -> list[Ticker]:
    """Those that share its ISIN on the cards, and those that the list of changes leads to."""
    tickers = {security.secid: Ticker(security.secid)}
    waiting = [security.secid]
    while waiting:
        secid = waiting.pop()
        for change in changes:
            if change.secid == secid:
                other = Ticker(change.old_secid, last=change.day - DAY)
            elif change.old_secid == secid:
                other = Ticker(change.secid, first=change.day)
            else:
                continue
            if other.secid not in tickers and not _is_another_security(market, other.secid, security):
                tickers[other.secid] = other
                waiting.append(other.secid)

    def names_a_listed_ticker(cards: Sequence[Card]) -> bool:
        secids = (*tickers, *_secids_of(cards[0]))
        return any(market.shares.unchecked_rows(market.shares.last_day, secid) for secid in secids)

    with suppress(Unavailable):
        tickers |= _new_tickers(market.batch(data.CARDS, code).rows[0], tickers)
        # A stored card serves for a week, and may be older than a change that no list has.
        if not names_a_listed_ticker(market.batch(data.CARDS, code).rows):
            tickers |= _new_tickers(market.batch(data.CARDS, code, names_a_listed_ticker).rows[0], tickers)
    return list(tickers.values())


def _secids_of(card: Card) -> list[str]:
    return [card.secid, *(card.other_secids or "").split()]


def _new_tickers(card: Card, known: dict[str, Ticker]) -> dict[str, Ticker]:
    return {secid: Ticker(secid) for secid in _secids_of(card) if secid not in known}


def _is_another_security(market: Market, secid: str, security: Security) -> bool:
    """The list also links a company to its successor, whose shares a holder does not get unasked."""
    try:
        return market.batch(data.CARDS, secid).rows[0].isin != security.isin
    except Unavailable:
        return False


def _ticker_of_the_date(market: Market, history: ShareHistory) -> str | None:
    if len(history.tickers) == 1:
        return None
    with suppress(Unavailable):  # a step that needs the results says so
        return market.shares.ticker_on(market.shares.last_day, history)
    return None


def _book_splits(market: Market, ids: Sequence[str]) -> list[Split]:
    rows = [row for row in market.book.relations.known(ids, market.on) if row.keeps_code]
    for earlier, later in pairwise(rows):
        if later.date - earlier.date <= SAME_SPLIT_WITHIN:
            raise Unavailable(f"{later.origin} gives the split of {earlier.origin} again", "Keep one.")
    return [_split_of(row) for row in rows]


def _split_of(row: RelationRow) -> Split:
    ratio = row.ratio or ONE
    before, after = (ONE, ratio) if row.kind is Relation.SPLIT else (ratio, ONE)
    return Split(row.date, before, after, row.origin)


def _with_listed_splits(market: Market, ids: Sequence[str], in_book: Sequence[Split]) -> list[Split]:
    """One that both have takes the book's ratio, and the earlier date: new prices do not wait for the book."""
    batch, splits = market.batch(data.SPLITS, data.WHOLE), list(in_book)
    for secid in ids:
        for row in batch.by_subject.get(secid, ()):
            if row.before == row.after or batch.failed_check(secid, None):
                continue
            same = [at for at, split in enumerate(splits) if abs(row.day - split.day) <= SAME_SPLIT_WITHIN]
            for at in same:
                splits[at] = splits[at]._replace(day=min(splits[at].day, row.day))
            if not same:
                splits.append(Split(row.day, row.before, row.after))
    return sorted(splits, key=lambda split: split.day)
