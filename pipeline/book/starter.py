"""The starter book that `fairnav init` writes."""

from datetime import date
from pathlib import Path

from pipeline.book.funds import fund_tables
from pipeline.book.shared import SHARED_TABLES
from pipeline.book.tables import columns_of
from pipeline.errors import FairnavError
from pipeline.market.calendars import working_calendar

EMPTY_TABLES = ("ratings", "prices", "quotes", "judgements", "formulas", "securities", "funds/example/deposits")
FUND = """\
name = "Example fund"
rulebook = "lider-2021"  # `fairnav rulebook list` shows the others

# For how many days a statement of holdings may stand in for a missing later one.
carry_holdings_days = 0

# For a fee reserve, say when the fund was formed and list its fees:
# formed = {day}
# [[fees]]
# id = "management"
# rate_pct = 1.5
"""
HOLDINGS = """\
date,kind,id,quantity,amount,currency
{day},security,SU26238RMFS4,1000,,
{day},cash,current account,,400000.00,RUB
{day},units,units,1000,,
"""


def write_starter_book(folder: Path, today: date) -> date:
    """Gives the date of its one statement: the last working day that is over."""
    day = working_calendar().before(today)
    files = {"funds/example/fund.toml": FUND.format(day=day), "funds/example/holdings.csv": HOLDINGS.format(day=day)}
    for name in EMPTY_TABLES:
        row_type = (SHARED_TABLES | fund_tables())[name.rpartition("/")[2]]
        files[f"{name}.csv"] = ",".join(column.name for column in columns_of(row_type)) + "\n"
    try:
        if folder.exists() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
            raise FairnavError(f"{folder} is not empty", "Name a new folder; nothing is overwritten.")
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise FairnavError(f"Cannot write a book in {folder}: {error.strerror}") from None
    return day
