"""Alembic's entry point. fairnav hands it a connection whose transaction holds the migration lock."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="store")
context.run_migrations()
