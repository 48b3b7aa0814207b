"""Writes the file that a command was asked for."""

from pathlib import Path

from pipeline.errors import FairnavError


def write_file(path: Path, content: bytes) -> None:
    """Creates missing folders, and replaces a file that is already there."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise FairnavError(
            f"Cannot write {path}: {error.strerror}", "Close it if it is open, or name another file."
        ) from None
