"""The steps of one evening's capture, in their order."""

import time
from contextlib import closing
from datetime import date

from pipeline.settings import Settings
from pipeline.sources.clients import Sources
from pipeline.stages.capture.close import SessionClose
from pipeline.stages.capture.quotes import QuoteCapture
from pipeline.stages.capture.recorder import Recorder
from pipeline.stages.capture.results import Captured, Missed
from pipeline.stages.capture.trades import take_trades
from pipeline.warehouse.database import Warehouse


def capture(
    settings: Settings, warehouse: Warehouse, refresh: bool = False, expected: date | None = None, wait: bool = False
) -> list[Captured | Missed]:
    """Capture bond quotes, share quotes and bond trades, and say what came of each.

    With `expected`, the data of any other day is refused. With `wait`, a capture that starts shortly before the close
    watches the feed until the close comes through.
    """
    with closing(Sources(settings)) as sources:
        recorder = Recorder(warehouse, sources)
        close = SessionClose(sources, settings.session_close, expected)
        quotes = QuoteCapture(recorder, close, refresh)
        quotes.take_order_books()
        while wait and (seconds := quotes.seconds_to_next_look()):
            time.sleep(seconds)
            quotes.take_order_books()
        quotes.take_last_main_session_quotes()
        return [*quotes.results(), take_trades(recorder, close, refresh, quotes.bonds_are_past_close)]
