"""Runs the command in its arguments, and prints its elapsed seconds and the peak memory of all its processes in MB.

It is a small process of its own, since on Linux a child's peak would include the benchmark's at the fork.
"""

import re
import resource
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

SECONDS_BETWEEN_LOOKS = 0.5


def memory_kb(pid: int) -> int:
    """Of a process and its children, counting once the pages that they share. 0 where there is no /proc."""
    with suppress(OSError, IndexError):
        own = int(re.findall(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.MULTILINE)[0])
        return own + sum(memory_kb(child) for child in _children(pid))
    return 0


def _children(pid: int) -> list[int]:
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            _state, parent, *_ = stat.read_text().rpartition(")")[2].split()
            found += [int(stat.parent.name)] if int(parent) == pid else []
    return found


def main(command: list[str]) -> None:
    started, together_kb = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.returncode is None:
            together_kb = max(together_kb, memory_kb(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(SECONDS_BETWEEN_LOOKS)
    seconds = time.perf_counter() - started
    # The system knows each process's true peak, which the looks may miss. macOS gives it in bytes.
    largest_kb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    print(seconds, max(together_kb, largest_kb) / 1024)
    sys.exit(process.returncode)


if __name__ == "__main__":
    main(sys.argv[1:])
