"""Finds the tables of one folder of the book, and reads them. A table is a file, or many in a folder of its name."""

from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date
from difflib import get_close_matches
from typing import TypeVar

from pipeline.book import cells, surroundings
from pipeline.book.files import BookFiles
from pipeline.book.problems import Problems
from pipeline.book.reading import PLAIN, Dialect, Reading
from pipeline.book.tables import RowType, read_table, repeats
from pipeline.records.cells import CellError

TABLE_ENDINGS = ("csv", "xlsx", "tsv", "txt", "xls", "json", "json.gz", "csv.gz")
UNREADABLE_ENDINGS = ("ods", "xlsm", "xlsb", "numbers", "dbf")
Row = TypeVar("Row")


def split_ending(entry: str) -> tuple[str, str]:
    """A file's name without its ending, and the ending, both in lower case."""
    stem = entry.lower().removesuffix(".gz").rpartition(".")[0]
    return stem, entry.lower()[len(stem) + 1 :]


def day_of_name(entry: str) -> date | None:
    with suppress(CellError):
        if not (stem := split_ending(entry)[0]).isdigit():  # a bare number is no spreadsheet's count of days here
            return cells.day(stem)
    days = surroundings.dates_in([split_ending(entry)[0].replace("_", " ")])
    return days[0] if len(days) == 1 else None


class TableFolder:
    """`file_names` gives the files of each known table that is there. What is wrong collects in `problems`."""

    def __init__(self, files: BookFiles, folder: str, known: Collection[str], dialect: Dialect = PLAIN) -> None:
        self._files, self._dialect = files, dialect
        self.problems = Problems()
        self.file_names: dict[str, list[str]] = {}
        self.unknown_tables: list[str] = []
        self.readings: list[Reading] = []
        single: dict[str, str] = {}
        for entry in files.listing(folder):
            table, ending = split_ending(entry)
            if dialect.ignores(entry):
                continue
            if entry.lower() in known:
                inside = [name for name in files.listing(f"{folder}{entry}/") if not dialect.ignores(name)]
                self.file_names.setdefault(entry.lower(), []).extend(f"{folder}{entry}/{name}" for name in inside)
            elif ending not in TABLE_ENDINGS or table not in known:
                self.unknown_tables += [folder + entry] if ending in (*TABLE_ENDINGS, *UNREADABLE_ENDINGS) else []
            elif single.setdefault(table, entry) != entry:
                self.problems.append(f"{folder}{single[table]} and {folder}{entry} are the same table. Keep one")
            else:
                self.file_names.setdefault(table, []).insert(0, folder + entry)
        # Other files may lie in the book, but a misnamed table would be lost in silence.
        for file_name in list(self.unknown_tables):
            stem = file_name.removeprefix(folder).lower().partition(".")[0]
            for meant in get_close_matches(stem, known, n=1, cutoff=0.85):
                if meant not in self.file_names:
                    self.problems.append(f"{file_name}: is it {meant}.csv? Name it so, or move it out of the book")
                    self.unknown_tables.remove(file_name)

    def read_with(self, table: str, read: Callable[[bytes, str, Dialect, Reading], list[Row]]) -> list[Row]:
        rows: list[Row] = []
        for name in self.file_names.get(table, ()):
            self.readings.append(reading := Reading(name))
            dialect = self._dialect._replace(day=day_of_name(name.rpartition("/")[2]))
            with self.problems.gathered():
                rows += read(self._files.read(name), name, dialect, reading)
        return rows

    def read(self, table: str, row_type: type[RowType]) -> list[RowType]:
        """Files may overlap, so long as they agree."""
        rows = self.read_with(
            table,
            lambda content, name, dialect, reading: read_table(content, name, row_type, None, None, dialect, reading),
        )
        if len(self.file_names.get(table, ())) < 2 or not row_type.unique:
            return rows
        first_rows: dict[tuple[object, ...], RowType] = {}
        kept = []
        for row in rows:
            first = first_rows.setdefault(tuple(getattr(row, name) for name in row_type.unique), row)
            kept += [row] if first is row or first != row else []
        self.problems += repeats(kept, row_type.unique)
        return kept
