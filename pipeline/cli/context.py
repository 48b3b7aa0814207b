"""What the running command works on: its settings, as --book and --demo alter them, and its warehouse."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING

import click

from pipeline.progress import log

if TYPE_CHECKING:  # both are slow to import, and --help needs neither
    from pipeline.settings import Settings
    from pipeline.stages.history.standing import Standing
    from pipeline.warehouse.database import Transaction


def remember_option(context: click.Context, parameter: click.Parameter, value: object) -> None:
    """Keep an option in click's `meta`, which a group shares with its commands, so that either may take it."""
    if value:
        context.meta[f"fairnav.{parameter.name}"] = value


def is_demo() -> bool:
    """Whether --demo was given."""
    return bool(click.get_current_context().meta.get("fairnav.demo"))


def real_settings() -> "Settings":
    """The settings of the environment, whatever --book and --demo say."""
    from pipeline.settings import Settings

    return Settings.from_environment()


def settings(online: bool = False) -> "Settings":
    """The command's settings. With --demo, `online` serves the synthetic market on loopback until the command ends."""
    context = click.get_current_context()
    chosen = real_settings()
    if is_demo():
        from pipeline.demo import home

        chosen = context.with_resource(home.serving(chosen)) if online else home.demo_settings(chosen)
    book = context.meta.get("fairnav.book")
    return chosen.replacing(book=book.expanduser().resolve()) if book else chosen


@contextmanager
def transaction() -> Iterator["Transaction"]:
    """Open the warehouse for one transaction."""
    from pipeline.warehouse.database import open_warehouse

    with open_warehouse(settings()) as warehouse, warehouse.transaction() as opened:
        yield opened


@contextmanager
def published(fund: str | None, first: date, last: date) -> Iterator["Transaction"]:
    """As `transaction`, to read NAVs. They are first held against the book, and any that is in doubt gets a warning."""
    with published_with_standing(fund, first, last) as (opened, _):
        yield opened


@contextmanager
def published_with_standing(fund: str | None, first: date, last: date) -> Iterator[tuple["Transaction", "Standing"]]:
    from pipeline.reports.text import doubt_line
    from pipeline.stages.history.standing import open_standing
    from pipeline.warehouse import status

    chosen = settings()
    if chosen.book and _is_read_only(chosen):  # the comparison stores what it finds
        log.warning("Not compared with the book: the warehouse is read-only")
        chosen = chosen.replacing(book=None)
    with open_standing(chosen, fund, last) as standing, standing.warehouse.transaction() as opened:
        for row in status.between(opened, fund, first, last):
            if row.is_in_doubt:
                log.warning("%s", doubt_line(row))
        yield opened, standing


def _is_read_only(chosen: "Settings") -> bool:
    """As a standby server is. The embedded one never is, and is not started to find out."""
    from pipeline.warehouse.database import open_warehouse

    if not chosen.database_url:
        return False
    with open_warehouse(chosen, migrated=False) as warehouse, warehouse.transaction() as opened:
        return opened.is_read_only()
