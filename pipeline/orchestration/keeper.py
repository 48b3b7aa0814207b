"""A small process beside `fairnav up` that outlives it, to stop what it has started however it ends.

It reads the services' process groups from a pipe. The pipe closes when `up` ends, even by SIGKILL. Until the services
have stopped, the keeper keeps the embedded PostgreSQL in use, so that no other command stops it under them.
"""

import os
import signal
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from pipeline.warehouse.embedded import EmbeddedServer

STOP_SECONDS = 30


def stop_groups(groups: Collection[int]) -> None:
    """Each service is asked to stop. Then whatever is left of its group is killed."""
    for leader in groups:
        with suppress(ProcessLookupError):
            os.kill(leader, signal.SIGTERM)
    deadline = time.monotonic() + STOP_SECONDS
    while any(map(_is_running, groups)) and time.monotonic() < deadline:
        time.sleep(0.1)
    for group in groups:
        with suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)


def _is_running(pid: int) -> bool:
    """A process that has ended stays a zombie until its parent asks after it."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def main(home: Path) -> None:
    # A service manager signals every process at once. The pipe says when it is our turn.
    for each in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(each, signal.SIG_IGN)
    server = EmbeddedServer(home)
    server.acquire()
    groups: list[int] = []
    for line in sys.stdin:
        groups = [int(group) for group in line.split()]
    stop_groups(groups)
    server.release()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
