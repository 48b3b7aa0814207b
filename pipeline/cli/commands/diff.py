"""`fairnav diff`: what a restatement changed."""

from datetime import date
from decimal import Decimal

import click

from pipeline.cli import context, options


@click.command()
@options.fund_option
@options.date_option
@click.option("--old", type=options.VERSION, help="The earlier version. By default, the one before --new.")
@click.option("--new", type=options.VERSION, help="The later version. By default, the latest.")
@options.threshold_option
@options.format_option
@options.place_options
def diff(fund: str, on: date, old: int | None, new: int | None, threshold_pct: float, output_format: str) -> None:
    """Compare two versions of a NAV."""
    from pipeline.nav.comparison import Comparison
    from pipeline.reports import text
    from pipeline.stages.restatement import restatement

    with context.transaction() as transaction:
        restated = restatement(transaction, fund, on, old, new)
    comparison = Comparison(restated.old_nav, restated.new_nav, Decimal(str(threshold_pct)))
    is_for_people = output_format == "table"  # beside CSV or JSON, the sentences go to standard error
    reason = f" ({restated.new.reason})" if restated.new.reason else ""
    click.echo(f"{fund} {on}: version {restated.old.version} → {restated.new.version}{reason}", err=not is_for_people)
    click.echo(f"Changed inputs: {'; '.join(restated.changed_inputs) or 'none'}", err=not is_for_people)
    click.echo(text.comparison_table(comparison).render(output_format))
    click.echo(text.materiality_line(comparison.threshold_pct, comparison.any_material), err=not is_for_people)
