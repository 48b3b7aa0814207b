"""`fairnav migrate`, `backup` and `restore`: look after the warehouse."""

from pathlib import Path

import click

from pipeline.cli import context, options


@click.command()
@click.option("--reader", metavar="ROLE", help="Let this database role read the public views, and nothing else.")
@options.place_options
def migrate(reader: str | None) -> None:
    """Bring the warehouse to this release's schema. So does any command that values or reads NAVs.

    `check`, `doctor` and `backup` leave the schema as it is.
    """
    from pipeline.warehouse.migrations import grant_reading, stored_revision

    with context.transaction() as transaction:
        if reader:
            grant_reading(transaction.connection, reader)
        click.echo(f"The warehouse is at schema {stored_revision(transaction.connection)}")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@options.place_options
def backup(file: Path) -> None:
    """Write the whole warehouse to a new file."""
    from pipeline.warehouse.backup import back_up
    from pipeline.warehouse.database import open_warehouse

    # Not migrated: the backup that matters most is the one made just before an upgrade.
    with open_warehouse(context.settings(), migrated=False) as warehouse:
        back_up(warehouse, file)
    click.echo(file)


@click.command()
@click.argument("file", type=click.Path(path_type=Path, exists=True, dir_okay=False))
@options.place_options
def restore(file: Path) -> None:
    """Fill an empty warehouse from a backup."""
    from pipeline.warehouse import backup as backups
    from pipeline.warehouse.database import open_warehouse

    with open_warehouse(context.settings(), migrated=False) as warehouse:
        backups.restore(warehouse, file)
    click.echo(f"Restored from {file}")
