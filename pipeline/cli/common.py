"""What every command shares: options, settings, messages and exit statuses."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from pipeline import __version__
from pipeline.errors import FairnavError, UsageError
from pipeline.progress import log
from pipeline.reports.tables import FORMATS
from pipeline.settings import Settings

if TYPE_CHECKING:
    from pipeline.warehouse.database import Transaction

Command = TypeVar("Command", bound=Callable[..., Any])


class DateType(click.ParamType[date]):
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            day = date.fromisoformat("-".join(reversed(str(value).split("."))))
        except ValueError:
            day = date.min
        if not 1990 <= day.year < 2200:
            self.fail(f"'{value}' is not a date like 2026-02-16 or 16.02.2026", param, ctx)
        return day


DATE = DateType()
VERSION = click.IntRange(1, 2**31 - 1)


def _remember(context: click.Context, parameter: click.Parameter, value: object) -> None:
    if value:
        context.meta[f"fairnav.{parameter.name}"] = value


def place_options(command: Command) -> Command:
    """--book and --demo, which may stand before or after a command's name."""
    book = click.option(
        "--book",
        type=click.Path(path_type=Path),
        expose_value=False,
        callback=_remember,
        help="The book's folder [FAIRNAV_BOOK].",
    )
    demo = click.option(
        "--demo",
        is_flag=True,
        expose_value=False,
        callback=_remember,
        help="Use the demo's book, market and warehouse.",
    )
    return book(demo(command))


date_option = click.option("--date", "on", type=DATE, required=True, help="The valuation date.")
to_option = click.option("--to", type=DATE, help="The last date of a range.")
fund_option = click.option("--fund", required=True, help="The fund's folder name in the book.")
version_option = click.option("--version", type=VERSION, help="A version other than the latest.")
format_option = click.option(
    "--format", "output_format", type=click.Choice(FORMATS), default="table", show_default=True
)
without_quotes_option = click.option(
    "--without-quotes", is_flag=True, help="Treat a day with no stored quotes as unquoted."
)
threshold_option = click.option(
    "--threshold-pct",
    type=click.FloatRange(0, 100),
    default=0.1,
    show_default=True,
    help="The share of NAV that is material.",
)


def is_demo() -> bool:
    return bool(click.get_current_context().meta.get("fairnav.demo"))


def settings(online: bool = False) -> Settings:
    """With --demo, a command that goes `online` gets the synthetic market on loopback for as long as it runs."""
    context, found = click.get_current_context(), Settings.from_environment()
    if is_demo():
        from pipeline.demo import home

        found = context.with_resource(home.serving(found)) if online else home.demo_settings(found)
    book = context.meta.get("fairnav.book")
    return replace(found, book=book.expanduser().resolve()) if book else found


@contextmanager
def reading() -> Iterator["Transaction"]:
    from pipeline.warehouse.database import open_warehouse

    with open_warehouse(settings()) as warehouse, warehouse.transaction() as transaction:
        yield transaction


def check_range(first: date, last: date | None) -> date:
    if last and last < first:
        raise UsageError(f"--to {last} is before --date {first}")
    return last or first


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise FairnavError(
            f"Cannot write {path}: {error.strerror}", "Close it if it is open, or name another file."
        ) from None


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        click.echo(prefix + record.getMessage(), err=True)


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")  # a terminal that lacks Cyrillic still gets its figures
        handler = _Messages()
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            return super().invoke(ctx)
        except FairnavError as error:
            log.error("%s", error)
            raise SystemExit(2 if isinstance(error, UsageError) else 1) from None
        finally:
            log.removeHandler(handler)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="fairnav")
@place_options
def main() -> None:
    """A Russian fund's daily net asset value (СЧА), with the evidence. Try `fairnav demo`."""
