"""`fairnav demo`: the whole job on the synthetic market."""

import click

from pipeline.cli import context


@click.command()
def demo() -> None:
    """Run the whole job offline, on a generated market, in a warehouse of its own."""
    from pipeline.demo import tour

    click.echo(tour.run_demo(context.real_settings()))
