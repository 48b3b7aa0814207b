"""What changed between two published versions of a NAV."""

import re
from datetime import date
from typing import NamedTuple

from pipeline.book import digests
from pipeline.datasets.catalogue import lifetime_of
from pipeline.errors import NotFound
from pipeline.records.market import DATASETS
from pipeline.records.nav import Nav
from pipeline.warehouse import batches, readings, versions
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.versions import Version

OWN_FOLDER = "funds/*/"


class Restatement(NamedTuple):
    old: Version
    new: Version
    old_nav: Nav
    new_nav: Nav
    changed_inputs: list[str]


def restatement(
    transaction: Transaction, fund: str, on: date, old_number: int | None, new_number: int | None
) -> Restatement:
    """Two versions side by side; by default the last two."""
    new = versions.one(transaction, fund, on, new_number)
    if old_number is None and new.version == 1:
        raise NotFound(f"{fund} {on} has no version before 1 to compare with")
    old = versions.one(transaction, fund, on, old_number or new.version - 1)
    return Restatement(
        old,
        new,
        versions.nav_of(transaction, old),
        versions.nav_of(transaction, new),
        _changed_inputs(transaction, old, new),
    )


def _changed_inputs(transaction: Transaction, old: Version, new: Version) -> list[str]:
    changed = [*_changed_files(transaction, old, new), *_changed_downloads(transaction, old, new)]
    old_days, new_days = (
        readings.working_days_of(readings.book_of_version(transaction, side.id)) for side in (old, new)
    )
    if moved := sorted(day for day in old_days.keys() & new_days.keys() if old_days[day] != new_days[day]):
        changed.append(f"the working days: {', '.join(map(str, moved))}")
    old_navs, new_navs = (versions.navs_by_id(transaction, side.earlier_versions) for side in (old, new))
    for day in sorted({*old_navs, *new_navs}):
        if old_navs.get(day) != new_navs.get(day):
            changed.append(
                f"the NAV of {day} behind the fee reserve: {old_navs.get(day, 'none')} → {new_navs.get(day, 'none')}"
            )
    for label in ("rulebook", "release", "without_quotes"):
        if getattr(old, label) != getattr(new, label):
            changed.append(f"{label}: {getattr(old, label)} → {getattr(new, label)}")
    return changed


def _changed_files(transaction: Transaction, old: Version, new: Version) -> list[str]:
    """A file that has changed only in rows that neither version read is left out."""
    old_files, new_files = _by_place(old), _by_place(new)
    old_book, new_book = (readings.book_of_version(transaction, side.id) for side in (old, new))
    changed = []
    for place in sorted({*old_files, *new_files}):
        if old_files.get(place) == new_files.get(place):
            continue
        part = digests.part_of_file(place)
        if not (part and old_book and new_book) or old_book["digests"].get(part) != new_book["digests"].get(part):
            changed.append(place.replace(OWN_FOLDER, f"funds/{new.fund}/"))
    return changed


def _by_place(version: Version) -> dict[str, str]:
    """The hash of each file, under a name that does not depend on what the fund's folder was called."""
    return {re.sub(r"^funds/[^/]+/", OWN_FOLDER, name): sha256 for name, sha256 in version.book_files.items()}


def _changed_downloads(transaction: Transaction, old: Version, new: Version) -> list[str]:
    old_ids = {
        (batch.dataset, batch.key): batch.id
        for batch in batches.summaries(transaction, versions.batch_ids(transaction, old))
    }
    changed = []
    for batch in batches.summaries(transaction, versions.batch_ids(transaction, new)):
        dataset, old_id = DATASETS[batch.dataset], old_ids.get((batch.dataset, batch.key))
        is_new_capture = old_id is None and old.without_quotes and lifetime_of(dataset).captured_only
        if is_new_capture or old_id not in (None, batch.id):
            changed.append(dataset.describe(batch.key))
    return changed
