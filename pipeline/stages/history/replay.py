"""Values a published version again from the archive alone: no network, no book and no calendar of today's."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from pipeline.book.files import ArchivedBook
from pipeline.book.first_release.archive import FIRST_RELEASE, FirstReleaseBook
from pipeline.book.reader import BookReader
from pipeline.market.calendars import Calendar, working_calendar
from pipeline.market.view import Market
from pipeline.nav.fund import price_together, value_fund
from pipeline.records.nav import Failure, Nav
from pipeline.rules.engine import Pricer
from pipeline.stages.feed import ArchivedFeed
from pipeline.stages.feed.cache import BatchCache
from pipeline.stages.history.inputs import ReadyFund, reading_of_fund
from pipeline.warehouse import archive, readings, versions
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.versions import Version


class Replayed(NamedTuple):
    result: Nav | Sequence[Failure]
    reading: readings.Reading
    read_otherwise: Sequence[str] = ()  # the files that were read as release 0.1.0 did, and as a run would not


def replay(warehouse: Warehouse, version: Version, cache: BatchCache | None = None) -> Replayed:
    """Raises BookError if this release refuses the archived files."""
    with warehouse.transaction() as transaction:
        by_hash = archive.load(transaction, version.book_files.values())
    contents = {name: by_hash[sha256] for name, sha256 in version.book_files.items()}
    if version.release != FIRST_RELEASE:
        return _replay_from(ArchivedBook(contents), warehouse, version, cache)
    replayed = _replay_from(files := FirstReleaseBook(contents), warehouse, version, cache)
    if files.has_kept_doubts and not isinstance(replayed.result, Nav):
        replayed = _replay_from(files := FirstReleaseBook(contents, keeps_doubts=False), warehouse, version, cache)
    if not files.read_otherwise:
        return replayed
    # The same bytes in the live book no longer mean the same statement.
    return Replayed(replayed.result, replayed.reading._replace(statement_sha256=""), files.read_otherwise)


def _replay_from(files: ArchivedBook, warehouse: Warehouse, version: Version, cache: BatchCache | None) -> Replayed:
    with warehouse.transaction() as transaction:
        batch_ids = versions.batch_ids(transaction, version)
        navs = versions.navs_by_id(transaction, version.earlier_versions)
        archived_days = readings.working_days_of(readings.book_of_version(transaction, version.id))
    reader = BookReader(files)
    (folder,) = reader.fund_ids()  # the fund may have been renamed since
    own = reader.fund(folder)
    ready = ReadyFund(own.fund, reader.rulebook_of(own.fund), own.statement_for(version.date))

    # Release 0.1.0 archived no calendar, and a later release may ask about a day that an earlier one did not.
    installed = working_calendar(reader.book.calendar)

    def was_working(day: date) -> bool:
        if day in archived_days:
            return archived_days[day]
        return day in installed

    working = Calendar(was_working)
    market = Market(ArchivedFeed(warehouse, batch_ids, cache), reader.book, version.date, working)
    pricer = Pricer(market, ready.rulebook, version.without_quotes)
    price_together(pricer, [ready.statement])
    result = value_fund(pricer, ready.fund, ready.statement, navs)
    nav = result if isinstance(result, Nav) else None
    return Replayed(result, reading_of_fund(reader, pricer, ready, nav, last_download_id=0))
