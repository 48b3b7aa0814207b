"""The tables that tasks write to their logs and return for XCom."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from pipeline.progress import log
from pipeline.records.market import DATASETS, Severity
from pipeline.reports.content import LEVELS
from pipeline.reports.tables import Table, plain
from pipeline.stages.publish import Published
from pipeline.warehouse.batches import BatchSummary

TextRows = list[dict[str, str]]

CHECK_COLUMNS = ("dataset", "check", "severity", "batches", "result", "where")
NAV_COLUMNS = (
    "fund",
    "date",
    "version",
    "is_new",
    "nav",
    "unit_price",
    "level_1",
    "level_2",
    "level_3",
    "at_amount",
    "liabilities",
)
MOST_FAILURES_NAMED = 10


def log_table(title: str, table: Table) -> TextRows:
    """Write a table to the task's log, and return its rows as text, which XCom can hold."""
    for line in (title, *table.render().splitlines()):
        log.info("%s", line)
    return [dict(zip(table.columns, map(plain, row), strict=True)) for row in table.rows]


def checks_table(batches: Iterable[BatchSummary]) -> Table:
    """A row for each check of each dataset: how many batches it ran on, and where it failed."""
    batch_counts: Counter[tuple[str, str, str]] = Counter()
    failures: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for batch in batches:
        for check in batch.checks:
            key = (DATASETS[batch.dataset].title, check.name, check.severity)
            batch_counts[key] += 1
            failures[key] += [f"{batch.key} {subject}" for subject in check.subjects]
    rows = []
    for (dataset, check_name, severity), batch_count in batch_counts.items():
        places = failures[dataset, check_name, severity]
        if not places:
            result = "passed"
        elif severity == Severity.WARNING:
            result = "warned"
        else:
            result = "FAILED"
        rows.append((dataset, check_name, severity, batch_count, result, ", ".join(places[:MOST_FAILURES_NAMED])))
    return Table(CHECK_COLUMNS, rows)


def nav_row(outcome: Published) -> tuple[object, ...]:
    """With the assets split by fair value level."""
    nav, publication = outcome.nav, outcome.publication
    by_level = [nav.assets_by_level[level] for level in LEVELS]
    return (
        nav.fund,
        nav.date,
        publication.version,
        publication.is_new,
        nav.nav,
        nav.unit_price,
        *by_level,
        nav.liabilities,
    )
