"""What release 0.1.0 passed over in a book neither changes a figure nor stops a fund, unless it is a real doubt."""

import pytest

from pipeline.book.remarks import how_files_were_read
from pipeline.errors import BookError
from tests.book.test_reader import CLEAN, MEANT, holdings, xlsx
from tests.support.world import ON, D, World

BOND = "RU000A103661"
INN = "7700000001"


def amount(header, cells, kind="cash"):
    ((*_, found, _),) = holdings(f"date;kind;id;{header}\n{ON};{kind};x;{cells}")
    return found


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("amount;currency;Сумма в валюте", "1000,00;RUB;12,00"),
        ("amount;currency;Сумма, руб.", "1000,00;RUB;12,00"),
        ("amount;currency;amount_rub", "1000,00;RUB;12,00"),
        ("amount;currency;amount, k", "1000,00;RUB;12,00"),
        ("amount;currency;Сумма в валюте", "1000,00;USD;1000,00"),
        ("Сумма, руб.;Валюта;Сумма в валюте", "1000,00;RUB;12,00"),
        ("Остаток;Валюта;Сумма, тыс.", "1000,00;RUB;12,00"),
        ("Сумма;Валюта;Сумма, млн руб.", "1000,00;RUB;0,01"),
        ("Сумма, руб.;Валюта;Сумма в %", "1000,00;RUB;12,00"),
    ],
)
def test_a_further_sum_does_not_outrank_the_plain_one(header, cells):
    assert amount(header, cells) == 1000


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("amount;currency;Сумма в валюте", "77194,40;USD;1000,00"),
        ("amount;currency;Сумма в валюте", "0;RUB;12,00"),
        ("Сумма;Валюта;Сумма в валюте", "1000,00;RUB;12,00"),
        ("Остаток;Валюта;Сумма в рублях", "1000,00;RUB;12,00"),
    ],
)
def test_two_sums_in_the_rows_currency_that_disagree_are_both_named(header, cells):
    first, _, second = header.split(";")
    with pytest.raises(BookError, match=f"column {first}: .* but «{second}» gives"):
        amount(header, cells)


@pytest.mark.parametrize(
    ("header", "cells", "subject"),
    [
        ("id;price;currency;Цена, руб.", "OWN;99;RUB;990", "OWN"),
        ("id;price;Цена, руб.", "OWN;99;990", "OWN"),
        ("id;price;ISIN", f"OWN;99;{BOND}", "OWN"),
        ("Код;price;Тикер", "OWN;99;OTHER", "OWN"),
        ("Бумага;price;ИНН эмитента", f"OWN;99;{INN}", "OWN"),
        ("id;price;ISIN", f"7;99;{BOND}", BOND),
    ],
)
def test_a_price_keeps_its_security_and_its_figure(world, header, cells, subject):
    world.write("prices", f"date;source;{header}", f"{ON};appraiser;{cells}")
    assert [(row.id, row.price) for row in world.reader.book.prices.rows] == [(subject, 99)]


@pytest.mark.parametrize(
    ("header", "cells", "subject"),
    [("id;ISIN", f"{INN};{BOND}", INN), ("Код;ISIN", f"{INN};{BOND}", INN), ("Бумага;ИНН эмитента", f"B1;{INN}", "B1")],
)
def test_a_rating_and_a_judgement_keep_their_subject(world, header, cells, subject):
    world.write("ratings", f"date;agency;rating;{header}", f"{ON};АКРА;AA(RU);{cells}")
    world.write("judgements", f"date;kind;{header}", f"{ON};impaired;{cells}")
    book = world.reader.book
    assert [row.id for row in (*book.ratings.rows, *book.judgements.rows)] == [subject, subject]


@pytest.mark.parametrize(
    ("kind", "header", "cell"),
    [
        ("cash", "nature", "whatever"),
        ("cash", "Вид задолженности", "текущая"),
        ("receivable", "Вид задолженности", "текущая"),
        ("payable", "natures", "текущая"),
        ("cash", "Срок оплаты", "30 дней"),
        ("cash", "Плановая дата оплаты", "01.01.2024"),
        ("cash", "Ставка по остатку", "5"),
        ("receivable", "accounts", "a"),
    ],
)
def test_a_column_that_cannot_change_the_rows_value_is_passed_over(kind, header, cell):
    assert amount(f"amount;{header}", f"1000;{cell}", kind) == 1000


@pytest.mark.parametrize(
    ("kind", "header", "cells", "doubt"),
    [
        ("receivable", "Срок оплаты", "30 дней", "is not a date"),
        ("receivable", "Плановая дата оплаты", "01.01.2024", "is it 'due'"),
        ("receivable", "due;nature", "01.01.2027;whatever", "is not known"),
        ("receivable", "due;natures", "01.01.2027;advance", "is it 'nature'"),
        ("receivable", "Вид задолженности", "просроченная", "is not known"),
        ("cash", "nature", "лицензия отозвана", "is not known"),
        ("cash", "comment", "в тыс. руб.", "looks like the unit"),
    ],
)
def test_one_that_could_is_still_a_doubt(kind, header, cells, doubt):
    with pytest.raises(BookError, match=doubt):
        amount(f"amount;{header}", f"1000;{cells}", kind)


def reader_with(name, content):
    world = World()
    world.files = {"funds/f/fund.toml": b"", "funds/f/holdings.csv": CLEAN.encode()}
    world.files[name] = content if isinstance(content, bytes) else content.encode()
    return world.reader


@pytest.mark.parametrize(
    ("name", "content"),
    [
        *((f"funds/f/{name}.csv", "when,what\n1,2") for name in ("notes", "repo", "deals", "deals/notes")),
        ("funds/f/holdings.json", "{}"),
        ("funds/f/report.xlsx", "x"),
        ("funds/f/notes.txt", "Долг погашен, 500 000 руб."),
        ("funds/f/notes.csv", "Дата;Заметка\n16.02.2026;Позвонить аудитору в 10:30 об отчете за 2025 год"),
        ("funds/f/contacts.xlsx", xlsx(["№", "Имя", "Банк", "Телефон"], [1, "Иванов", "Сбер", 84951234567])),
        ("funds/f/contacts.csv", "Иванов,+7 (495) 123-45-67,ivanov1980@example.org"),
        ("dividends.csv", "when,what\n1,2"),
    ],
    ids=lambda value: value if isinstance(value, str) and "/" in value else "",
)
def test_a_file_that_plainly_lists_no_holdings_is_only_a_remark(name, content):
    reader = reader_with(name, content)
    assert [row.id for row in reader.fund("f").statement_for(ON).rows] == [row[1] for row in MEANT]
    assert not reader.book.dividends.rows
    assert any(remark.startswith(f"{name}: not read") for remark in how_files_were_read(reader))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("notes.csv", "Ромашка,500000"),
        ("notes.csv", "Ромашка;2000"),
        ("notes.csv", "Сбербанк,10"),
        ("notes.csv", "id,amount\n1,2"),
        ("notes.csv", f"what\n{BOND}"),
        ("notes.csv", "Заметка\nРомашка должна нам 5 млн"),
        ("notes.csv", "Кто;Телефон;Сколько\nИванов;84951234567;1 500,50"),
        ("notes.csv", "Кто;Сколько\nИванов;81 234 567 890"),
        ("notes.json", '{"loans": [50]}'),
        ("notes.xlsx", xlsx(["Кому", "Что"], ["Аудитор", D("0.5")])),
        ("notes.xlsx", xlsx()),
        ("notes.ods", "x"),
        ("repo.csv", "what,how much\nA,1000"),
        ("receipt.csv", "when,what\n2026-02-16,B"),
        ("deals.csv", ""),
        ("deals.csv", "date,id"),
        ("deposits.csv", "when,what\n1,2"),
        ("deposit_event.csv", "when,what\n1,2"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_one_that_may_list_them_stops_the_fund(name, content):
    with pytest.raises(BookError, match=name):
        reader_with(f"funds/f/{name}", content).fund("f")
