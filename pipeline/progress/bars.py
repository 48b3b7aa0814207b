"""Draws progress bars at the foot of the terminal, and prints everything else above them."""

import sys
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from typing import TextIO, cast

from rich.console import Console
from rich.file_proxy import FileProxy
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn


class _AboveTheBars(FileProxy):
    """Stands in for a standard stream while bars are shown."""

    # click takes a stream with no encoding for a broken one, and would write past it, into the bars.
    encoding = "utf-8"


class Bars:
    """Bars on standard error, each known by its label. Those that are left stay on the screen after `close`."""

    def __init__(self) -> None:
        # With soft wrapping a long message is not broken into lines, so a path in it can still be copied.
        console = Console(file=sys.stderr, soft_wrap=True, markup=False, highlight=False)
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            console=console,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._ids: dict[str, TaskID] = {}
        self._totals: dict[str, int] = {}
        self._cleanup = ExitStack()
        self._cleanup.enter_context(self._progress)
        self._cleanup.enter_context(redirect_stderr(cast(TextIO, _AboveTheBars(console, sys.stderr))))
        if sys.stdout.isatty():  # results that go to a file or a pipe must still get there
            self._cleanup.enter_context(redirect_stdout(cast(TextIO, _AboveTheBars(console, sys.stdout))))

    def add_work(self, label: str, count: int, done: int = 0) -> None:
        """Lengthen the bar of this label by `count` steps, of which `done` are done. A new label gets a new bar."""
        if label not in self._ids:
            self._ids[label] = self._progress.add_task(label, total=count)
        self._totals[label] = self._totals.get(label, 0) + count
        self._progress.update(self._ids[label], total=self._totals[label], advance=done)

    def advance(self, label: str) -> None:
        self._progress.advance(self._ids[label])

    def remove(self, label: str) -> None:
        self._progress.remove_task(self._ids.pop(label))
        del self._totals[label]

    def close(self) -> None:
        self._cleanup.close()
