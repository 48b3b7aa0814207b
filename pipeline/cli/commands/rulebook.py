"""`fairnav rulebook`: list the rulebooks, or show one."""

from datetime import date

import click

from pipeline import clock
from pipeline.cli import context, options
from pipeline.reports.tables import Table


@click.group()
def rulebook() -> None:
    """Read the rulebooks."""


@rulebook.command("show")
@click.argument("name", metavar="RULEBOOK")
@click.option("--date", "on", type=options.DATE, help="By default, today.")
@options.place_options
def show_rulebook(name: str, on: date | None) -> None:
    """The rules in force on a date, with the assumptions marked."""
    from pipeline.book.files import BookFolder
    from pipeline.book.reader import BookReader
    from pipeline.reports.rules import rules_in_force

    reader = BookReader(BookFolder(context.settings().book))
    click.echo(rules_in_force(reader.rulebook(name), on or clock.today()))


@rulebook.command("list")
@options.place_options
def list_rulebooks() -> None:
    """The shipped rulebooks and the book's own."""
    from pipeline.book.files import BookFolder
    from pipeline.book.reader import BookReader

    reader = BookReader(BookFolder(context.settings().book))
    rows = [
        (name, file, reader.rulebook(name).in_force(clock.today()).title)
        for name, file in reader.rulebook_files().items()
    ]
    click.echo(Table(("rulebook", "file", "title"), rows).render())
