"""Captures the day's tape of bond trades."""

from datetime import time

from pipeline.errors import Unavailable
from pipeline.records.market import BOND_TRADES
from pipeline.sources import moex_live
from pipeline.sources.http import NotPublished
from pipeline.stages.capture.close import SessionClose
from pipeline.stages.capture.recorder import Recorder
from pipeline.stages.capture.results import Captured, Missed, missed


def take_trades(recorder: Recorder, close: SessionClose, refresh: bool, feed_is_past_close: bool) -> Captured | Missed:
    """Store the tape if it is longer than the stored one.

    The day's last trade may come before the close, so `feed_is_past_close` passes on what the order books showed.
    """
    client = recorder.client(BOND_TRADES)
    try:
        tape = moex_live.bond_trades(client)
        close.require_expected_day(tape.day)
        if not tape.trades:
            raise NotPublished("the exchange shows no trades")
        if not feed_is_past_close:
            close.require_passed(tape.day, tape.last_trade_at or time.min)
        stored_count = recorder.stored_row_count(BOND_TRADES, tape.day)
        # The tape only grows, so the longer one holds the other.
        is_new = len(tape.trades) > stored_count or (refresh and len(tape.trades) == stored_count)
        if is_new:
            recorder.store(BOND_TRADES, tape.day, tape.trades, client.replies)
    except Unavailable as error:
        return missed(BOND_TRADES, error)
    return Captured(BOND_TRADES, tape.day, max(len(tape.trades), stored_count), is_new)
