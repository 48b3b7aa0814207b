"""The options that several commands share."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import click

from pipeline.cli.context import remember_option
from pipeline.errors import UsageError
from pipeline.reports.tables import FORMATS

Command = TypeVar("Command", bound=Callable[..., Any])


class DateType(click.ParamType[date]):
    """A date written as 2026-02-16 or as 16.02.2026."""

    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        problem = f"'{value}' is not a date like 2026-02-16 or 16.02.2026"
        year_first = "-".join(reversed(str(value).split(".")))
        try:
            day = date.fromisoformat(year_first)
        except ValueError:
            self.fail(problem, param, ctx)
        if not 1990 <= day.year < 2200:
            self.fail(problem, param, ctx)
        return day


DATE = DateType()
VERSION = click.IntRange(1, 2**31 - 1)  # the range of PostgreSQL's integer


def place_options(command: Command) -> Command:
    """--book and --demo, which may stand before or after a command's name."""
    book = click.option(
        "--book",
        type=click.Path(path_type=Path),
        expose_value=False,
        callback=remember_option,
        help="The book's folder [FAIRNAV_BOOK].",
    )
    demo = click.option(
        "--demo",
        is_flag=True,
        expose_value=False,
        callback=remember_option,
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


def last_date(first: date, last: date | None) -> date:
    """The end of the range that --date and --to give. Without --to, the range is one day."""
    if last and last < first:
        raise UsageError(f"--to {last} is before --date {first}")
    return last or first
