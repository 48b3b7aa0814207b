"""Where each NAV stands, for the commands that only look: they first hold the warehouse against today's book."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from pipeline import clock
from pipeline.book.files import BookFolder
from pipeline.book.reader import BookReader
from pipeline.errors import BookError, NotFound, suggestion
from pipeline.market.calendars import Calendar, working_calendar
from pipeline.progress import log, one_display
from pipeline.settings import Settings
from pipeline.stages.history.book_changes import BookChanges
from pipeline.stages.history.identity import Identities
from pipeline.warehouse import funds, status
from pipeline.warehouse.database import Warehouse, open_warehouse
from pipeline.warehouse.status import Status, StatusRow


class Standing:
    """For one fund or all, up to a date. With no book at hand, the warehouse says what it last knew."""

    def __init__(self, settings: Settings, warehouse: Warehouse, fund: str | None, until: date) -> None:
        self.warehouse = warehouse
        self._fund = fund
        self._reader = BookReader(BookFolder(settings.book if settings.book and settings.book.is_dir() else None))
        self._changes = BookChanges(warehouse, self._reader, Identities(warehouse, self._reader, settings.book))
        self._in_book = self._reader.fund_ids() if self._reader.has_funds else []
        self._folders = [folder for folder in self._in_book if fund in (None, folder)]
        self.clashes = self._changes.compare(self._folders, until) if self._folders else {}
        self._book_path = settings.book

    @property
    def why_not_vouched_for(self) -> str | None:
        """The book that was named cannot say whether the NAVs still hold. With none named, nobody expects it to."""
        if self._book_path and not self._book_path.is_dir():
            return f"there is no book at {self._book_path}"
        return f"the book's {self._fund} seems to be another fund" if self._fund in self.clashes else None

    @property
    def why_not_compared(self) -> str | None:
        if self._reader.has_funds and self._fund and not self._folders:
            return f"the book has no fund {self._fund}"
        return self.why_not_vouched_for

    def rows(self, first: date, last: date) -> list[StatusRow]:
        """One for each NAV that is due, and for each date that has been run."""
        with self.warehouse.transaction() as transaction:
            stored = status.between(transaction, self._fund, first, last)
            known = {*funds.with_history(transaction), *self._in_book}
            if self._fund and self._fund not in known and not stored:
                new_name = funds.renamed_to(transaction, self._fund)
                remedy = f"Its history is under {new_name}." if new_name else suggestion(self._fund, known)
                raise NotFound(f"There is no fund '{self._fund}'", remedy)
        if not self._folders:
            return stored
        rows = {(row.fund, row.date): row for folder in self._folders for row in self._due(folder, first, last)}
        for row in stored:
            is_ours = row.fund in self._folders and row.fund not in self.clashes
            if is_ours and row.status != Status.MISSING:
                rows[row.fund, row.date] = row
        return [rows[key] for key in sorted(rows)]

    def _working_days(self) -> Calendar:
        try:
            return self._changes.working_days
        except BookError:  # each NAV then has that as its cause
            return working_calendar()

    def _due(self, folder: str, first: date, last: date) -> Iterator[StatusRow]:
        for day in self._working_days().between(first, min(last, clock.today())):
            try:
                own = self._reader.fund(folder)
            except BookError as error:
                yield StatusRow(folder, day, Status.MISSING, cause=error.problems[0])
                continue
            if not own.fund.settings.operates(day):
                continue
            if folder in self.clashes:
                yield StatusRow(folder, day, Status.FAILED, cause=str(self.clashes[folder]))
            else:
                cause = "it has not been run" if own.statement_date_for(day) else "the book has no statement for it"
                yield StatusRow(folder, day, Status.MISSING, cause=cause)


@contextmanager
def open_standing(settings: Settings, fund: str | None, until: date) -> Iterator[Standing]:
    with open_warehouse(settings) as warehouse:
        with one_display():
            standing = Standing(settings, warehouse, fund, until)
        for clash in standing.clashes.values():
            log.warning("%s", clash)
        if standing.why_not_compared and not standing.clashes:
            log.warning("Not compared with the book: %s", standing.why_not_compared)
        yield standing
