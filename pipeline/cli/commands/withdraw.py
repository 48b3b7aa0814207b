"""`fairnav withdraw`: take back a NAV that should not have been published."""

from datetime import date

import click

from pipeline.cli import context, options
from pipeline.errors import UsageError
from pipeline.progress import log


@click.command()
@options.fund_option
@options.date_option
@click.option("--reason", required=True, help="Why; it is stored with the withdrawal.")
@options.place_options
def withdraw(fund: str, on: date, reason: str) -> None:
    """Leave a date with no current NAV. Its versions are kept, and a later run of the date publishes a new one."""
    from pipeline.reports import text
    from pipeline.stages.history.standing import open_standing
    from pipeline.warehouse import publication, status

    if not reason.strip():
        raise UsageError("--reason is empty")
    with open_standing(context.settings(), fund, date.max) as standing:
        if fund in standing.clashes:
            raise standing.clashes[fund]
        with standing.warehouse.transaction() as transaction:
            version = publication.withdraw(transaction, fund, on, reason.strip())
            in_doubt = status.in_doubt(transaction, [fund])
    click.echo(f"{fund} {on}: {f'version {version}' if version else 'the failed run'} is withdrawn")
    for line in text.stale_lines(in_doubt):
        log.warning("%s", line)
