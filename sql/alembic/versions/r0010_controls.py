from pipeline.warehouse.migrations import run_sql

revision, down_revision = "0010", "0009"


def upgrade() -> None:
    run_sql(revision)
