"""Reads a book's tables, funds and rulebooks, and knows which files each NAV rests on."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from pipeline.book import cells
from pipeline.book.files import SHIPPED, BookFiles
from pipeline.book.grid import decode
from pipeline.book.tables import RowType, read_table
from pipeline.centre.parameters import Parameters
from pipeline.errors import BookError, NotFound, suggestion
from pipeline.records.book import Book, Fund, FundSettings, History, Statement
from pipeline.records.cells import BookRow, CellError
from pipeline.records.fund_tables import DepositEventRow, DepositRow, HoldingKind, HoldingRow, PayableRow
from pipeline.records.tables.calendar import CalendarRow
from pipeline.records.tables.credit import DefaultRateRow, GuarantorRow, IssuerBondRow, RatingRow
from pipeline.records.tables.dated import DatedRow
from pipeline.records.tables.judgements import AnalogueRow, JudgementRow
from pipeline.records.tables.prices import PriceRow, QuoteRow, TradeRow, VenueRow
from pipeline.records.tables.rates import BankRateRow, ForecastRow, FormulaRow, IndicatorRow
from pipeline.records.tables.securities import RelationRow, ScheduleRow, SecurityRow
from pipeline.records.toml import Model, parse_toml, validated
from pipeline.rules.rulebook import Rulebook

CENTRE_FILE = "price_centre.toml"
TABLE_ENDINGS = ("csv", "xlsx", "tsv", "txt", "xls")
DATED_TABLES: dict[str, type[DatedRow]] = {
    "ratings": RatingRow,
    "guarantors": GuarantorRow,
    "prices": PriceRow,
    "quotes": QuoteRow,
    "exchanges": VenueRow,
    "judgements": JudgementRow,
    "formulas": FormulaRow,
    "forecasts": ForecastRow,
    "indicators": IndicatorRow,
    "relations": RelationRow,
    "analogues": AnalogueRow,
    "issuer_bonds": IssuerBondRow,
    "default_rates": DefaultRateRow,
    "trades": TradeRow,
}
SHARED_TABLES: dict[str, type[BookRow]] = {
    **DATED_TABLES,
    "securities": SecurityRow,
    "schedules": ScheduleRow,
    "bank_rates": BankRateRow,
    "calendar": CalendarRow,
}
FUND_TABLES: dict[str, type[BookRow]] = {
    "holdings": HoldingRow,
    "deposits": DepositRow,
    "deposit_events": DepositEventRow,
    "payables": PayableRow,
}


class Problems(list[str]):
    """Gathers the problems of many files, to report them all at once."""

    @contextmanager
    def gathered(self) -> Iterator[None]:
        try:
            yield
        except BookError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        if self:
            raise BookError(*dict.fromkeys(self))


def _security_code(values: dict[str, Any]) -> None:
    if values["kind"] is HoldingKind.SECURITY and values.get("id"):
        try:
            values["id"] = cells.code(values["id"])
        except CellError as error:
            raise CellError(str(error), "id") from None


class _Folder:
    """The tables of one folder."""

    def __init__(self, files: BookFiles, folder: str, known: Sequence[str]) -> None:
        self.files, self.problems = files, Problems()
        self.names: dict[str, str] = {}
        for entry in files.listing(folder):
            stem, _, ending = entry.lower().rpartition(".")
            if (
                ending in TABLE_ENDINGS
                and (other := self.names.setdefault(stem, folder + entry)) != folder + entry
                and stem in known
            ):
                self.problems.append(f"{other} and {folder}{entry} are the same table. Keep one")
        for stem in [stem for stem in self.names if stem not in known]:
            # Other files may lie in the book, but a misnamed table would be lost in silence.
            name = self.names.pop(stem)
            if (close := get_close_matches(stem.partition(".")[0], known, n=1, cutoff=0.85)) and close[
                0
            ] not in self.names:
                self.problems.append(f"{name}: is it {close[0]}.csv? Name it so, or move it out of the book")

    def table(
        self, stem: str, row_type: type[RowType], adjust: Callable[[dict[str, Any]], None] | None = None
    ) -> list[RowType]:
        if name := self.names.get(stem):
            with self.problems.gathered():
                return read_table(self.files.read(name), name, row_type, adjust)
        return []


class FundReader:
    """A fund's statements stand in holdings.csv, or one to a file named by its date in the folder holdings/."""

    def __init__(self, files: BookFiles, fund_id: str) -> None:
        self._files, self._folder = files, f"funds/{fund_id}/"
        tables = _Folder(files, self._folder, list(FUND_TABLES))
        settings = FundSettings()
        with tables.problems.gathered():
            settings = self._settings()
        deposits, events = tables.table("deposits", DepositRow), tables.table("deposit_events", DepositEventRow)
        if not tables.problems:
            tables.problems += _stray_events(deposits, events)
        self.fund = Fund(fund_id, settings, deposits, events, tables.table("payables", PayableRow))
        self._rows: dict[date, list[HoldingRow]] = defaultdict(list)
        for row in tables.table("holdings", HoldingRow, _security_code):
            self._rows[row.date].append(row)
        self._statement_files = dict.fromkeys(self._rows, tables.names.get("holdings", ""))
        for entry in files.listing(f"{self._folder}holdings/"):
            with tables.problems.gathered():
                self._add_dated_file(f"{self._folder}holdings/{entry}", entry.rpartition(".")[0])
        tables.problems.raise_any()
        self._own_files = [
            f"{self._folder}fund.toml",
            *(name for stem, name in tables.names.items() if stem != "holdings"),
        ]

    def _settings(self) -> FundSettings:
        name = f"{self._folder}fund.toml"
        if "fund.toml" not in self._files.listing(self._folder):
            raise BookError(f"{name}: there is no such file")
        return validated(FundSettings, parse_toml(decode(self._files.read(name), name), name), name)

    def _add_dated_file(self, name: str, stem: str) -> None:
        try:
            day = cells.day(stem)
        except CellError:
            raise BookError(f"{name}: a file here must be named by its date, as in 2026-02-16.csv") from None
        if (other := self._statement_files.setdefault(day, name)) != name:
            raise BookError(f"{other} and {name} both hold the statement of {day}. Keep one")

    @property
    def statement_dates(self) -> list[date]:
        return sorted(self._statement_files)

    def statement_date_for(self, on: date) -> date | None:
        """The date's own statement, or the last that the fund's settings allow to be carried."""
        days = (date.fromordinal(on.toordinal() - back) for back in range(self.fund.settings.carry_holdings_days + 1))
        return next((day for day in days if day in self._statement_files), None)

    def statement_for(self, on: date) -> Statement:
        if (day := self.statement_date_for(on)) is None:
            last = max((each for each in self._statement_files if each < on), default=None)
            raise NotFound(
                f"{self._folder}holdings has no statement for {on}" + (f"; the last is of {last}" if last else ""),
                "Add the day's rows, or let the last statement stand with carry_holdings_days in fund.toml.",
            )
        if day not in self._rows:
            self._rows[day] = self._read_dated_file(day)
        return Statement(day, self._rows[day])

    def _read_dated_file(self, day: date) -> list[HoldingRow]:
        name = self._statement_files[day]
        rows = read_table(self._files.read(name), name, HoldingRow, _security_code)
        if strays := [
            f"{row.origin}, column date: {row.date} is not the file's date" for row in rows if row.date != day
        ]:
            raise BookError(*strays)
        return rows

    def file_names(self, statement: Statement) -> list[str]:
        return [*self._own_files, self._statement_files[statement.date]]


def _stray_events(deposits: Sequence[DepositRow], events: Sequence[DepositEventRow]) -> Iterator[str]:
    starts = {row.id: row.start for row in deposits}
    for event in events:
        if event.id not in starts:
            yield f"{event.origin}, column id: there is no deposit '{event.id}'. {suggestion(event.id, starts)}"
        elif event.date <= starts[event.id]:
            yield f"{event.origin}, column date: it is not after the deposit's start, {starts[event.id]}"


class BookReader:
    def __init__(self, files: BookFiles) -> None:
        self.files = files
        self._funds: dict[str, FundReader | BookError] = {}
        self._rulebooks: dict[str, tuple[Rulebook, list[str]]] = {}

    @cached_property
    def _shared(self) -> _Folder:
        return _Folder(self.files, "", list(SHARED_TABLES))

    @cached_property
    def book(self) -> Book:
        """The shared tables. They apply to every fund, so a problem in one stops them all."""
        tables = self._shared
        dated: dict[str, Any] = {stem: History(tables.table(stem, row_type)) for stem, row_type in DATED_TABLES.items()}
        schedules = defaultdict(list)
        for row in tables.table("schedules", ScheduleRow):
            schedules[row.id].append(row)
        book = Book(
            **dated,
            securities={row.id: row for row in tables.table("securities", SecurityRow)},
            schedules=dict(schedules),
            bank_rates=tables.table("bank_rates", BankRateRow),
            calendar=tables.table("calendar", CalendarRow),
        )
        tables.problems.raise_any()
        return book

    def settings_file(self, name: str, model: type[Model]) -> tuple[Model, bytes]:
        """An optional TOML file at the top of the book, and its bytes."""
        content = self.files.read(name) if name in self.files.listing("") else b""
        return validated(model, parse_toml(decode(content, name), name), name), content

    def fund_ids(self, wanted: Sequence[str] = ()) -> list[str]:
        """The named funds, or all of them."""
        known = [name for name in self.files.listing("funds/") if self.files.listing(f"funds/{name}/")]
        if not known:
            raise BookError("funds/: the book has no fund. Each is a folder here with a fund.toml; see `fairnav init`.")
        for name in wanted:
            if name not in known:
                raise NotFound(f"The book has no fund '{name}'", suggestion(name, known))
        return list(dict.fromkeys(wanted)) or known

    def fund(self, fund_id: str) -> FundReader:
        if fund_id not in self._funds:
            try:
                self._funds[fund_id] = FundReader(self.files, fund_id)
            except BookError as error:
                self._funds[fund_id] = error
        if isinstance(found := self._funds[fund_id], BookError):
            raise found.with_traceback(None)
        return found

    def rulebook_files(self, shipped_only: bool = False) -> dict[str, str]:
        folders = [SHIPPED] if shipped_only else [SHIPPED, "rulebooks/"]
        entries = ((folder, entry) for folder in folders for entry in self.files.listing(folder))
        return {entry.removesuffix(".toml"): folder + entry for folder, entry in entries if entry.endswith(".toml")}

    def rulebook(self, name: str) -> Rulebook:
        if name not in self._rulebooks:
            read_names: list[str] = []

            def read(wanted: str, shipped_only: bool) -> tuple[str, str]:
                known = self.rulebook_files(shipped_only)
                if not (file_name := known.get(wanted.removeprefix("rulebooks/").removesuffix(".toml"))):
                    asker = f"{read_names[-1]}: extends: " if read_names else ""
                    raise BookError(f"{asker}There is no rulebook '{wanted}'. {suggestion(wanted, known)}")
                read_names.append(file_name)
                return file_name, decode(self.files.read(file_name), file_name)

            self._rulebooks[name] = Rulebook.load(name, read), read_names
        return self._rulebooks[name][0]

    def rulebook_of(self, fund: Fund) -> Rulebook:
        try:
            return self.rulebook(fund.settings.rulebook)
        except BookError as error:
            raise BookError(
                *(f"funds/{fund.id}/fund.toml: rulebook: {problem}" for problem in error.problems)
            ) from None

    def files_behind(self, fund: Fund, statement: Statement) -> dict[str, bytes]:
        names = [
            *self._shared.names.values(),
            *self.fund(fund.id).file_names(statement),
            *self._rulebooks[fund.settings.rulebook][1],
        ]
        return {name: self.files.read(name) for name in names}

    def all_problems(self) -> list[str]:
        """Everything wrong with the book that shows without market data."""
        problems = Problems()
        with problems.gathered():
            self.book  # noqa: B018 - reading it is the check
        with problems.gathered():
            self.settings_file(CENTRE_FILE, Parameters)
        for name in self.rulebook_files():
            with problems.gathered():
                self.rulebook(name)
        with problems.gathered():
            for fund_id in self.fund_ids():
                with problems.gathered():
                    problems += self._fund_problems(self.fund(fund_id))
        return list(dict.fromkeys(problems))

    def _fund_problems(self, reader: FundReader) -> Problems:
        problems = Problems()
        if reader.fund.settings.rulebook not in self.rulebook_files():
            with problems.gathered():
                self.rulebook_of(reader.fund)
        for day in reader.statement_dates:
            with problems.gathered():
                if not any(row.kind is HoldingKind.UNITS for row in reader.statement_for(day).rows):
                    problems.append(f"funds/{reader.fund.id}/holdings: the statement of {day} has no units row")
        return problems
