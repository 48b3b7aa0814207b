"""Ratings and the NSD's prices, dropped into the book as they come."""

import contextlib
import gzip
import json
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.book import grid
from pipeline.book.check import all_problems
from pipeline.errors import BookError
from pipeline.records.nav import Nav
from tests.book.test_reader import CELLS, xlsx
from tests.support.replay import shared
from tests.support.world import ON, D, World, days

BOND, OTHER_BOND, INN = "RU000A103661", "RU000A10DT08", "7726588547"


def reader_of(files):
    world = World()
    world.files = {name: text if isinstance(text, bytes) else text.encode() for name, text in files.items()}
    return world.reader


def rated(content):
    book = reader_of({"ratings/export.xlsx": content}).book
    assert book.doubts.rows == []
    return [(row.id, row.agency, row.rating.letters) for row in book.ratings.rows]


@pytest.mark.parametrize(
    ("header", "cells", "subject"),
    [
        ("Наименование;Код ценной бумаги", f"Выпуск 1;{BOND}", BOND),
        ("Код;ISIN", f"17;{BOND}", BOND),
        ("Код;ISIN;ИНН", f"17;;{INN}", INN),
        ("ИНН;Код выпуска", f"{INN};{BOND}", BOND),
        ("ИНН;Бумага", f"{INN};{BOND}", BOND),
        ("ИНН;Код ценной бумаги", f"{INN};", INN),
    ],
)
def test_the_column_that_names_the_issue_is_its_id(header, cells, subject):
    text = f"Дата;Агентство;Рейтинг;{header}\n01.02.2026;АКРА;AA-(RU), прогноз «Стабильный»;{cells}"
    assert rated(text) == [(subject, "ACRA", "AA-")]


def test_an_isin_in_a_column_that_is_not_read_is_a_doubt():
    text = f"Дата;Агентство;Рейтинг;ИНН;Что\n01.02.2026;АКРА;AA(RU);{INN};{BOND}"
    assert {doubt.id for doubt in reader_of({"ratings.csv": text}).book.doubts.rows} == {INN, BOND}


@pytest.mark.parametrize(("heading", "cell"), [("Дата отзыва", "01.02.2026"), ("Новый рейтинг", "BB(RU)")])
def test_a_rating_that_another_cell_gainsays_is_a_doubt(heading, cell):
    text = f"Дата;Агентство;Рейтинг;ISIN;{heading}\n01.02.2026;АКРА;AAA(RU);{BOND};{cell}"
    assert [doubt.id for doubt in reader_of({"ratings.csv": text}).book.doubts.rows] == [BOND]


def test_nkrs_workbook():
    header = ["Issuer Name", "Issue Name", "Rating Date", "Rating", "ISIN", "Issuer TIN", "Sector"]
    content = xlsx(
        header,
        ["Example", "Bond 1", date(2026, 1, 1), "A+.ru", BOND, int(INN), "Oil and gas"],
        ["Example", "Bond 2", date(2026, 1, 2), "BB.ru", None, int(INN)],
        ["Example", "Bond 1", date(2026, 1, 3), "Withdrawn", BOND, int(INN)],
    )
    assert rated(content) == [(BOND, "NKR", "A+"), (BOND, "NKR", None)]
    assert reader_of({"ratings.xlsx": content}).book.ratings.rows[0].industry == "oil_and_gas"


def test_nras_workbook():
    header = ["ИНН", "ISIN", "Дата опубликования пресс-релиза", "Рейтинг", "Статус рейтинга", "Вид рейтинга", "Отрасль"]
    content = xlsx(
        header,
        [INN, f"{BOND}, {OTHER_BOND}", "01.01.2026", "A|ru|", "Действующий", "Кредитный рейтинг выпуска облигаций"],
        [INN, None, "02.01.2026", "AA|ru.am|", "Действующий", "Рейтинг управляющей компании"],
        [INN, None, "03.01.2026", "A|ru|", "Отозван", "Кредитный рейтинг нефинансовой компании", "Прочее"],
    )
    assert rated(content) == [(BOND, "NRA", "A"), (OTHER_BOND, "NRA", "A"), (INN, "NRA", None)]


def test_a_withdrawal_in_the_register():
    record = {"isin": "", "inn": "", "kraName": "АКРА (АО)", "ratingValue": "A(RU)", "releaseDate": "01.01.2026"}
    filed = {INN: {"AKRA": record | {"ratingAction": "AF - подтверждение, WD - отзыв кредитного рейтинга"}}}
    assert rated(json.dumps(filed)) == [(INN, "ACRA", None)]


def test_the_real_exports_open_together_and_lose_no_rating():
    paths = sorted(shared("data/cbr/ratings").iterdir())
    book = reader_of({f"ratings/{path.name}": path.read_bytes() for path in paths}).book
    assert book.doubts.rows == []
    read = {(row.id, f"{row.date:%d.%m.%Y}") for row in book.ratings.rows}
    for path in paths[:4]:
        filed = json.loads(gzip.decompress(path.read_bytes()))
        national = [(key, each) for key in filed for each in filed[key].values() if each["ratingValue"] != "A-"]
        assert {(key, each["releaseDate"]) for key, each in national} <= read
    assert len(reader_of({"ratings.xlsx": paths[4].read_bytes()}).book.ratings.rows) == 301 - 6


@pytest.mark.parametrize(
    "rows",
    [
        [f"{days(-9)},B,ACRA,AAAA(RU)"],
        ["soon,B,ACRA,A(RU)"],
        [f"{days(-9)},B,ACRA,A(RU)", f"{days(-9)},B,ACRA,B(RU)"],
        [f"{days(-9)},Bank,Dagong,A"],
    ],
)
def test_a_doubtful_rating_stops_only_the_funds_that_it_could_touch(world, rows):
    for secid in "BC":
        world.bond(secid)
        world.trade(secid, 100, 99.9, 100.1)
    world.write("ratings", "date,id,agency,rating", *rows)
    (failure,) = world.fund("security,B,1", "cash,a,,1,RUB,Bank")
    assert failure.cause.startswith("ratings.csv, row ")
    assert isinstance(world.fund("security,C,1"), Nav)
    assert failure.cause in all_problems(world.reader)


def test_a_later_rating_by_the_same_agency_ends_a_doubt(world):
    world.bond()
    world.write("ratings", "date,id,agency,rating", f"{days(-9)},B,ACRA,good", f"{days(-8)},B,ACRA,A(RU)")
    assert isinstance(world.fund("security,B,1"), Nav)


def test_a_mistyped_isin_could_touch_what_is_one_slip_away():
    doubts = reader_of({"ratings.csv": "date,id,agency,rating\n2026-01-01,RU000A103662,ACRA,A"}).book.doubts
    assert (len(doubts.known([BOND], ON)), doubts.known([OTHER_BOND], ON)) == (1, [])


NSD = {"val_date": "2026-02-16", "isin": BOND, "rate": 99.125, "rate_lbound": 98.5, "rate_ubound": 99.9}
NSD |= {"price": 991.25, "acc_int": 3.1, "nominal": 1000, "currency_code": "RUB", "method_number": 2, "name": "Выпуск"}


@pytest.mark.parametrize("content", [json.dumps([NSD]), xlsx(list(NSD), list(NSD.values()))], ids=["json", "xlsx"])
def test_the_nsds_rate_is_our_price(content):
    (row,) = reader_of({"prices/a.json": content, "prices/the same.json": content}).book.prices.rows
    assert (row.date, row.id, row.source, row.method) == (ON, BOND, "nsd", "dcf")
    assert (row.price, row.low, row.high) == (D("99.125"), D("98.5"), D("99.9"))


def test_two_nsd_prices_of_one_day_are_a_doubt():
    book = reader_of({"prices.json": json.dumps([NSD, NSD | {"rate": 99.5}])}).book
    assert [doubt.id for doubt in book.doubts.rows] == [BOND]


def test_a_bonds_price_in_roubles_is_not_taken_for_percent(world):
    world.bond()
    world.write("prices", "Дата;Код;Источник;Цена, руб.", f"{ON};B;НРД;991,25")
    assert "a bond's is in percent of face" in world.fund("security,B,1")[0].cause


def test_many_files_of_any_table_may_overlap_if_they_agree():
    files = {"quotes/2026-02-16.csv": "id,bid,offer\nB,1,2", "quotes.csv": f"date,id,bid,offer\n{ON},B,1,2"}
    assert len(reader_of(files).book.quotes.rows) == 1
    with pytest.raises(BookError, match=r"repeats quotes\.csv, row 2"):
        _ = reader_of(files | {"quotes/2026-02-16.csv": "id,bid,offer\nB,1,3"}).book


def test_limits(monkeypatch):
    monkeypatch.setattr(grid, "MAX_INFLATED_MB", 1)
    with pytest.raises(BookError, match="inflates past the limit"):
        rated(gzip.compress(b" " * 2**21))
    with pytest.raises(BookError, match="not readable JSON"):
        rated('[{"a":' * 100_000)


KEYS = st.sampled_from([*NSD, "inn", "kraName", "ratingValue", "releaseDate", "ratingAction", "objectType"])
VALUES = CELLS | st.sampled_from([BOND, INN, None, True, 1e300, [], {}]) | st.floats() | st.integers()
RATING = {"isin": BOND, "kraName": "АКРА", "ratingValue": "A(RU)", "releaseDate": "01.01.2026"}


@settings(max_examples=300)
@given(st.lists(st.dictionaries(KEYS, VALUES, max_size=4), max_size=3), st.binary(max_size=20))
def test_any_json_gives_rows_or_our_own_error(changes, noise):
    for table, sound in (("ratings", RATING), ("prices", NSD)):
        for content in (json.dumps([sound | change for change in changes]), grid.GZIP + noise):
            with contextlib.suppress(BookError):
                book = reader_of({f"{table}.json": content}).book
                assert all(row.id and row.date for row in (*book.ratings.rows, *book.prices.rows))
