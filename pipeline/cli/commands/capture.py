"""`fairnav capture`: store the evening's quotes and trades."""

import click

from pipeline.cli import context, options
from pipeline.progress import log


@click.command()
@click.option("--refresh", is_flag=True, help="Replace an earlier capture of the same day.")
@click.option("--wait", is_flag=True, help="If the close is under 30 minutes away, watch the feed until it comes.")
@options.place_options
def capture(refresh: bool, wait: bool) -> None:
    """Store the closing quotes and trades, which exist only on the day."""
    from pipeline.stages import capture as stage
    from pipeline.warehouse.database import open_warehouse

    settings = context.settings(online=True)
    with open_warehouse(settings) as warehouse:
        results = stage.capture(settings, warehouse, refresh, wait=wait)
    has_failed = False
    for result in results:
        if isinstance(result, stage.Captured):
            click.echo(str(result))
            if result.warning:
                log.warning("%s", result.warning)
        elif result.is_failure:
            has_failed = True
            log.error("%s", result)
        else:
            log.warning("%s", result)
    if has_failed:
        raise SystemExit(1)
