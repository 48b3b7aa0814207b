"""What changed between two published versions of a NAV."""

from datetime import date
from typing import NamedTuple

from pipeline.datasets.catalogue import lifetime_of
from pipeline.errors import NotFound
from pipeline.records.market import DATASETS
from pipeline.records.nav import Nav
from pipeline.warehouse import batches, versions
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.versions import Version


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
    changed = [
        name
        for name in sorted({*old.book_files, *new.book_files})
        if old.book_files.get(name) != new.book_files.get(name)
    ]
    old_batches, new_batches = (
        {
            (batch.dataset, batch.key): batch.id
            for batch in batches.summaries(transaction, versions.batch_ids(transaction, version))
        }
        for version in (old, new)
    )
    for (name, key), batch_id in new_batches.items():
        is_captured = lifetime_of(DATASETS[name]).captured_only
        is_new_capture = is_captured and old.without_quotes and (name, key) not in old_batches
        if is_new_capture or old_batches.get((name, key), batch_id) != batch_id:
            changed.append(DATASETS[name].describe(key))
    if old.earlier_versions != new.earlier_versions:
        changed.append("the earlier NAVs behind the fee reserve")
    for label in ("rulebook", "release", "without_quotes"):
        if getattr(old, label) != getattr(new, label):
            changed.append(f"{label}: {getattr(old, label)} → {getattr(new, label)}")
    return changed
