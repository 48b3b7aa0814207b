"""`fairnav doctor`: test an installation."""

from pathlib import Path

import click

from pipeline.cli import context, options
from pipeline.cli.files import write_file
from pipeline.progress import log
from pipeline.reports.tables import printable


@click.command()
@click.option("--save", metavar="FILE", type=click.Path(path_type=Path), help="Write the replies to a ZIP file.")
@options.place_options
def doctor(save: Path | None) -> None:
    """Try each source, the database and the book. Run it first on a new installation."""
    from pipeline.stages.doctor import Doctor

    examination = Doctor(context.settings(online=True))
    failed = 0
    for finding in examination.examine():
        click.echo(printable(str(finding)))
        if not finding.is_ok:
            failed += 1
    if save:
        write_file(save, examination.bug_report())
        log.info("The replies are in %s. It holds nothing of your book or database.", save)
    if failed:
        log.error("%d of the checks failed", failed)
        raise SystemExit(1)
