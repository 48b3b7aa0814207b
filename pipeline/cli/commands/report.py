"""`fairnav report`: write a published NAV's report."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click

from pipeline.cli import context, options
from pipeline.cli.files import write_file
from pipeline.errors import UsageError


@click.command()
@options.fund_option
@options.date_option
@options.version_option
@click.option("--format", "kind", type=click.Choice(["html", "xlsx"]), help="By default, that of --output, or html.")
@click.option("--form", "as_form", is_flag=True, help="A workbook in the shape of form 0420502. It is no XBRL filing.")
@click.option("--language", "--lang", type=click.Choice(["en", "ru"]), default="en", show_default=True)
@click.option(
    "--output", "-o", type=click.Path(path_type=Path), help="A file or a folder. By default, FUND-DATE.html here."
)
@options.place_options
def report(
    fund: str, on: date, version: int | None, kind: str | None, as_form: bool, language: str, output: Path | None
) -> None:
    """Write the day's report: one self-contained page, or a workbook for the depositary."""
    from pipeline.reports import files, form_workbook
    from pipeline.reports.content import Report
    from pipeline.warehouse import versions

    kind = _kind_of_file(kind, output, files.KINDS, default="xlsx" if as_form else "html")
    if as_form and kind != "xlsx":
        raise UsageError(f"--form writes a workbook, not {kind}", "Leave out --format, and end the name with .xlsx.")
    with context.published(fund, on, on) as transaction:
        content = Report.load(transaction, versions.one(transaction, fund, on, version))
        cards = form_workbook.stored_cards(transaction, content) if as_form else {}
    if output is None or output.is_dir():
        output = (output or Path()) / f"{content.version.fund}-{on}{'-0420502' if as_form else ''}.{kind}"
    write_file(output, form_workbook.render_form(content, cards) if as_form else files.render(content, language, kind))
    click.echo(output)


def _kind_of_file(asked: str | None, output: Path | None, kinds: Sequence[str], default: str) -> str:
    """What --format asks for, or else what the name in --output implies. The two must not disagree."""
    ending = output.suffix.lower().removeprefix(".") if output else ""
    if ending not in kinds:
        return asked or default
    if asked and asked != ending:
        raise UsageError(f"--format {asked} does not fit the name {output}")
    return ending
