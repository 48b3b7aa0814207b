"""`fairnav init`: start a book."""

from pathlib import Path

import click

from pipeline import clock


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def init(folder: Path) -> None:
    """Write a starter book."""
    from pipeline.book.starter import write_starter_book

    day = write_starter_book(folder, clock.today())
    click.echo(f"A starter book is in {folder}. Edit funds/example, then:")
    click.echo(f"  fairnav check --book {folder}\n  fairnav run --book {folder} --date {day}")
