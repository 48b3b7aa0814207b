"""A book that release 0.1.0 archived is read as it was then, whatever a live one would now need."""

import pytest

from pipeline.book.first_release.archive import FirstReleaseBook
from pipeline.book.reader import BookReader
from tests.support.world import ON

BOND = "RU000A103661"
STATEMENT = "funds/f/holdings.csv"


def archived(name, *lines, **options):
    files = FirstReleaseBook({"funds/f/fund.toml": b"", name: "\n".join(lines).encode()}, **options)
    return files, BookReader(files)


@pytest.mark.parametrize(
    ("header", "units", "money", "is_read_otherwise"),
    [
        ("", "паи,UNITS1,100", "acc,,1000,RUB", True),
        ("", "паи,RU000A0JR282,100", "acc,,1000,RUB", True),
        ("", "units,,100", "USD account,,1000,", True),
        ("comment", "units,,100", "acc,,1000,RUB,в тыс. руб.", True),
        ("Сумма в валюте", "units,,100", "acc,,1000,USD,12", True),
        ("Валюта остатка", "units,,100", "acc,,1000,RUB,USD", True),
        ("Сумма в валюте", "units,,100", "acc,,1000,RUB,12", False),
        ("Банк", "паи,,100", "acc,,1000,RUB,Сбер", False),
    ],
)
def test_a_statement(header, units, money, is_read_otherwise):
    rows = (f"{ON},{units}", f"{ON},cash,{money}", f"{ON},облигация,{BOND.lower()},5,,RUB", "Итого,,,,1000")
    files, reader = archived(STATEMENT, f"date,kind,id,quantity,amount,currency,{header}", *rows)
    read = [(row.kind, row.quantity, row.amount) for row in reader.fund("f").statement_for(ON).rows]
    assert read == [("units", 100, None), ("cash", None, 1000), ("security", 5, None)]
    assert files.read_otherwise == ([STATEMENT] if is_read_otherwise else [])


def test_roubles_in_a_heading_make_no_difference():
    files, reader = archived(STATEMENT, "Дата;Вид;Код;Сумма, руб.", f"{ON};деньги;счет;1000")
    assert ([row.amount for row in reader.fund("f").statement_for(ON).rows], files.read_otherwise) == ([1000], [])


def test_a_funds_other_tables_and_the_shared_ones():
    header = "id,bank,principal,rate_pct,start,end,Периодичность выплат"
    _, reader = archived("funds/f/deposits.csv", header, "D,Bank,500,10,2026-01-01,2026-12-01,месяц")
    assert [(row.principal, row.interest) for rows in reader.fund("f").fund.tables.values() for row in rows] == [
        (500, "maturity")
    ]
    _, reader = archived("ratings.csv", "date,ИНН,Код выпуска,agency,rating", f"{ON},7700000001,{BOND},АКРА,AA(RU)")
    assert [row.id for row in reader.book.ratings.rows] == ["7700000001"]


@pytest.mark.parametrize(("keeps_doubts", "count"), [(True, 1), (False, 0)])
def test_a_doubt_about_a_price_in_money_can_be_set_aside(keeps_doubts, count):
    _, reader = archived("prices.csv", "date;id;source;Цена, руб.", f"{ON};B;appraiser;99", keeps_doubts=keeps_doubts)
    assert ([row.price for row in reader.book.prices.rows], len(reader.book.doubts.rows)) == ([99], count)
