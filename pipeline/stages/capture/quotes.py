"""Captures the closing bids and offers of the bond and share markets."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from pipeline import clock
from pipeline.errors import Unavailable
from pipeline.market import closing_quotes
from pipeline.progress import log
from pipeline.records import market as data
from pipeline.records.market import Dataset, Quote
from pipeline.sources import moex_hours, moex_live
from pipeline.sources.http import Reply
from pipeline.sources.moex_live import Snapshot
from pipeline.stages.capture.close import SessionClose
from pipeline.stages.capture.recorder import Recorder
from pipeline.stages.capture.results import Captured, Missed, missed

MARKETS = {data.BOND_QUOTES: "bonds", data.SHARE_QUOTES: "shares"}
# A board with no evening session is cleared within moments of the close, so the feed is watched closely then.
SECONDS_BETWEEN_LOOKS = 5
# Waiting starts no earlier than this before the close is due in the feed, and ends no later than this after it.
LONGEST_WAIT = timedelta(minutes=30)
# A board that is empty in the break after the close fills again when the evening session opens.
WATCH_AFTER_CLOSE, SECONDS_BETWEEN_LATER_LOOKS = timedelta(minutes=7), 60


class QuoteCapture:
    """Takes snapshots of the order books, as often as it is told to, and keeps the best one of each board."""

    def __init__(self, recorder: Recorder, close: SessionClose, refresh: bool) -> None:
        self._recorder = recorder
        self._close = close
        self._refresh = refresh
        self._latest: dict[Dataset[Quote], Snapshot] = {}
        self._past_close: dict[Dataset[Quote], Snapshot] = {}
        self._errors: dict[Dataset[Quote], Unavailable] = {}
        self._changed: set[Dataset[Quote]] = set()

    @property
    def bonds_are_past_close(self) -> bool:
        return data.BOND_QUOTES in self._past_close

    def take_order_books(self) -> None:
        """Both markets are downloaded before either is validated, because the quotes move while we wait."""
        downloaded: dict[Dataset[Quote], list[Reply]] = {}
        for dataset, market in MARKETS.items():
            client = self._recorder.client(dataset)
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

    def take_last_main_session_quotes(self) -> None:
        """The exchange's own record of the last bid and offer, where it keeps one, replaces the order book's."""
        for dataset, snapshot in self._past_close.items():
            client = self._recorder.client(dataset)
            try:
                last = moex_live.last_main_session_quotes(client, MARKETS[dataset], self._close.time_on(snapshot.day))
                order_book = self._recorder.stored_rows(dataset, snapshot.day) or snapshot.quotes
                self._store(dataset, snapshot.day, closing_quotes.overlaid(order_book, last), client.replies)
            except Unavailable as error:
                log.warning("MOEX session totals for %s: %s; using the order book", MARKETS[dataset], error.cause)

    def seconds_to_next_look(self) -> float:
        """How long to wait before the next snapshot, or 0 once there is nothing more to wait for."""
        now = clock.now()
        waits_seconds = []
        for dataset, snapshot in self._latest.items():
            close = moex_hours.moment(snapshot.day, self._close.time_on(snapshot.day))
            if abs(now - (close + moex_hours.FEED_DELAY)) > LONGEST_WAIT:
                continue
            feed_at = moex_hours.moment(snapshot.day, snapshot.market_time)
            if dataset not in self._past_close:
                waits_seconds.append(_seconds_to_wait_for(close, feed_at))
            elif feed_at < close + WATCH_AFTER_CLOSE and self._empty_boards(dataset, snapshot):
                waits_seconds.append(SECONDS_BETWEEN_LATER_LOOKS)
        return min(waits_seconds, default=0)

    def results(self) -> list[Captured | Missed]:
        return [self._result(dataset) for dataset in MARKETS]

    def _keep_snapshot(self, dataset: Dataset[Quote], snapshot: Snapshot, replies: Sequence[Reply]) -> None:
        self._close.require_expected_day(snapshot.day)
        self._close.require_passed(snapshot.day, snapshot.market_time, snapshot.in_main_session)
        # --refresh overrides an earlier capture, but not this capture's own first snapshot past the close.
        replace = self._refresh and dataset not in self._past_close
        self._past_close[dataset] = snapshot
        self._errors.pop(dataset, None)
        stored = self._recorder.stored_rows(dataset, snapshot.day)
        best = closing_quotes.best_of_each_board(stored, snapshot.quotes, self._close.time_on(snapshot.day), replace)
        self._store(dataset, snapshot.day, best, replies)

    def _store(self, dataset: Dataset[Quote], day: date, quotes: list[Quote], replies: Sequence[Reply]) -> None:
        if not any(quote.has_a_side for quote in quotes) or quotes == list(self._recorder.stored_rows(dataset, day)):
            return
        # Some boards may come from an earlier capture, so the batch names that one's replies too.
        earlier_replies = self._recorder.stored_replies(dataset, day)
        self._recorder.store(dataset, day, quotes, [*earlier_replies, *replies])
        self._changed.add(dataset)

    def _empty_boards(self, dataset: Dataset[Quote], snapshot: Snapshot) -> list[str]:
        quotes = self._recorder.stored_rows(dataset, snapshot.day) or snapshot.quotes
        return sorted(closing_quotes.nearly_empty_boards(quotes))

    def _result(self, dataset: Dataset[Quote]) -> Captured | Missed:
        snapshot = self._past_close.get(dataset)
        if snapshot is None:
            return missed(dataset, self._errors[dataset])
        if stored := self._recorder.stored_rows(dataset, snapshot.day):
            is_new = dataset in self._changed or self._refresh
            quoted_by = max(quote.quoted_at for quote in stored)
            empty_boards = self._empty_boards(dataset, snapshot)
            return Captured(dataset, snapshot.day, len(stored), is_new, empty_boards, quoted_by)
        cleared = Unavailable(
            f"trading has ended for {snapshot.day}, and the exchange has cleared its quotes",
            "Supply the day's quotes in quotes.csv, or run with --without-quotes.",
        )
        return missed(dataset, self._errors.get(dataset, cleared))


def _seconds_to_wait_for(close: datetime, feed_at: datetime) -> float:
    """Half of the time that is left, since the feed's delay is not exact."""
    half_seconds = (close - feed_at).total_seconds() / 2
    return min(max(half_seconds, SECONDS_BETWEEN_LOOKS), SECONDS_BETWEEN_LATER_LOOKS)
