"""`fairnav compare`: what another rulebook would make of a fund."""

from datetime import date

import click

from pipeline.cli import context, options
from pipeline.progress import log


@click.command()
@options.fund_option
@options.date_option
@click.option("--rulebook", required=True, help="The other rulebook.")
@options.without_quotes_option
@options.format_option
@options.place_options
def compare(fund: str, on: date, rulebook: str, without_quotes: bool, output_format: str) -> None:
    """Value a fund under another rulebook, without publishing, and show the difference."""
    from pipeline.nav.comparison import Comparison
    from pipeline.reports.text import comparison_table
    from pipeline.stages.job import Request, open_job
    from pipeline.stages.what_if import value_under

    with open_job(context.settings(online=True), Request(on, on, without_quotes=without_quotes)) as job:
        comparison = Comparison(value_under(job, fund, on), value_under(job, fund, on, rulebook))
    log.info("%s %s: before is under its own rulebook, after is under %s. Nothing is published.", fund, on, rulebook)
    click.echo(comparison_table(comparison).render(output_format))
