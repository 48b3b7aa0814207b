"""The book's files: in a folder, or as a published version archived them. Each is read once in a run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from pipeline import bundled
from pipeline.errors import BookError
from pipeline.records.cells import BookRow
from pipeline.rules.rulebook import SHIPPED

MAX_FILE_MB = 100
SHIPPED_RULEBOOKS = bundled.PACKAGE / "rules" / "rulebooks"
Row = TypeVar("Row")


def read_file(path: Path, name: str) -> bytes:
    try:
        if not path.is_file():
            raise BookError(f"{name}: there is no such file")
        if path.stat().st_size > MAX_FILE_MB * 2**20:
            raise BookError(f"{name}: it is larger than the limit of {MAX_FILE_MB} MB")
        return path.read_bytes()
    except OSError as error:
        raise BookError(f"{name}: it cannot be read: {error.strerror}") from None


class BookFiles(ABC):
    """Names are relative and use '/'. Callers build them only from `listing`, so none can lead out of the book."""

    @abstractmethod
    def listing(self, folder: str) -> list[str]:
        """The entries of a folder, or of SHIPPED. The folder is '' or ends in '/'."""

    @abstractmethod
    def read(self, name: str) -> bytes: ...

    def rows(self, name: str, row_type: type[BookRow], read: Callable[[], list[Row]]) -> list[Row]:
        """A table's file, by `read`. The archive of an earlier release may have to be read in that release's way."""
        return read()


class BookFolder(BookFiles):
    """With no root, it holds just the shipped rulebooks."""

    def __init__(self, root: Path | None) -> None:
        if root and not root.is_dir():
            raise BookError(f"{root}: there is no such folder. `fairnav init DIR` starts a book.")
        self._root = root
        self._contents: dict[str, bytes] = {}
        self._listings: dict[str, list[str]] = {}

    def _path(self, name: str) -> Path | None:
        return (
            SHIPPED_RULEBOOKS / name.removeprefix(SHIPPED)
            if name.startswith(SHIPPED)
            else self._root and self._root / name
        )

    def listing(self, folder: str) -> list[str]:
        if folder not in self._listings:
            path = self._path(folder)
            try:
                entries = list(path.iterdir()) if path and path.is_dir() else []
            except OSError as error:
                raise BookError(f"{path}: it cannot be read: {error.strerror}") from None
            # Office keeps a ~$ file beside one that is open.
            self._listings[folder] = sorted(entry.name for entry in entries if not entry.name.startswith((".", "~$")))
        return self._listings[folder]

    def read(self, name: str) -> bytes:
        if name not in self._contents:
            path = self._path(name)
            assert path is not None
            self._contents[name] = read_file(path, name)
        return self._contents[name]


class ArchivedBook(BookFiles):
    def __init__(self, contents: Mapping[str, bytes]) -> None:
        self._contents = contents

    def listing(self, folder: str) -> list[str]:
        inside = (name.removeprefix(folder) for name in self._contents if name.startswith(folder))
        return sorted({name.partition("/")[0] for name in inside if not name.startswith(SHIPPED)})

    def read(self, name: str) -> bytes:
        return self._contents[name]
