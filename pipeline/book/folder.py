"""Finds the tables of one folder of the book, and reads them."""

from collections.abc import Collection
from difflib import get_close_matches

from pipeline.book.files import BookFiles
from pipeline.book.problems import Problems
from pipeline.book.tables import Adjustment, RowType, read_table

TABLE_ENDINGS = ("csv", "xlsx", "tsv", "txt", "xls")


class TableFolder:
    """`file_names` gives the file of each known table that is there. What is wrong collects in `problems`."""

    def __init__(self, files: BookFiles, folder: str, known: Collection[str]) -> None:
        self._files = files
        self.problems = Problems()
        self.file_names: dict[str, str] = {}
        unknown: dict[str, str] = {}
        for entry in files.listing(folder):
            table, _, ending = entry.lower().rpartition(".")
            if ending not in TABLE_ENDINGS:
                continue
            if table not in known:
                unknown.setdefault(table, folder + entry)
            elif table in self.file_names:
                self.problems.append(f"{self.file_names[table]} and {folder}{entry} are the same table. Keep one")
            else:
                self.file_names[table] = folder + entry
        # Other files may lie in the book, but a misnamed table would be lost in silence.
        for table, file_name in unknown.items():
            for meant in get_close_matches(table.partition(".")[0], known, n=1, cutoff=0.85):
                if meant not in self.file_names:
                    self.problems.append(f"{file_name}: is it {meant}.csv? Name it so, or move it out of the book")

    def read(self, table: str, row_type: type[RowType], adjust: Adjustment | None = None) -> list[RowType]:
        if file_name := self.file_names.get(table):
            with self.problems.gathered():
                return read_table(self._files.read(file_name), file_name, row_type, adjust)
        return []
