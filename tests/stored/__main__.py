"""Keeps here a warehouse of the current schema, with two days of the demo's funds, and one fund's positions."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.demo import tour
from pipeline.stages.job import Request
from pipeline.warehouse.migrations import revisions
from tests.support.installation import Installation

COLUMNS = ("date", "kind", "id", "quantity", "type", "price", "accrued", "value")
DUMP = Path(__file__).parent / f"schema-{revisions()[-1]}.dump"

with TemporaryDirectory() as folder:
    installation = Installation(Path(folder), "http://127.0.0.1:9")
    tour.publish(tour.prepare(installation.settings), Request(date(2026, 2, 13), date(2026, 2, 16)))
    installation.succeeds(f"backup --demo {DUMP}")
    rows = installation.rows("show positions --demo --fund bonds --date 2026-02-13 --to 2026-02-16")
lines = [",".join(COLUMNS), *(",".join(row[name] for name in COLUMNS) for row in rows)]
DUMP.with_suffix(".csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
