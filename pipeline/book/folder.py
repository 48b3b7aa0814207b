"""Finds the tables of one folder of the book, and reads them. A table is a file, or many in a folder of its name."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from difflib import get_close_matches
from functools import partial
from typing import TypeVar

from pipeline.book import cells, surroundings, vocabulary
from pipeline.book.files import BookFiles
from pipeline.book.problems import Problems
from pipeline.book.reading import PLAIN, Dialect, Reading
from pipeline.book.strays import lists_no_holdings
from pipeline.book.tables import RowType, columns_of, read_table, repeats
from pipeline.errors import BookError
from pipeline.records.cells import BookRow, CellError

TABLE_ENDINGS = ("csv", "xlsx", "tsv", "txt", "xls", "json", "json.gz", "csv.gz")
UNREADABLE_ENDINGS = ("ods", "xlsm", "xlsb", "numbers", "dbf")
# Release 0.1.0 read none of these, so an older book may have such a file for some other purpose.
LATER_TABLES = ("repos", "deals", "receipts", "dividends")
LATER_ENDINGS = ("json", "json.gz", "csv.gz")
STATEMENTS = "holdings"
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

    def __init__(
        self, files: BookFiles, folder: str, known: Mapping[str, type[BookRow]], dialect: Dialect = PLAIN
    ) -> None:
        self._files, self._known, self._dialect = files, known, dialect
        self.problems = Problems()
        self.file_names: dict[str, list[str]] = {}
        self.unknown_tables: list[str] = []
        self.set_aside: list[str] = []  # files that plainly list no holdings
        self.readings: list[Reading] = []
        single: dict[str, str] = {}
        for entry in files.listing(folder):
            table, ending = split_ending(entry)
            if dialect.ignores(entry):
                continue
            if entry.lower() in known:
                inside = [name for name in files.listing(f"{folder}{entry}/") if not dialect.ignores(name)]
                names = [f"{folder}{entry}/{name}" for name in inside]
                if entry.lower() != STATEMENTS:
                    names = [name for name in names if not self.sets_aside(name, entry.lower())]
                self.file_names.setdefault(entry.lower(), []).extend(names)
            elif ending not in TABLE_ENDINGS or table not in known:
                self.unknown_tables += [folder + entry] if ending in (*TABLE_ENDINGS, *UNREADABLE_ENDINGS) else []
            elif (table in LATER_TABLES or ending in LATER_ENDINGS) and self.sets_aside(folder + entry, table):
                continue
            elif single.setdefault(table, entry) != entry:
                self.problems.append(f"{folder}{single[table]} and {folder}{entry} are the same table. Keep one")
            else:
                self.file_names.setdefault(table, []).insert(0, folder + entry)
        # Other files may lie in the book, but a misnamed table would be lost in silence.
        for file_name in list(self.unknown_tables):
            stem = file_name.removeprefix(folder).lower().partition(".")[0]
            for meant in get_close_matches(stem, known, n=1, cutoff=0.85):
                if meant in self.file_names:
                    continue
                self.unknown_tables.remove(file_name)
                is_later = meant in LATER_TABLES or split_ending(file_name)[1] in LATER_ENDINGS
                if not (is_later and self.sets_aside(file_name, meant)):
                    self.problems.append(f"{file_name}: is it {meant}.csv? Name it so, or move it out of the book")

    def sets_aside(self, file_name: str, named_like: str | None = None) -> bool:
        """It does so if the file plainly lists no holdings, and nothing of the table that it is named like."""
        columns = columns_of(self._known[named_like]) if named_like else []
        headings = {spelling for column in columns for spelling in vocabulary.headings(column.name)}
        headings |= set(map(vocabulary.word, self._dialect.columns)) if named_like else set()
        if split_ending(file_name)[1] not in UNREADABLE_ENDINGS:
            with suppress(BookError):
                if lists_no_holdings(self._files.read(file_name), file_name, headings):
                    self.set_aside.append(file_name)
        return file_name in self.set_aside

    def read_with(self, table: str, read: Callable[[bytes, str, Dialect, Reading], list[Row]]) -> list[Row]:
        rows: list[Row] = []
        for name in self.file_names.get(table, ()):
            self.readings.append(reading := Reading(name))
            dialect = self._dialect._replace(day=day_of_name(name.rpartition("/")[2]))
            with self.problems.gathered():
                read_file = partial(read, self._files.read(name), name, dialect, reading)
                rows += self._files.rows(name, self._known[table], read_file)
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
