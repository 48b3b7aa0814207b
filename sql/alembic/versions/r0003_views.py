from pipeline.warehouse.migrations import run_sql

revision, down_revision = "0003", "0002"


def upgrade() -> None:
    run_sql(revision)
