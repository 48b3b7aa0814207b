"""Which of the warehouse's funds a folder of the book is.

A fund goes by its folder's name, so a renamed folder takes its history along, and another fund that only shares the
name is refused. `id` in fund.toml settles the question. Without it, the fund's name and its statements do.
"""

from enum import IntEnum
from pathlib import Path

from pipeline.book.funds import FundReader
from pipeline.book.reader import BookReader
from pipeline.errors import BookError, FairnavError
from pipeline.progress import log
from pipeline.records.tables.statements import Total
from pipeline.warehouse import funds
from pipeline.warehouse.database import Transaction, Warehouse
from pipeline.warehouse.funds import PublishedStatement, SeenFund


class FundClash(FairnavError):
    """The folder may be another fund than the one whose history has its name. Nothing is recorded under that name."""


class Likeness(IntEnum):
    """How far a folder's statements agree with those behind a fund's last NAVs."""

    NO_COMMON_DATE = 0
    OTHER_HOLDINGS = 1
    SAME_HOLDINGS = 2
    SAME_STATEMENT = 3


class Identities:
    def __init__(self, warehouse: Warehouse, reader: BookReader, book_path: Path | None) -> None:
        self._warehouse = warehouse
        self._reader = reader
        self._book = str(book_path.resolve()) if book_path else ""
        self._settled: dict[str, FundClash | None] = {}
        self._still_there: dict[str, bool] = {}

    def settle(self, folder: str) -> None:
        """See that the warehouse's fund of this name is the folder's. Raises FundClash, or the folder's BookError."""
        if folder not in self._settled:
            own = self._reader.fund(folder)
            try:
                with self._warehouse.transaction() as transaction:
                    transaction.lock("identities")
                    self._claim(transaction, own)
                self._settled[folder] = None
            except FundClash as clash:
                self._settled[folder] = clash
        if clash_found := self._settled[folder]:
            raise clash_found.with_traceback(None)

    def _claim(self, transaction: Transaction, own: FundReader) -> None:
        folder, settings = own.fund.id, own.fund.settings
        if namesake := funds.with_history(transaction, only=folder).get(folder):
            if not self._continues(transaction, own, namesake):
                raise _clash(folder, namesake)
            identity = settings.id or namesake.identity
        else:
            former = self._former_self(transaction, own, list(funds.with_history(transaction).values()))
            if former:
                funds.rename(transaction, former.fund, folder)
                self._still_there.clear()
                log.warning(
                    "%s is the fund that was in the folder %s. Its history has the new name.", folder, former.fund
                )
            identity = settings.id or (former.identity if former else None)
        funds.note(
            transaction, SeenFund(folder, self._book, identity, settings.name, settings.first_day, settings.closed)
        )

    def _continues(self, transaction: Transaction, own: FundReader, seen: SeenFund) -> bool:
        """Whether the folder is the fund that has been published under its name."""
        settings = own.fund.settings
        if settings.id and seen.identity:
            return settings.id == seen.identity
        if settings.id == seen.fund:
            return True
        names_differ = bool(settings.name and seen.name and settings.name != seen.name)
        if seen.book == self._book and not names_differ:
            return True
        likeness = _likeness(transaction, own, seen)
        if seen.book == self._book:
            return likeness is Likeness.SAME_STATEMENT
        if names_differ:
            return seen.book is None and likeness is Likeness.SAME_STATEMENT
        if likeness is Likeness.SAME_STATEMENT:
            return True
        has_same_name = bool(settings.name) and settings.name == seen.name
        return (has_same_name or not _is_in_its_book(seen)) and likeness is not Likeness.OTHER_HOLDINGS

    def _former_self(self, transaction: Transaction, own: FundReader, known: list[SeenFund]) -> SeenFund | None:
        """The fund whose folder this one was before it was renamed."""
        settings, found, possible = own.fund.settings, [], []
        for seen in known:
            is_claimed = settings.id is not None and settings.id == (seen.identity or seen.fund)
            if self._is_still_there(transaction, seen):
                if is_claimed:
                    raise FundClash(
                        f"funds/{own.fund.id}/fund.toml has the id of the fund {seen.fund}", "Give each fund its own."
                    )
            elif is_claimed:
                return seen
            elif not (settings.id and seen.identity) and self._was_renamed(transaction, own, seen):
                found.append(seen)
            elif not settings.id and self._may_be_renamed(transaction, own, seen):
                possible.append(seen)
        if possible and not found:
            raise FundClash(
                f"funds/{own.fund.id} may be the fund {possible[0].fund} renamed, since they began on one day",
                f'If so, put id = "{possible[0].identity or possible[0].fund}" at the top of its fund.toml. '
                f'If not, put id = "{own.fund.id}".',
            )
        if len(found) > 1:
            raise FundClash(
                f"funds/{own.fund.id} looks like each of these funds renamed: {', '.join(seen.fund for seen in found)}",
                f'Say which in its fund.toml, as in: id = "{found[0].identity or found[0].fund}"',
            )
        return found[0] if found else None

    def _was_renamed(self, transaction: Transaction, own: FundReader, seen: SeenFund) -> bool:
        name, likeness = own.fund.settings.name, _likeness(transaction, own, seen)
        if name and name == seen.name:
            return likeness is not Likeness.OTHER_HOLDINGS
        is_same_book = seen.book in (self._book, None)
        return likeness is Likeness.SAME_STATEMENT and (is_same_book or not (name and seen.name))

    def _may_be_renamed(self, transaction: Transaction, own: FundReader, seen: SeenFund) -> bool:
        """A book that keeps only its new statements leaves nothing to compare."""
        began_together = seen.first_day is not None and seen.first_day == own.fund.settings.first_day
        is_same_book = seen.book == self._book
        return began_together and is_same_book and _likeness(transaction, own, seen) is Likeness.NO_COMMON_DATE

    def _is_still_there(self, transaction: Transaction, seen: SeenFund) -> bool:
        if seen.fund not in self._still_there:
            if seen.book != self._book and _is_in_its_book(seen):
                is_there = True
            elif seen.fund not in self._reader.fund_ids():
                is_there = False
            else:
                try:
                    is_there = self._continues(transaction, self._reader.fund(seen.fund), seen)
                except BookError:
                    is_there = True
            self._still_there[seen.fund] = is_there
        return self._still_there[seen.fund]


def _is_in_its_book(seen: SeenFund) -> bool:
    """Whether its folder is where it was last seen, as opposed to the book having been moved."""
    try:
        return seen.book is not None and (Path(seen.book) / "funds" / seen.fund).is_dir()
    except OSError:  # someone else's folder
        return True


def _likeness(transaction: Transaction, own: FundReader, seen: SeenFund) -> Likeness:
    dates = set(own.statement_dates)
    published = [statement for statement in funds.last_statements(transaction, seen.fund) if statement.date in dates]
    return max((_likeness_of(own, statement) for statement in published), default=Likeness.NO_COMMON_DATE)


def _likeness_of(own: FundReader, published: PublishedStatement) -> Likeness:
    rows = own.statement_for(published.date).rows
    units = next((row.quantity for row in rows if row.kind == Total.UNITS), None)
    if units is None:  # release 0.1.0 took «Паи» with a code for the fund's own
        own_units = [row for row in rows if row.quantity == published.units and row.id not in published.sizes]
        if len(own_units) == 1:
            units, rows = published.units, [row for row in rows if row is not own_units[0]]
    sizes = {
        row.id: row.quantity or row.amount for row in rows if row.kind != Total.UNITS and (row.quantity or row.amount)
    }
    if units == published.units and sizes.items() <= published.sizes.items():
        return Likeness.SAME_STATEMENT
    in_common = len(sizes.keys() & published.sizes.keys())
    return Likeness.SAME_HOLDINGS if 2 * in_common > len(sizes) else Likeness.OTHER_HOLDINGS


def _clash(folder: str, namesake: SeenFund) -> FundClash:
    other = "".join([f" «{namesake.name}»" if namesake.name else "", f" from {namesake.book}" if namesake.book else ""])
    return FundClash(
        f"The warehouse's fund {folder}{other} seems to be another fund than funds/{folder} of this book",
        f'If so, give this folder another name. If it is the same fund, put id = "{namesake.identity or folder}" '
        "at the top of its fund.toml.",
    )
