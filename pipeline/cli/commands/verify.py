"""`fairnav verify`: check that a published NAV can be reproduced."""

from datetime import date

import click

from pipeline.cli import context, options
from pipeline.progress import log


@click.command()
@options.fund_option
@options.date_option
@options.to_option
@options.version_option
@options.place_options
def verify(fund: str, on: date, to: date | None, version: int | None) -> None:
    """Recompute published versions from their archived inputs, with no network and no book."""
    from pipeline.nav.comparison import Comparison
    from pipeline.reports import text
    from pipeline.stages.recompute import recompute
    from pipeline.warehouse import versions
    from pipeline.warehouse.database import open_warehouse
    from pipeline.warehouse.publication import figures_digest

    last = options.last_date(on, to)
    all_agree = True
    with open_warehouse(context.settings()) as warehouse, warehouse.transaction() as transaction:
        for published in versions.require(transaction, fund, on, last, version):
            stored = versions.nav_of(transaction, published)
            recomputed = recompute(warehouse, published)
            name = f"{fund} {published.date} version {published.version}"
            if figures_digest(recomputed) == figures_digest(stored) and recomputed.nav == published.nav:
                click.echo(f"{name}: the same figures, NAV {recomputed.nav}")
            else:
                all_agree = False
                log.error("%s, published by release %s, comes out differently", name, published.release)
                click.echo(text.comparison_table(Comparison(stored, recomputed)).render())
    if not all_agree:
        raise SystemExit(1)
