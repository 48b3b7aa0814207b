"""`fairnav status`: where each NAV that is due stands."""

from datetime import date

import click

from pipeline.cli import context, options
from pipeline.reports.tables import Table


@click.command()
@click.option("--fund", help="By default, every fund.")
@options.date_option
@options.to_option
@options.format_option
@options.place_options
def status(fund: str | None, on: date, to: date | None, output_format: str) -> None:
    """Whether each NAV is missing, failed, stale, withdrawn, under review, clear or approved, and why."""
    from pipeline.stages.history.standing import open_standing
    from pipeline.warehouse.status import StatusRow

    last = options.last_date(on, to)
    with open_standing(context.settings(), fund, last) as standing:
        rows = standing.rows(on, last)
    click.echo(Table(StatusRow._fields, rows).render(output_format))
