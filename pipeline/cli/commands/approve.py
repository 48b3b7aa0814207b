"""`fairnav approve`: accept a NAV's exceptions, and sign it off."""

from datetime import date

import click

from pipeline.cli import context, options


@click.command()
@options.fund_option
@options.date_option
@click.option("--by", metavar="NAME", required=True, help="Who approves.")
@click.option("--note", help="Why the open exceptions are accepted; stored with each.")
@click.option("--version", type=options.VERSION, help="The version that you have checked. Any other is refused.")
@click.option("--control", help="Accept only this control's exceptions, and leave the NAV to be approved later.")
@click.option("--id", "holding", help="Accept only this holding's exceptions, and leave the NAV to be approved later.")
@options.place_options
def approve(
    fund: str, on: date, by: str, note: str | None, version: int | None, control: str | None, holding: str | None
) -> None:
    """Approve the current version of a date. A stale or failed one is refused, and open exceptions need a note."""
    from pipeline.stages.sign_off import open_sign_off

    with open_sign_off(context.settings(), fund, on, by, version) as sign_off:
        if control is None and holding is None:
            accepted = sign_off.approve(note)
            said = f"approved by {by}" + (f"; exceptions accepted: {len(accepted)}" if accepted else "")
        else:
            accepted = sign_off.accept(
                lambda each: control in (None, each.control) and holding in (None, each.id), note
            )
            said = (
                f"not yet approved; exceptions accepted: {len(accepted)}, still open: {len(sign_off.open_exceptions())}"
            )
    click.echo(f"{fund} {on} version {sign_off.version.version} is {said}")
