"""Decides what to show of a run's progress, and whether as a bar or as a log line."""

import logging
import os
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from pipeline.progress.bars import Bars

log = logging.getLogger("fairnav")

Item = TypeVar("Item")
SECONDS_BETWEEN_LINES = 3.0
# A loop that ends sooner gets no bar, which would only flicker.
SECONDS_BEFORE_A_BAR = 0.5


class _Display:
    """What one run has shown so far."""

    def __init__(self) -> None:
        self.is_terminal = sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
        self.datasets_logged: set[str] = set()
        self._bars: Bars | None = None

    def bars(self) -> "Bars":
        if self._bars is None:
            from pipeline.progress.bars import Bars  # rich is slow to import, and many runs show no bar

            self._bars = Bars()
        return self._bars

    def close(self) -> None:
        if self._bars is not None:
            self._bars.close()


_open_display: ContextVar[_Display | None] = ContextVar("open_display", default=None)


@contextmanager
def one_display() -> Iterator[_Display]:
    """Within this block each dataset gets one bar or one line. A nested block joins the outer one."""
    if outer := _open_display.get():
        yield outer
        return
    display = _Display()
    _open_display.set(display)
    try:
        yield display
    finally:
        _open_display.set(None)
        display.close()


def without_bars() -> None:
    """For a forked process, which must leave the terminal's bars to its parent."""
    # Streams of its own, since the thread that draws the bars may have held the lock of the parent's at the fork.
    sys.stdout = sys.stderr = os.fdopen(2, "w", buffering=1, errors="replace", closefd=False)
    display = _Display()
    display.is_terminal = False
    _open_display.set(display)


def fetching(keys: Collection[Item], dataset_title: str) -> Iterator[Item]:
    """Yield the keys that are being downloaded. Asking for more of the same dataset later lengthens the same bar."""
    with one_display() as display:
        if display.is_terminal:
            bars = display.bars()
            bars.add_work(dataset_title, len(keys))
            for key in keys:
                yield key
                bars.advance(dataset_title)
        else:
            if dataset_title not in display.datasets_logged:
                display.datasets_logged.add(dataset_title)
                log.info("Fetching %s", dataset_title)
            yield from keys


def counted(items: Collection[Item], label: str) -> Iterator[Item]:
    """Yield the items. A slow loop shows how far it has got: by a bar while it runs, or by a line now and then."""
    with one_display() as display:
        if display.is_terminal:
            yield from _counted_by_a_bar(items, label, display)
        else:
            yield from _counted_by_lines(items, label)


def _counted_by_a_bar(items: Collection[Item], label: str, display: _Display) -> Iterator[Item]:
    started = time.monotonic()
    bars = None
    try:
        for done, item in enumerate(items):
            if bars is not None:
                bars.advance(label)
            elif time.monotonic() - started >= SECONDS_BEFORE_A_BAR:
                bars = display.bars()
                bars.add_work(label, len(items), done)
            yield item
    finally:
        if bars is not None:
            bars.remove(label)


def _counted_by_lines(items: Collection[Item], label: str) -> Iterator[Item]:
    last_line = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
            log.info("%s: %d of %d", label, done, len(items))
            last_line = time.monotonic()
        yield item
