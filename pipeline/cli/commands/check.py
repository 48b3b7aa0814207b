"""`fairnav check`: find the mistakes in the book."""

import click

from pipeline.cli import context, options
from pipeline.progress import log
from pipeline.reports.tables import printable


@click.command()
@options.place_options
def check() -> None:
    """List every problem in the book's files, without valuing."""
    from pipeline.book.check import all_problems
    from pipeline.book.files import BookFolder
    from pipeline.book.reader import BookReader

    book = context.settings().require_book()
    problems = all_problems(BookReader(BookFolder(book)))
    click.echo("\n".join(map(printable, problems)) or f"No problems in {book}")
    if problems:
        log.error("%d %s in %s", len(problems), "problem" if len(problems) == 1 else "problems", book)
        raise SystemExit(1)
