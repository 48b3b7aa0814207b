"""Stores what the exchange serves only on the day: closing quotes and the tape of bond trades.

Nothing here can be fetched tomorrow. So each reply is archived before it is parsed, the order books are stored
before anything slower is asked for, and a later capture of the same day adds to an earlier one and never spoils it.
"""

import time as timer
from collections.abc import Sequence
from contextlib import closing
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from pipeline import clock
from pipeline.errors import Unavailable
from pipeline.market import closing_quotes
from pipeline.progress import log
from pipeline.records import market as data
from pipeline.records.market import Dataset, Quote
from pipeline.settings import Settings
from pipeline.sources import moex_calendar, moex_hours, moex_live
from pipeline.sources.catalogue import Download, Sources
from pipeline.sources.http import HttpClient, NotPublished, Reply
from pipeline.sources.moex_live import Snapshot
from pipeline.stages.feed import StoredFeed
from pipeline.warehouse import archive, batches
from pipeline.warehouse.database import Warehouse

MARKETS = {data.BOND_QUOTES: "bonds", data.SHARE_QUOTES: "shares"}
# A board with no evening session is cleared within moments of the close, so the feed is watched closely then.
SECONDS_BETWEEN_LOOKS = 5
# Waiting starts no earlier than this before the close is due in the feed, and ends no later than this after it.
LONGEST_WAIT = timedelta(minutes=30)
# A board that is empty in the break after the close fills again when the evening session opens.
WATCH_AFTER_CLOSE, SECONDS_BETWEEN_LATER_LOOKS = timedelta(minutes=7), 60


class Captured(NamedTuple):
    dataset: Dataset[Any]
    day: date
    row_count: int  # as stored
    is_new: bool
    empty_boards: Sequence[str] = ()
    quoted_by: time | None = None  # the feed's time at the latest of the snapshots that are kept

    def __str__(self) -> str:
        kept = "" if self.is_new else ", captured earlier and kept (--refresh replaces them)"
        as_of = f" as of {self.quoted_by:%H:%M}" if self.quoted_by else ""
        return f"{self.dataset.describe(str(self.day))}: {self.row_count} rows{as_of}{kept}"

    @property
    def warning(self) -> str | None:
        if not self.empty_boards:
            return None
        return (
            f"{self.dataset.describe(str(self.day))} were not captured on {', '.join(self.empty_boards)}, where the "
            "exchange shows next to none. A holding that traded there and needs its quote must have it in quotes.csv."
        )


class Missed(NamedTuple):
    dataset: Dataset[Any]
    error: Unavailable
    is_failure: bool = True

    def __str__(self) -> str:
        return f"{self.dataset.describe(data.WHOLE)} were not captured: {self.error}"


class BeforeClose(Unavailable):
    """The feed has not yet reached the close."""


def capture(
    settings: Settings, warehouse: Warehouse, refresh: bool = False, expected: date | None = None, wait: bool = False
) -> list[Captured | Missed]:
    """With `wait`, a capture that starts shortly before the close watches the feed until the close comes through."""
    with closing(Sources(settings)) as sources:
        evening = _Evening(settings, warehouse, sources, refresh, expected)
        evening.take_order_books()
        while wait and (seconds := evening.seconds_to_next_look()):
            timer.sleep(seconds)
            evening.take_order_books()
        evening.take_last_main_session_quotes()
        return [*map(evening.outcome_of, MARKETS), evening.take_trades()]


class _Evening:
    def __init__(
        self, settings: Settings, warehouse: Warehouse, sources: Sources, refresh: bool, expected: date | None
    ) -> None:
        self._settings = settings
        self._warehouse = warehouse
        self._sources = sources
        self._expected = expected
        self._refresh = refresh
        self._feed = StoredFeed(warehouse, sources=None)
        self._closes: dict[date, time] = {}
        self._latest: dict[Dataset[Quote], Snapshot] = {}
        self._past_close: dict[Dataset[Quote], Snapshot] = {}
        self._errors: dict[Dataset[Quote], Unavailable] = {}
        self._changed: set[Dataset[Quote]] = set()

    def _client(self, dataset: Dataset[Any]) -> HttpClient:
        def keep(reply: Reply) -> None:
            with self._warehouse.transaction() as transaction:
                archive.save_live_reply(transaction, reply.request, reply.body, clock.now())

        return self._sources.client(dataset, before_parsing=keep)

    def _close(self, day: date) -> time:
        if day not in self._closes:
            self._closes[day] = self._settings.session_close or moex_hours.main_session_close(day, self._end_of(day))
        return self._closes[day]

    def _end_of(self, day: date) -> time | None:
        try:
            return moex_calendar.end_of_trading(self._sources.client(data.CALENDAR), day)
        except Unavailable as error:
            log.warning("MOEX timetable: %s; taking the usual close", error.cause)
            return None

    def _require_expected(self, day: date) -> None:
        if self._expected and day != self._expected:
            raise Unavailable(
                f"the exchange is showing {day}, not {self._expected}", "Supply that day's quotes in quotes.csv."
            )

    def _require_past_close(self, day: date, market_time: time, in_main_session: bool = False) -> None:
        close = self._close(day)
        # An operator who sets the close overrules what the exchange says of its session.
        is_still_trading = in_main_session and not self._settings.session_close
        if market_time < close or is_still_trading or clock.now() < moex_hours.moment(day, close):
            due = moex_hours.moment(day, close) + moex_hours.FEED_DELAY
            raise BeforeClose(
                f"the feed stands at {market_time:%H:%M} on {day}, before the close",
                f"Capture again at {due:%H:%M} in Moscow, or set FAIRNAV_SESSION_CLOSE on a short day.",
            )

    def take_order_books(self) -> None:
        """Both markets are downloaded before either is validated, because the quotes move while we wait."""
        downloaded: dict[Dataset[Quote], list[Reply]] = {}
        for dataset, market in MARKETS.items():
            client = self._client(dataset)
            try:
                self._latest[dataset] = moex_live.snapshot(client, market)
                downloaded[dataset] = client.replies
            except Unavailable as error:
                self._errors[dataset] = error
        for dataset, replies in downloaded.items():
            try:
                self._keep_snapshot(dataset, self._latest[dataset], replies)
            except Unavailable as error:
                self._errors[dataset] = error

    def _keep_snapshot(self, dataset: Dataset[Quote], snapshot: Snapshot, replies: Sequence[Reply]) -> None:
        self._require_expected(snapshot.day)
        self._require_past_close(snapshot.day, snapshot.market_time, snapshot.in_main_session)
        replace = self._refresh and dataset not in self._past_close
        self._past_close[dataset] = snapshot
        self._errors.pop(dataset, None)
        stored = self._stored_rows(dataset, snapshot.day)
        best = closing_quotes.best_of_each_board(stored, snapshot.quotes, self._close(snapshot.day), replace)
        self._store_quotes(dataset, snapshot.day, best, replies)

    def take_last_main_session_quotes(self) -> None:
        """Where the exchange keeps them, they are the closing quotes themselves, and replace the order book's."""
        for dataset, snapshot in self._past_close.items():
            client = self._client(dataset)
            try:
                last = moex_live.last_main_session_quotes(client, MARKETS[dataset], self._close(snapshot.day))
                order_book = self._stored_rows(dataset, snapshot.day) or snapshot.quotes
                self._store_quotes(dataset, snapshot.day, closing_quotes.overlaid(order_book, last), client.replies)
            except Unavailable as error:
                log.warning("MOEX session totals for %s: %s; using the order book", MARKETS[dataset], error.cause)

    def _stored_batch_id(self, dataset: Dataset[Any], day: date) -> int | None:
        with self._warehouse.transaction() as transaction:
            stored = batches.find(transaction, dataset, [str(day)], day).get(str(day))
        return stored.batch_id if stored else None

    def _stored_rows(self, dataset: Dataset[Quote], day: date) -> Sequence[Quote]:
        if (batch_id := self._stored_batch_id(dataset, day)) is None:
            return []
        with self._warehouse.transaction() as transaction:
            return batches.load(transaction, dataset, [batch_id])[0].rows

    def _store_quotes(self, dataset: Dataset[Quote], day: date, quotes: list[Quote], replies: Sequence[Reply]) -> None:
        if not any(quote.has_a_side for quote in quotes) or quotes == list(self._stored_rows(dataset, day)):
            return
        # Some boards may come from an earlier capture, so the batch names that one's replies too.
        with self._warehouse.transaction() as transaction:
            earlier = batches.replies_of(transaction, self._stored_batch_id(dataset, day))
        self._store(dataset, Download(str(day), quotes, [*map(Reply._make, earlier), *replies]))
        self._changed.add(dataset)

    def _store(self, dataset: Dataset[Any], download: Download) -> None:
        if refusal := self._feed.store(dataset, [download]).get(download.key):
            raise refusal

    def seconds_to_next_look(self) -> float:
        """0 once there is nothing more to wait for."""
        now, waits = clock.now(), []
        for dataset, snapshot in self._latest.items():
            close = moex_hours.moment(snapshot.day, self._close(snapshot.day))
            if abs(now - (close + moex_hours.FEED_DELAY)) > LONGEST_WAIT:
                continue
            feed_at = moex_hours.moment(snapshot.day, snapshot.market_time)
            if dataset not in self._past_close:
                waits.append(_seconds_until(close, feed_at))
            elif feed_at < close + WATCH_AFTER_CLOSE and self._empty_boards(dataset, snapshot):
                waits.append(SECONDS_BETWEEN_LATER_LOOKS)
        return min(waits, default=0)

    def _empty_boards(self, dataset: Dataset[Quote], snapshot: Snapshot) -> list[str]:
        return sorted(closing_quotes.nearly_empty_boards(self._stored_rows(dataset, snapshot.day) or snapshot.quotes))

    def outcome_of(self, dataset: Dataset[Quote]) -> Captured | Missed:
        snapshot, error = self._past_close.get(dataset), self._errors.get(dataset)
        if snapshot and (stored := self._stored_rows(dataset, snapshot.day)):
            is_new = dataset in self._changed or self._refresh
            quoted_by = max(quote.quoted_at for quote in stored)
            return Captured(
                dataset, snapshot.day, len(stored), is_new, self._empty_boards(dataset, snapshot), quoted_by
            )
        if snapshot and not error:
            error = Unavailable(
                f"trading has ended for {snapshot.day}, and the exchange has cleared its quotes",
                "Supply the day's quotes in quotes.csv, or run with --without-quotes.",
            )
        assert error is not None
        return _missed(dataset, error)

    def take_trades(self) -> Captured | Missed:
        client = self._client(data.BOND_TRADES)
        try:
            tape = moex_live.bond_trades(client)
            self._require_expected(tape.day)
            if not tape.trades:
                raise NotPublished("the exchange shows no trades")
            # The last trade may come before the close. The order books then show that the feed has passed it.
            if data.BOND_QUOTES not in self._past_close:
                self._require_past_close(tape.day, tape.last_trade_at or time.min)
            with self._warehouse.transaction() as transaction:
                stored_count = batches.row_count(transaction, self._stored_batch_id(data.BOND_TRADES, tape.day))
            # The tape only grows, so the longer one holds the other.
            is_new = len(tape.trades) > stored_count or (self._refresh and len(tape.trades) == stored_count)
            if is_new:
                self._store(data.BOND_TRADES, Download(str(tape.day), tape.trades, client.replies))
        except Unavailable as error:
            return _missed(data.BOND_TRADES, error)
        return Captured(data.BOND_TRADES, tape.day, max(len(tape.trades), stored_count), is_new)


def _seconds_until(close: datetime, feed_at: datetime) -> float:
    """Half of what is left, since the feed's delay is not exact."""
    return min(max((close - feed_at).total_seconds() / 2, SECONDS_BETWEEN_LOOKS), SECONDS_BETWEEN_LATER_LOOKS)


def _missed(dataset: Dataset[Any], error: Unavailable) -> Missed:
    """An empty reply is only a warning, except for the bonds' quotes, which every rulebook reads."""
    if isinstance(error, NotPublished) and dataset is not data.BOND_QUOTES:
        return Missed(dataset, Unavailable(error.cause), is_failure=False)
    return Missed(dataset, error)
