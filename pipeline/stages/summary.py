"""Where the NAVs of a run stand once it is over."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from pipeline.stages.job import Job
from pipeline.stages.publish import Outcome, Published
from pipeline.warehouse import exceptions, status
from pipeline.warehouse.exceptions import StoredException
from pipeline.warehouse.status import StatusRow


class Tally:
    """Keeps only what names each outcome, since a long range's NAVs would not fit in memory."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._version_ids: dict[tuple[str, date], int | None] = {}

    def note(self, outcome: Outcome) -> None:
        if isinstance(outcome, Published):
            self._version_ids[outcome.nav.fund, outcome.nav.date] = outcome.publication.version_id
        else:
            self._version_ids[outcome.fund, outcome.date] = None

    def standings(self) -> list["DateStanding"]:
        if not self._version_ids:
            return []
        funds, days = (set(column) for column in zip(*self._version_ids, strict=True))
        with self._job.warehouse.transaction() as transaction:
            rows = status.between(transaction, funds.pop() if len(funds) == 1 else None, min(days), max(days))
            found = exceptions.of_versions(transaction, list(filter(None, self._version_ids.values())))
        return [
            DateStanding(row, [each for each in found[self._version_ids[key] or 0] if each.is_open])
            for row in rows
            if (key := (row.fund, row.date)) in self._version_ids
        ]


class DateStanding(NamedTuple):
    row: StatusRow
    open_exceptions: Sequence[StoredException]  # largest first
