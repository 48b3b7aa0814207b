"""Reads one fund's folder: its settings, its own tables and its statements."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import Any

from pipeline.book import cells
from pipeline.book.files import BookFiles
from pipeline.book.folder import STATEMENTS, TableFolder, day_of_name
from pipeline.book.form.holdings import form_holdings
from pipeline.book.grid import decode
from pipeline.book.problems import Problems
from pipeline.book.reading import Dialect, Reading
from pipeline.book.tables import columns_of, read_table
from pipeline.errors import BookError, NotFound, suggestion
from pipeline.holdings import registry
from pipeline.records.book import Fund, FundSettings, Statement
from pipeline.records.cells import BookRow, CellError
from pipeline.records.tables.statements import HoldingRow, ReportedRow
from pipeline.records.toml import parse_toml, validated


def fund_tables() -> dict[str, type[BookRow]]:
    return {STATEMENTS: HoldingRow, **registry.tables()}


def _fit_to_kind(values: dict[str, Any]) -> None:
    """What a statement's row must hold depends on its kind."""
    kind = registry.by_name().get(values["kind"])
    if kind is None or not values.get("id"):  # the row's own check deals with the units, and with a missing id
        return
    if kind.has_code:
        values["currency"] = values["due"] = None  # they are the security's own
        try:
            values["id"] = cells.code(values["id"])
        except CellError as error:
            raise CellError(str(error), "id") from None
    for column in kind.statement_columns:
        if values.get(column) is None:
            raise CellError(f"is empty, but a row of the kind '{kind.name}' needs it", column)
    if "amount" in kind.statement_columns and values["amount"] < 0 and not kind.may_be_negative:
        raise CellError(f"{values['amount']} is negative. Give a {kind.name} without its minus", "amount")
    values["id"] = kind.checked_id(values["id"])


def _unknown_tables(folder: TableFolder) -> Iterator[str]:
    """It may list assets, which would be left out of the NAV. A .txt is most often a note."""
    for name in folder.unknown_tables:
        if name.lower().endswith(".txt"):
            folder.set_aside.append(name)
        elif not folder.sets_aside(name):
            yield (
                f"{name}: it is no table that we know, and it may list assets or debts. A fund's tables are "
                f"{', '.join(fund_tables())}, each a CSV or Excel file, or a folder of them. "
                "Rename it, move it away, or ignore it under [files] in fund.toml"
            )


class FundReader:
    """A fund's statements stand in holdings.csv, or in the folder holdings/, where each is read when it is needed."""

    def __init__(self, files: BookFiles, fund_id: str) -> None:
        self._files, self._folder = files, f"funds/{fund_id}/"
        problems, settings = Problems(), FundSettings()
        with problems.gathered():
            settings = self._settings()
        self.dialect = Dialect(
            columns=settings.files.columns,
            words=settings.files.words,
            ignored=settings.files.ignore,
            currency=settings.currency,
        )
        folder = TableFolder(files, self._folder, fund_tables(), self.dialect)
        folder.problems[:0] = [*problems, *self._unknown_columns(), *_unknown_tables(folder)]
        tables = {row_type: folder.read(table, row_type) for table, row_type in registry.tables().items()}
        self.fund = Fund(fund_id, settings, self, tables)
        self.readings, self.set_aside = folder.readings, folder.set_aside
        if not folder.problems:  # a table that could not be read would make the others look wrong
            for kind in registry.KINDS:
                folder.problems += kind.problems(self.fund)

        self._rows: dict[date, list[HoldingRow]] = defaultdict(list)
        self._statement_files: dict[date, str] = {}
        for name in folder.file_names.get(STATEMENTS, ()):
            with folder.problems.gathered():
                self._add_statements(name)
        folder.problems.raise_any()
        self.statement_dates = sorted(self._statement_files)
        self._statements: dict[date, Statement] = {}
        self._own_files = [f"{self._folder}fund.toml"]
        self._own_files += [name for table, names in folder.file_names.items() if table != STATEMENTS for name in names]

    def _unknown_columns(self) -> Iterator[str]:
        known = {column.name for row_type in (*fund_tables().values(), ReportedRow) for column in columns_of(row_type)}
        for name in sorted(set(self.dialect.columns.values()) - known):
            yield f"{self._folder}fund.toml: files.columns: '{name}' is no column of ours. {suggestion(name, known)}"

    def _settings(self) -> FundSettings:
        name = f"{self._folder}fund.toml"
        if "fund.toml" not in self._files.listing(self._folder):
            raise BookError(f"{name}: there is no such file")
        return validated(FundSettings, parse_toml(decode(self._files.read(name), name), name), name)

    def _add_statements(self, name: str) -> None:
        days = [day_of_name(name.rpartition("/")[2])]
        if days[0] is None:
            rows = self._read_statements(name, None)
            days = list(dict.fromkeys(row.date for row in rows))
            for row in rows:
                self._rows[row.date].append(row)
        for day in filter(None, days):
            if (other := self._statement_files.setdefault(day, name)) != name:
                raise BookError(f"{other} and {name} both hold the statement of {day}. Keep one")

    def _read_statements(self, name: str, named_day: date | None) -> list[HoldingRow]:
        return self._files.rows(name, HoldingRow, lambda: self._read_file(name, named_day))

    def _read_file(self, name: str, named_day: date | None) -> list[HoldingRow]:
        content, reading = self._files.read(name), Reading(name)
        self.readings.append(reading)
        if (rows := form_holdings(content, name, self.fund)) is not None:
            reading.headers.append("form 0420502")
            reading.row_count = len(rows)
            return rows
        own_tables = [kind for kind in registry.KINDS if not kind.statement_columns]
        elsewhere = [kind.name for kind in own_tables if any(map(self.fund.rows, kind.tables.values()))]
        dialect = self.dialect._replace(day=named_day, kinds_elsewhere=elsewhere)
        return read_table(content, name, HoldingRow, _fit_to_kind, dialect=dialect, reading=reading)

    def statement_date_for(self, on: date) -> date | None:
        """The date's own statement, or the last that the fund's settings allow to be carried."""
        days = (on - timedelta(back) for back in range(self.fund.settings.carry_holdings_days + 1))
        return next((day for day in days if day in self._statement_files), None)

    def statement_for(self, on: date) -> Statement:
        if (day := self.statement_date_for(on)) is None:
            last = max((stated for stated in self._statement_files if stated < on), default=None)
            raise NotFound(
                f"{self._folder}holdings has no statement for {on}" + (f"; the last is of {last}" if last else ""),
                "Add the day's rows, or let the last statement stand with carry_holdings_days in fund.toml.",
            )
        return self.statement_of(day)

    def statement_of(self, day: date) -> Statement:
        if day not in self._statements:
            self._statements[day] = Statement(day, self._rows.get(day) or self._read_dated_file(day))
        return self._statements[day]

    def _read_dated_file(self, day: date) -> list[HoldingRow]:
        name = self._statement_files[day]
        rows = self._read_statements(name, day)
        strays = [f"{row.origin}, column date: {row.date} is not the file's date" for row in rows if row.date != day]
        if strays:
            raise BookError(*strays)
        return rows

    def statement_file(self, day: date) -> str:
        return self._statement_files[day]

    def file_names(self, statement_dates: Iterable[date]) -> list[str]:
        return [*self._own_files, *(self._statement_files[day] for day in statement_dates)]
