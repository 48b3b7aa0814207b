"""The `fairnav` command. To add a subcommand, write its module in `commands/` and register it here."""

import click

from pipeline import __version__
from pipeline.cli import options
from pipeline.cli.commands import (
    airflow,
    analogues,
    approve,
    capture,
    check,
    compare,
    demo,
    diff,
    doctor,
    explain,
    health,
    init,
    price_centre,
    reconcile,
    report,
    rulebook,
    run,
    show,
    status,
    verify,
    warehouse,
    withdraw,
)
from pipeline.cli.messages import GroupWithMessages


@click.group(cls=GroupWithMessages, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="fairnav")
@options.place_options
def main() -> None:
    """A Russian fund's daily net asset value (СЧА), with the evidence. Try `fairnav demo`."""


main.add_command(init.init)
main.add_command(check.check)
main.add_command(doctor.doctor)
main.add_command(demo.demo)
main.add_command(capture.capture)
main.add_command(run.run)
main.add_command(status.status)
main.add_command(show.show)
main.add_command(explain.explain)
main.add_command(report.report)
main.add_command(reconcile.reconcile)
main.add_command(approve.approve)
main.add_command(diff.diff)
main.add_command(verify.verify)
main.add_command(withdraw.withdraw)
main.add_command(compare.compare)
main.add_command(rulebook.rulebook)
main.add_command(analogues.analogues)
main.add_command(price_centre.price_centre)
main.add_command(airflow.up)
main.add_command(airflow.airflow)
main.add_command(airflow.tidy)
main.add_command(health.health)
main.add_command(warehouse.migrate)
main.add_command(warehouse.backup)
main.add_command(warehouse.restore)
