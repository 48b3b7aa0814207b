"""`fairnav analogues`: the bonds whose yields Model 2 may use for a bond with no market."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipeline.cli import context, options
from pipeline.cli.files import write_file
from pipeline.progress import log
from pipeline.reports.tables import Table

if TYPE_CHECKING:
    from pipeline.stages.analogues import Proposal

COLUMNS = (
    "date",
    "id",
    "analogue",
    "analogue_isin",
    "analogue_name",
    "segment",
    "widened_by_dropping",
    "yield_pct",
    "weight",
)


@click.command()
@click.argument("codes", metavar="ID...", nargs=-1, required=True)
@options.date_option
@click.option("--rulebook", default="model-2", show_default=True)
@click.option(
    "--count", type=click.IntRange(1), default=5, show_default=True, help="How many to propose for each bond."
)
@click.option(
    "--listed", is_flag=True, help="Show the book's own list as it qualifies on the date, and propose nothing."
)
@click.option("--output", type=click.Path(path_type=Path), help="Write the list for the depositary, as CSV or XLSX.")
@options.format_option
@options.place_options
def analogues(
    codes: tuple[str, ...], on: date, rulebook: str, count: int, listed: bool, output: Path | None, output_format: str
) -> None:
    """Propose Model 2 analogues for bonds. The CSV form can serve as analogues.csv."""
    from pipeline.stages.analogues import propose
    from pipeline.stages.job import Request, open_job

    with open_job(context.settings(online=True), Request(on, on)) as job:
        proposals = list(propose(job, rulebook, on, [code.upper() for code in codes], count, listed))
    table = _analogues_table(proposals, on)
    click.echo(table.render(output_format))
    if output:
        write_file(output, _file_content(table, output))
    incomplete = [proposal for proposal in proposals if not proposal.is_enough]
    for proposal in incomplete:
        log.error("%s: too few bonds of its segment (%s) qualify on %s", proposal.bond.secid, proposal.segment, on)
    if incomplete:
        raise SystemExit(1)


def _analogues_table(proposals: Sequence["Proposal"], on: date) -> Table:
    from pipeline.maths.rounding import round_to

    rows = []
    for proposal in proposals:
        for analogue in proposal.analogues:
            security = analogue.security
            rows.append(
                (
                    on,
                    proposal.bond.secid,
                    security.secid,
                    security.isin,
                    security.name,
                    str(analogue.segment),
                    proposal.widened,
                    round_to(analogue.yield_pct, 2),
                    analogue.weight,
                )
            )
    return Table(COLUMNS, rows)


def _file_content(table: Table, path: Path) -> bytes:
    from pipeline.reports.workbook import table_workbook

    if path.suffix.lower() == ".xlsx":
        return table_workbook({"analogues": table})
    return f"{table.render('csv')}\n".encode("utf-8-sig")  # Excel needs the byte-order mark to read Cyrillic
