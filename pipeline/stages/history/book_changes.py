"""Holds what each NAV read in the book against what the book says now, and shows the result to the views."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date

from pipeline import clock
from pipeline.book import digests
from pipeline.book.funds import FundReader
from pipeline.book.reader import BookReader
from pipeline.errors import BookError, FairnavError, Unavailable
from pipeline.market.calendars import Calendar, working_calendar
from pipeline.progress import counted
from pipeline.records.book_reading import BookReading
from pipeline.stages.history.identity import FundClash, Identities
from pipeline.stages.history.inputs import centre_settings_digest, statement_sha256
from pipeline.warehouse import readings, status, versions
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.readings import PRICE_CENTRE, StoredReading

NOT_DUE = "no NAV is due on this date any more"
DAYS_NAMED = 3


def describe_part(part: str) -> str:
    if part in (digests.STATEMENT, digests.RULEBOOK) or digests.question_of(part):
        return f"the {part}"
    if part == "doubts":
        return "the doubtful rows of the ratings or the prices"
    return part if "." in part else f"{part}.csv"


class BookChanges:
    """One command's look at the book. Each fund is compared once."""

    def __init__(self, warehouse: Warehouse, reader: BookReader, identities: Identities) -> None:
        self._warehouse = warehouse
        self._reader = reader
        self._identities = identities
        self._compared: set[str] = set()
        # The ids of the readings that this command has made. It reads each file once, so they cannot differ.
        self.made_from_this_book: set[int] = set()
        self._working: Calendar | None = None

    def compare(self, fund_ids: Sequence[str], until: date = date.max) -> dict[str, FundClash]:
        """Gives the folders that are not the warehouse's funds of their name, and so say nothing about them."""
        clashes = {}
        for fund_id in fund_ids:
            try:
                with suppress(BookError):  # it then shows as a difference
                    self._identities.settle(fund_id)
            except FundClash as clash:
                clashes[fund_id] = clash
                continue
            if fund_id not in self._compared:
                self._compare_fund(fund_id, until)
        with suppress(BookError):
            self._note_working_days()
        return clashes

    @property
    def working_days(self) -> Calendar:
        if self._working is None:
            self._working = working_calendar(self._reader.book.calendar)
        return self._working

    def _note_working_days(self) -> None:
        with self._warehouse.transaction() as transaction:
            first = status.first_date_run(transaction) or clock.today()
            for year in range(first.year, clock.today().year + 1):
                with suppress(Unavailable):  # a run of that year says so
                    status.note_working_days(
                        transaction, year, self.working_days.between(date(year, 1, 1), date(year, 12, 31))
                    )

    def _compare_fund(self, fund_id: str, until: date) -> None:
        """The price centre is compared in the same way as a fund."""
        stored = self._complete_readings(fund_id, until)
        if to_compare := [reading for reading in stored if reading.id not in self.made_from_this_book]:
            with self._warehouse.transaction() as transaction:
                read = readings.book_readings(transaction, to_compare)
                for reading in to_compare:
                    if reading.id in read:
                        differences = self._differences(fund_id, reading, read[reading.id])
                        readings.save_differences(transaction, reading, differences)
        self._compared.add(fund_id)
        if PRICE_CENTRE not in self._compared and any(reading.uses_price_centre for reading in stored):
            self._compare_fund(PRICE_CENTRE, date.max)

    def _complete_readings(self, fund_id: str, until: date) -> list[StoredReading]:
        """Release 0.1.0 did not note which rows it read. Valuing its versions again, once, shows that."""
        with self._warehouse.transaction() as transaction:
            stored = readings.current(transaction, fund_id, until)
        incomplete = [reading for reading in stored if reading.version_id and not reading.book]
        if not incomplete:
            return stored
        # The sources' clients come with these, and are slow to import.
        from pipeline.stages.feed.cache import BatchCache
        from pipeline.stages.history.replay import replay

        cache = BatchCache(self._warehouse)
        for reading in counted(incomplete, f"Finding what the older versions of {fund_id} read"):
            with self._warehouse.transaction() as transaction:
                version = versions.by_id(transaction, reading.version_id)
            try:
                replayed = replay(self._warehouse, version, cache)
            except BookError as error:
                with self._warehouse.transaction() as transaction:
                    readings.save_differences(
                        transaction, reading, [f"its archived book is refused: {error.problems[0]}"]
                    )
                continue
            with self._warehouse.transaction() as transaction:
                transaction.lock(f"fund {fund_id}")
                readings.complete(transaction, reading, replayed.reading)
        with self._warehouse.transaction() as transaction:
            return readings.current(transaction, fund_id, until)

    def _differences(self, fund_id: str, stored: StoredReading, read: BookReading) -> list[str]:
        on = stored.date
        try:
            book = self._reader.book
            if fund_id == PRICE_CENTRE:
                now = digests.of_shared_tables(book, digests.with_quoted_bonds(book, read.scope, on), on)
                now |= centre_settings_digest(self._reader)
            else:
                now = digests.of_shared_tables(book, read.scope, on)
                own = self._reader.fund(fund_id)
                if not own.fund.settings.operates(on) or on not in self.working_days:
                    return [NOT_DUE]
                now |= digests.of_fund(own.fund, self._reader.rulebook_of(own.fund), on)
                now[digests.STATEMENT] = self._statement_digest(own, stored, read)
                now |= _earlier_statements_digests(own, on, read)
            moved_days = self._moved_days(read.working_days)
        except FairnavError as error:
            return [f"the book cannot be read: {error.cause.splitlines()[0]}"]
        parts = sorted(part for part in {*now, *read.digests} if now.get(part) != read.digests.get(part))
        differences = [f"a change in {describe_part(part)}" for part in parts]
        if moved_days:
            differences.append(f"a change in the working days: {', '.join(map(str, moved_days[:DAYS_NAMED]))}")
        return differences

    def _statement_digest(self, own: FundReader, stored: StoredReading, read: BookReading) -> str:
        statement_date = own.statement_date_for(stored.date)
        if statement_date is None:
            # A book may keep only its recent statements. One that is missing among the others has been taken back.
            is_before_all = all(stored.date < day for day in own.statement_dates)
            return read.digests[digests.STATEMENT] if is_before_all else ""
        if stored.book and stored.book["statement_sha256"] == statement_sha256(
            self._reader, own.fund.id, statement_date
        ):
            return read.digests[digests.STATEMENT]
        return digests.of_statement(own.statement_for(stored.date))

    def _moved_days(self, read: Mapping[date, bool]) -> list[date]:
        working = self.working_days
        return sorted(day for day, was_working in read.items() if (day in working) != was_working)


def _earlier_statements_digests(own: FundReader, on: date, read: BookReading) -> dict[str, str]:
    statement_date = own.statement_date_for(on)
    if statement_date is None:  # whether that is a change is for the statement's own digest to say
        return {part: digest for part, digest in read.digests.items() if digests.question_of(part)}
    asked = [question for part in read.digests if (question := digests.question_of(part))]
    return digests.of_earlier_statements(own.fund, statement_date, asked)
