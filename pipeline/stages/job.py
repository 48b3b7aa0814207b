"""What an operator asks for, and everything that the stages share while they do it."""

import atexit
import gc
import getpass
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property

from pipeline import clock
from pipeline.book.files import BookFolder
from pipeline.book.reader import BookReader
from pipeline.errors import BookError, FairnavError, NotFound, UsageError
from pipeline.market.calendars import Calendar, working_calendar
from pipeline.market.view import Market
from pipeline.progress import one_display
from pipeline.settings import Settings
from pipeline.sources.clients import Sources
from pipeline.stages.feed import Refresh, StoredFeed
from pipeline.stages.history.book_changes import BookChanges
from pipeline.stages.history.identity import FundClash, Identities
from pipeline.stages.history.inputs import ReadyFund
from pipeline.warehouse import downloads, status
from pipeline.warehouse.database import Warehouse, open_warehouse
from pipeline.warehouse.status import StatusRow

FIRST_CURVE_DATE = date(2014, 1, 6)


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container may run under a number that has no name
        return f"uid {os.getuid()}"


@dataclass(frozen=True)
class Request:
    """The options of `fairnav run`, or of a DAG run."""

    first: date
    last: date
    funds: Sequence[str] = ()
    refresh: bool = False
    without_quotes: bool = False
    reason: str | None = None
    # Only the dates in the range that are stale, or whose NAV stands although the last run failed.
    stale_only: bool = False
    # A scheduled run's: the funds to value on each date. It leaves alone any of them that has a NAV by then.
    scheduled: Mapping[date, Sequence[str]] | None = None
    run_by: str = field(default_factory=login_name)
    started_at: datetime = field(default_factory=lambda: clock.now())

    def __post_init__(self) -> None:
        if self.last < self.first:
            raise UsageError(f"The last date, {self.last}, is before the first, {self.first}")
        if self.last > clock.today():
            raise UsageError(f"{self.last} has not come yet in Moscow")
        if self.first < FIRST_CURVE_DATE:
            raise UsageError(f"{self.first} is before {FIRST_CURVE_DATE}, where the exchange's G-curve begins")


class Job:
    """One request, with the book, the warehouse and the market data that serve it."""

    def __init__(self, settings: Settings, warehouse: Warehouse, sources: Sources | None, request: Request) -> None:
        self.settings = settings
        self.warehouse = warehouse
        self.request = request
        self._sources = sources
        self.reader = BookReader(BookFolder(settings.book))
        refresh = Refresh(request.started_at, request.first) if request.refresh else None
        with warehouse.transaction() as transaction:
            self.last_download_id = downloads.last_id(transaction)
        self.feed = StoredFeed(warehouse, sources, refresh, request.started_at)
        self._identities = Identities(warehouse, self.reader, settings.book)
        self.book_changes = BookChanges(warehouse, self.reader, self._identities)

    def disconnect(self) -> None:
        """Close the connections. Each is opened again when it is next needed."""
        self.warehouse.close()
        if self._sources:
            self._sources.close()

    @cached_property
    def fund_ids(self) -> list[str]:
        self.settings.require_book()
        return self.reader.fund_ids(self.request.funds)

    @cached_property
    def working_days(self) -> Calendar:
        return working_calendar(self.reader.book.calendar)

    def market(self, on: date) -> Market:
        return Market(self.feed, self.reader.book, on, self.working_days)

    def funds_by_date(self) -> dict[date, list[str]]:
        """The NAVs that are due, oldest first. One is due on every working day."""
        if self.request.scheduled is not None:
            own = set(self.fund_ids)
            chosen = {
                day: [fund for fund in funds if fund in own] for day, funds in sorted(self.request.scheduled.items())
            }
            return {day: funds for day, funds in chosen.items() if funds}
        if not self.request.stale_only:
            return dict.fromkeys(self.working_days.between(self.request.first, self.request.last), self.fund_ids)
        due: dict[date, list[str]] = {}
        for fund_id, rows in self.in_doubt().items():
            for row in rows:
                if self.request.first <= row.date <= self.request.last:
                    due.setdefault(row.date, []).append(fund_id)
        return dict(sorted(due.items()))

    def in_doubt(self) -> dict[str, list[StatusRow]]:
        """Of the job's funds, every date whose NAV is stale, or stands although its last run failed."""
        clashes = self.book_changes.compare(self.fund_ids)
        if clashes and self.request.stale_only:
            raise next(iter(clashes.values()))
        with self.warehouse.transaction() as transaction:
            return status.in_doubt(transaction, [fund_id for fund_id in self.fund_ids if fund_id not in clashes])

    def ready_fund(self, fund_id: str, on: date) -> ReadyFund | FairnavError | None:
        """None if no NAV is due; an error if the fund's files do not allow a valuation."""
        try:
            reader = self.reader.fund(fund_id)
            if not reader.fund.settings.operates(on):
                return None
            self._identities.settle(fund_id)
            return ReadyFund(reader.fund, self.reader.rulebook_of(reader.fund), reader.statement_for(on))
        except (BookError, NotFound, FundClash) as error:
            return error

    def ready_funds(self) -> Iterator[tuple[date, ReadyFund]]:
        for day, fund_ids in self.funds_by_date().items():
            for fund_id in fund_ids:
                if isinstance(ready := self.ready_fund(fund_id, day), ReadyFund):
                    yield day, ready


@contextmanager
def open_job(settings: Settings, request: Request, offline: bool = False) -> Iterator[Job]:
    # A job holds millions of long-lived rows, which the collector's default pace would walk again and again.
    gc.set_threshold(500_000, 10, 10)
    atexit.register(gc.freeze)  # and once more on the way out, for a second or so
    with open_warehouse(settings) as warehouse, closing(Sources(settings)) as sources, one_display():
        yield Job(settings, warehouse, None if offline else sources, request)
