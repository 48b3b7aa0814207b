"""Accepting exceptions and approving a NAV, for the command line and the board alike."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date

from pipeline.book.files import BookFolder
from pipeline.book.reader import BookReader
from pipeline.controls import movements
from pipeline.errors import FairnavError, NotFound, UsageError
from pipeline.settings import Settings
from pipeline.stages.history.standing import open_standing
from pipeline.warehouse import approvals, exceptions, status, versions
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.exceptions import StoredException
from pipeline.warehouse.status import Status
from pipeline.warehouse.versions import Version

# These see a mistake only on the day that it begins, though it stays in the later statements.
LASTING_MISTAKES = (movements.UNEXPLAINED_CHANGE.name, movements.QUANTITY_JUMP.name, movements.MISSING_PAYMENT.name)


class Refused(FairnavError):
    """The version cannot be signed off, or not by this person, or not without a note."""


class SignOff:
    """One person's look at the current version of a date. Get one from `open_sign_off`."""

    def __init__(self, transaction: Transaction, version: Version, by: str, is_approved: bool) -> None:
        self._transaction = transaction
        self._by = by
        self.version = version
        self.is_approved = is_approved
        self.control_run_id = exceptions.last_run_id(transaction, version.id)

    def open_exceptions(self) -> list[StoredException]:
        return [each for each in exceptions.of_version(self._transaction, self.version.id) if each.is_open]

    def accept(self, is_meant: Callable[[StoredException], bool], note: str | None) -> Sequence[StoredException]:
        """Some of the open exceptions, leaving the version to be approved later."""
        if not (meant := list(filter(is_meant, self.open_exceptions()))):
            raise NotFound("No open exception is so named", "`fairnav show exceptions` lists them.")
        if not (note := (note or "").strip()):
            raise Refused("An exception is accepted only with a note that says why")
        approvals.accept(self._transaction, self.version.id, meant, self._by, note)
        return meant

    def approve(self, note: str | None) -> Sequence[StoredException]:
        """Gives the exceptions that were still open, and that the note has now accepted."""
        note, still_open = (note or "").strip() or None, self.open_exceptions()
        reconciled = approvals.last_reconciliation(self._transaction, self.version.id)
        if note is None:
            if still_open:
                raise Refused(
                    f"Open exceptions: {len(still_open)}", "Mend them, or give a note that says why they are accepted."
                )
            if reconciled and not reconciled.agrees:
                raise Refused(
                    f"It does not agree with {reconciled.file_name}", "Reconcile again, or give a note that says why."
                )
            fund, on = self.version.fund, self.version.date
            if days := approvals.dates_left_open(self._transaction, fund, on, LASTING_MISTAKES):
                raise Refused(
                    f"A doubt about the holdings of {', '.join(map(str, days))} is still open, and may be in this NAV",
                    "Mend or accept it, or give a note.",
                )
            if self.control_run_id is None:
                raise Refused("No control has been run on it", "Rerun the date, or give a note.")
        approvals.accept(self._transaction, self.version.id, still_open, self._by, note or "")
        approvals.approve(self._transaction, self.version.id, self._by, note, reconciled)
        return still_open


@contextmanager
def open_sign_off(settings: Settings, fund: str, on: date, by: str, number: int | None = None) -> Iterator[SignOff]:
    """`number` is the version that the person has looked at. It is first held against the book."""
    if not (by := " ".join(by.split())):
        raise UsageError("The approver has no name")
    with open_standing(settings, fund, on) as standing, standing.warehouse.transaction() as transaction:
        transaction.lock(f"fund {fund}")  # so that no run replaces it meanwhile
        version = versions.one(transaction, fund, on)
        (row,) = status.between(transaction, fund, on, on)
        name = f"{fund} {on} version {version.version}"
        if number not in (None, version.version):
            raise Refused(f"The current version is {version.version}, not {number}", "Look at that one.")
        if row.is_in_doubt:
            raise Refused(f"{name} is {row.status}: {row.cause}", "Rerun the date first.")
        if doubt := standing.why_not_vouched_for:
            raise Refused(f"{name} cannot be signed off: {doubt}")
        needs_checker = approvals.needed_checker(transaction, version.id) or _now_needs_checker(settings, fund)
        if needs_checker and by.casefold() in map(str.casefold, approvals.makers(transaction, version.id)):
            raise Refused(f"{by} ran {name}, and the fund requires another person to check it")
        yield SignOff(transaction, version, by, row.status == Status.APPROVED)


def _now_needs_checker(settings: Settings, fund: str) -> bool:
    with suppress(FairnavError):  # with no book, the warehouse has what the fund said at the run
        return BookReader(BookFolder(settings.require_book())).fund(fund).fund.settings.controls.require_checker
    return False
