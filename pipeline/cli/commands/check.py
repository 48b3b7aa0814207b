"""`fairnav check`: find the mistakes in the book."""

from contextlib import suppress
from typing import TYPE_CHECKING

import click

from pipeline.cli import context, options
from pipeline.errors import FairnavError
from pipeline.progress import log
from pipeline.reports.tables import printable

if TYPE_CHECKING:
    from pipeline.records.market import Card


@click.command()
@options.place_options
def check() -> None:
    """List every problem in the book's files, and show how each was read, without valuing."""
    from pipeline.book.check import all_problems
    from pipeline.book.files import BookFolder
    from pipeline.book.reader import BookReader
    from pipeline.book.remarks import how_files_were_read, what_matches_nothing

    book = context.settings().require_book()
    reader = BookReader(BookFolder(book))
    problems = all_problems(reader)
    for remarks in (how_files_were_read(reader), what_matches_nothing(reader, _stored_cards())):
        if text := "\n".join(map(printable, remarks)):
            click.echo(f"{text}\n")
    click.echo("\n".join(map(printable, problems)) or f"No problems in {book}")
    if problems:
        log.error("%d %s in %s", len(problems), "problem" if len(problems) == 1 else "problems", book)
        raise SystemExit(1)


def _stored_cards() -> list["Card"]:
    """A book can be checked with no warehouse, and checking one must neither make nor upgrade any."""
    from pipeline.warehouse.batches import latest_cards
    from pipeline.warehouse.database import open_warehouse
    from pipeline.warehouse.migrations import revisions, stored_revision

    settings = context.settings()
    if settings.database_url or (settings.home / "postgres").is_dir():
        with (
            suppress(FairnavError),
            open_warehouse(settings, migrated=False) as warehouse,
            warehouse.transaction() as transaction,
        ):
            return latest_cards(transaction) if stored_revision(transaction.connection) == revisions()[-1] else []
    return []
