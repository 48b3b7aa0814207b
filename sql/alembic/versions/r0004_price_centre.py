from pipeline.warehouse.migrations import run_sql

revision, down_revision = "0004", "0003"


def upgrade() -> None:
    run_sql(revision)
