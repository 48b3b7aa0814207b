"""`fairnav health`: the check for outside monitoring."""

import click

from pipeline.cli import context, options


@click.command()
@options.place_options
def health() -> None:
    """Exit with 1, and say why, if a NAV, the last capture or the daily backup is overdue."""
    from pipeline.orchestration.health import overdue

    problems = overdue(context.settings())
    click.echo("\n".join(problems) or "Nothing is overdue.")
    if problems:
        raise SystemExit(1)
