"""`fairnav doctor`: tries each kind of request, the database and the book, and says what would mend each fault."""

import io
import platform
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from datetime import date
from typing import NamedTuple
from urllib.parse import urlsplit

from pipeline import __version__, clock
from pipeline.book.check import all_problems
from pipeline.book.files import BookFolder
from pipeline.book.reader import BookReader
from pipeline.errors import BookError, FairnavError, Unavailable
from pipeline.market.calendars import working_calendar
from pipeline.records.market import IndexValue
from pipeline.settings import Settings
from pipeline.sources.clients import Sources
from pipeline.sources.http import Reply, is_web_page
from pipeline.sources.trial import Trial, TrialRequest
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.migrations import require_known, revisions, stored_revision

FIGURE_NAMES = {"close": "value", "yield_pct": "yield", "duration_days": "duration"}


class Diagnosis(NamedTuple):
    """One line of the doctor's output."""

    subject: str
    is_ok: bool
    message: str

    def __str__(self) -> str:
        return f"{'ok' if self.is_ok else 'FAILED':6}  {self.subject}: {self.message}"


def _finding(subject: str, look: Callable[[], str]) -> Diagnosis:
    try:
        return Diagnosis(subject, True, look())
    except FairnavError as error:
        return Diagnosis(subject, False, " ".join(str(error).split()))


class Doctor:
    """Examines an installation, and keeps the sources' replies for a bug report."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._source_findings: list[Diagnosis] = []
        self._replies: list[Reply] = []

    def examine(self) -> Iterator[Diagnosis]:
        """Each finding as soon as it is made. It stores no market data, and changes no schema."""
        day, indices = None, None
        try:
            with closing(Sources(self._settings.replacing(request_attempts=1))) as sources:
                trial = Trial(sources, self._replies.append)
                for request in trial.requests():
                    self._source_findings.append(self._try(request))
                    yield self._source_findings[-1]
                day, indices = trial.day, trial.indices
        except FairnavError as error:  # the certificates cannot be read
            yield Diagnosis("certificates", False, str(error))
        yield from self._index_findings(day, indices)
        yield _finding("database", self._database)
        yield _finding("book", self._book)

    def _try(self, request: TrialRequest) -> Diagnosis:
        finding = _finding(f"{request.dataset.source} {request.title}", request.make)
        if finding.is_ok or not request.needed_for:
            return finding
        return finding._replace(message=f"{finding.message.rstrip('.')}. It is needed only for {request.needed_for}.")

    def _index_findings(self, day: date | None, computed: Sequence[IndexValue] | None) -> Iterator[Diagnosis]:
        """Check that each index in use has figures for the day. The exchange still lists those that it has stopped."""
        if day is None or computed is None:
            yield Diagnosis("indices of the rulebooks", False, "not checked. Mend the request for MOEX indices first.")
            return
        by_ticker = {index.secid: index for index in computed}
        for ticker, (figures, rulebooks) in sorted(self._indices_in_use(day).items()):
            subject = f"index {ticker} ({', '.join(sorted(rulebooks))})"
            lacking = [FIGURE_NAMES[name] for name in sorted(figures) if not getattr(by_ticker.get(ticker), name, None)]
            if lacking:
                remedy = "If it has stopped, name another in an edition of a rulebook of your own."
                yield Diagnosis(subject, False, f"MOEX has no {' or '.join(lacking)} of it for {day}. {remedy}")
            else:
                yield Diagnosis(subject, True, f"computed on {day}")

    def _indices_in_use(self, day: date) -> dict[str, tuple[set[str], set[str]]]:
        """The figures wanted of each index, and by which rulebooks. A broken book is skipped: `_book` reports it."""
        in_use: dict[str, tuple[set[str], set[str]]] = {}
        try:
            reader = BookReader(BookFolder(self._settings.book))
            fund_ids = reader.fund_ids()
        except BookError:
            return in_use
        for fund_id in fund_ids:
            try:
                fund = reader.fund(fund_id).fund
                rulebook = reader.rulebook_of(fund)
            except BookError:
                continue
            if day <= (fund.settings.closed or date.max):
                for ticker, figures in rulebook.in_force(day).indices().items():
                    wanted, rulebooks = in_use.setdefault(ticker, (set(), set()))
                    wanted.update(figures)
                    rulebooks.add(rulebook.name)
        return in_use

    def _database(self) -> str:
        with open_warehouse(self._settings, migrated=False) as warehouse, warehouse.transaction() as transaction:
            server = transaction.run("SHOW server_version").scalar_one()
            may_write = transaction.run(
                """SELECT has_database_privilege(current_database(), 'CREATE')
                          AND current_setting('transaction_read_only') = 'off'"""
            ).scalar_one()
            if not may_write:
                raise FairnavError("This role may not write to the database", "Connect as the database's owner.")
            revision = stored_revision(transaction.connection)
        require_known(revision)
        if revision is None:
            return f"PostgreSQL {server}; it is empty, and the first command will set it up"
        if revision != revisions()[-1]:
            return f"PostgreSQL {server}, schema {revision}; back it up, since the next command will upgrade it"
        return f"PostgreSQL {server}, schema {revision}"

    def _book(self) -> str:
        reader = BookReader(BookFolder(self._settings.require_book()))
        if problems := all_problems(reader):
            count = f"{len(problems)} problems, the first: " if len(problems) > 1 else ""
            raise Unavailable(f"{count}{problems[0]}", "`fairnav check` lists them all.")
        working_calendar(reader.book.calendar).on_or_before(clock.today())  # raises if this year is not known
        return f"no problems; funds: {len(reader.fund_ids())}"

    def bug_report(self) -> bytes:
        """A ZIP of the sources' replies and findings. It has nothing of the book or the database, and no address."""
        lines = [f"fairnav {__version__}, Python {platform.python_version()}, {clock.now():%Y-%m-%d %H:%M} Moscow", ""]
        lines += [self._without_hosts(str(finding)) for finding in self._source_findings]
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            lines += ["", "Replies:"]
            for number, reply in enumerate(self._replies, 1):
                # A DDoS filter's or a proxy's page often shows the visitor's address or name.
                if is_web_page(reply.body):
                    lines.append(f"(a web page, left out)  {reply.request}")
                else:
                    lines.append(f"replies/{number:02}  {reply.request}")
                    archive.writestr(f"replies/{number:02}", reply.body)
            archive.writestr("findings.txt", "\n".join(lines) + "\n")
        return packed.getvalue()

    def _without_hosts(self, line: str) -> str:
        for url in (self._settings.moex_url, self._settings.cbr_url, self._settings.treasury_url):
            line = line.replace(urlsplit(url).hostname or url, "the host")
        return line
