from pipeline.warehouse.migrations import run_sql

revision, down_revision = "0001", None


def upgrade() -> None:
    run_sql(revision)
