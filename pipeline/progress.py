"""Progress of long work, as log lines that read as well in a terminal as in an Airflow task log."""

import logging
import time
from collections.abc import Collection, Iterator
from typing import TypeVar

log = logging.getLogger("fairnav")

Item = TypeVar("Item")
SECONDS_BETWEEN_LINES = 3.0


def counted(items: Collection[Item], label: str) -> Iterator[Item]:
    """Yield the items, and say how far the work has got whenever it has been quiet for a while."""
    last_line = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
            log.info("%s: %d of %d", label, done, len(items))
            last_line = time.monotonic()
        yield item
