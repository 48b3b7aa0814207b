"""Brings a warehouse to this release's schema. Alembic keeps the order; the SQL is in sql/."""

from sqlalchemy import Connection, text

from pipeline import __version__, bundled
from pipeline.errors import FairnavError


def revisions() -> list[str]:
    """The numbers that begin the names of the files in sql/, oldest first."""
    return sorted(path.name.partition("_")[0] for path in bundled.folder("sql").glob("*.sql"))


def latest_revision() -> str:
    """The schema of this release."""
    return max(revisions())


def stored_revision(connection: Connection) -> str | None:
    """The warehouse's schema, or None for a blank database."""
    # The catalogue is open to a reader who has no rights in the schema itself.
    exists = "SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname = 'store' AND tablename = 'alembic_version')"
    if not connection.scalar(text(exists)):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM store.alembic_version"))
    return revision


def require_known(stored: str | None) -> None:
    """Refuse a warehouse that a later release has migrated."""
    if stored is not None and stored not in revisions():
        raise FairnavError(
            f"The warehouse has schema {stored}, which is newer than fairnav {__version__} knows ({latest_revision()})",
            "Upgrade fairnav.",
        )


def migrate(connection: Connection, target: str | None = None) -> None:
    """Upgrade to `target`, by default the latest. It runs in the caller's transaction, so it is all or nothing."""
    target = target or latest_revision()
    stored = stored_revision(connection)
    if stored == target:
        return
    require_known(stored)
    # Slow to import, and seldom needed.
    from alembic import command
    from alembic.config import Config

    connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('fairnav migration'))"))
    connection.execute(text("CREATE SCHEMA IF NOT EXISTS store"))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(bundled.folder("sql") / "alembic").replace("%", "%%"))
    command.upgrade(config, target)


def grant_reading(connection: Connection, role: str) -> None:
    """Let a role read the public views, including those that later releases add."""
    if not connection.scalar(text("SELECT EXISTS (SELECT FROM pg_roles WHERE rolname = :role)"), {"role": role}):
        raise FairnavError(f"The database has no role '{role}'", "Create it first.")
    name = connection.dialect.identifier_preparer.quote_identifier(role)
    connection.exec_driver_sql(
        f"GRANT USAGE ON SCHEMA fairnav TO {name}; GRANT SELECT ON ALL TABLES IN SCHEMA fairnav TO {name};"
        f"ALTER DEFAULT PRIVILEGES IN SCHEMA fairnav GRANT SELECT ON TABLES TO {name}"
    )


def run_sql(revision: str) -> None:
    """Run a revision's file in sql/. Every Alembic revision does only this."""
    from alembic import op

    (path,) = bundled.folder("sql").glob(f"{revision}_*.sql")
    op.get_bind().exec_driver_sql(path.read_text(encoding="utf-8"), execution_options={"no_parameters": True})
