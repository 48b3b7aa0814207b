"""`fairnav verify`: check that a published NAV can be reproduced."""

from datetime import date
from typing import TYPE_CHECKING

import click

from pipeline import __version__
from pipeline.cli import context, options
from pipeline.errors import BookError
from pipeline.progress import log

if TYPE_CHECKING:
    from pipeline.warehouse.database import Warehouse
    from pipeline.warehouse.versions import Version

FROM_THE_ARCHIVE = (
    "`verify` recomputes with the rulebook and the rows that were archived. A rerun takes today's, so it may differ."
)
ONLY_A_RERUN = (
    "The archive cannot be changed, and the version stands as published. To see what this release makes of the date, "
    "rerun it; that publishes, so try it on a restored backup first."
)


@click.command()
@options.fund_option
@options.date_option
@options.to_option
@options.version_option
@options.place_options
def verify(fund: str, on: date, to: date | None, version: int | None) -> None:
    """Recompute published versions from their archived inputs, with no network and no book.

    It uses the archived rulebook and the archived rows of market data, so a rerun may give another figure.
    """
    from pipeline.warehouse import versions
    from pipeline.warehouse.database import open_warehouse

    last = options.last_date(on, to)
    with open_warehouse(context.settings()) as warehouse:
        with warehouse.transaction() as transaction:
            published = versions.require(transaction, fund, on, last, version)
        agreed = [_verify(warehouse, version) for version in published]
    if any(version.release != __version__ for version in published):
        log.warning("%s", FROM_THE_ARCHIVE)
    if not all(agreed):
        raise SystemExit(1)


def _verify(warehouse: "Warehouse", version: "Version") -> bool:
    """Print whether the version comes out the same, and what differs if not."""
    from pipeline.nav.comparison import Comparison
    from pipeline.records.nav import Failure, Nav
    from pipeline.reports import text
    from pipeline.stages.history.replay import replay
    from pipeline.warehouse import versions
    from pipeline.warehouse.publication import figures_digest

    with warehouse.transaction() as transaction:
        stored = versions.nav_of(transaction, version)
    name = f"{version.fund} {version.date} version {version.version}"
    try:
        result, _, read_otherwise = replay(warehouse, version)
    except BookError as error:
        result, read_otherwise = [Failure("", problem) for problem in error.problems], ()
    for file_name in read_otherwise:
        log.warning(
            "%s: %s is read as release %s read it. A run would now refuse that file, or read it otherwise.",
            name, file_name, version.release,
        )  # fmt: skip
    made_by = f"{name}, published by release {version.release},"
    if not isinstance(result, Nav):
        # A failure's remedy is for a run, and nothing that it asks for can reach the archive.
        causes = [str(failure._replace(remedy="")) for failure in result]
        verdict = f"{made_by} cannot be recomputed from its archive by release {__version__}:"
        log.error("%s\n%s", "\n  ".join([verdict, *causes]), ONLY_A_RERUN)
        return False
    totals = (result.nav, result.unit_price, result.average_annual_nav)
    if figures_digest(result) == figures_digest(stored) and totals == (
        version.nav,
        version.unit_price,
        version.average_annual_nav,
    ):
        click.echo(f"{name}: the same figures, NAV {result.nav}")
        return True
    log.error("%s comes out differently in release %s", made_by, __version__)
    click.echo(text.comparison_table(Comparison(stored, result)).render())
    return False
