from pipeline.warehouse.migrations import run_sql

revision, down_revision = "0009", "0008"


def upgrade() -> None:
    run_sql(revision)
