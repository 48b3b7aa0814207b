"""Files as accounting systems and depositaries write them: the right figure, or a refusal that names the doubt."""

import contextlib
import io
from datetime import date

import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from pipeline.book.funds import fund_tables
from pipeline.book.tables import read_table
from pipeline.errors import BookError
from pipeline.holdings.deposits.rows import DepositRow
from tests.book.test_reader import CLEAN, MEANT, holdings, xlsx
from tests.support.world import ON, D, World

BOND = "RU000A103661"
DATED = "holdings/2026-02-16.csv"


def cash(header, cells):
    ((*_, amount, currency),) = holdings(f"Вид;Код;{header}\nДеньги;счет;{cells}", DATED)
    return amount, currency


@pytest.mark.parametrize(
    ("header", "cells", "meant"),
    [
        ("Валюта;Сумма в валюте;Сумма, руб.", "USD;1000,00;77194,40", ("1000", "USD")),
        ("Сумма, руб.;Валюта;Остаток в валюте счёта", "77194,40;USD;1000,00", ("1000", "USD")),
        ("Валюта;Валютная сумма;Сумма", "USD;1000,00;77194,40", ("1000", "USD")),
        ("Валюта;Сумма;Сумма в рублях", "USD;1000,00;77194,40", ("1000", "USD")),
        ("Валюта;Сумма в ин. валюте;Сумма, руб.", "RUB;0;500,10", ("500.1", "RUB")),
        ("Валюта;Сумма в валюте;Сумма, руб.", ";;500,10", ("500.1", "RUB")),
        ("Сумма;Валюта счета", "1000,00;USD", ("1000", "USD")),
        ("Сумма, долл. США", "1000,00", ("1000", "USD")),
        ("Сумма;Код ОКВ", "1000;840", ("1000", "USD")),
        ("Сумма, CHF", "1000", ("1000", "CHF")),
        ("Сумма, руб. x1000", "2", ("2000", "RUB")),
        ("amount_usd", "1000", ("1000", "USD")),
        ("Сумма, руб.;Сумма, €", ";1000", ("1000", "EUR")),
        ("Сумма (руб., тыс.)", "1250,50", ("1250500", "RUB")),
        ("Сумма, млн ₽", "1,25", ("1250000", "RUB")),
        ("Остаток, тыс. юаней", "2", ("2000", "CNY")),
        ("Сумма, руб. коп.", "12,50", ("12.5", "RUB")),
        ("Сумма;Валюта", "5;Российский рубль", ("5", "RUB")),
        ("Сумма;Валюта", "5;643-RUB", ("5", "RUB")),
        ("Сумма;Валюта", "5;Доллар США", ("5", "USD")),
        ("Сумма;Валюта отчета", "5;RUB", ("5", None)),
    ],
)
def test_a_unit_or_a_currency_in_a_heading_counts(header, cells, meant):
    assert cash(header, cells) == (D(meant[0]), meant[1])


@pytest.mark.parametrize(
    ("header", "cells", "doubt"),
    [
        ("Валюта;Сумма, руб.", "USD;77194,40", "is in RUB, but the row is in USD"),
        ("Валюта;Сумма", "USD;77194,40 руб.", "is in roubles, but the row is in USD"),
        ("Сумма в валюте;Сумма, руб.", "1000;77194,40", "does not say which currency"),
        ("Сумма в валюте", "1000", "does not say which currency"),
        ("Сумма;Вал. учета", "1000;USD", "'USD' looks like the row's currency"),
        ("Сумма;Прочее", "1000;CNY", "'CNY' looks like the row's currency"),
        ("Сумма;Ед. изм.", "1000;тыс. руб.", "looks like the unit"),
        ("Сумма, руб. на начало дня", "1000", "column amount: is empty"),
        ("Сумма, %", "10", "it is a percentage"),
        ("Валюта;Валюта счета;Сумма в валюте счета", "RUB;USD;1000", "'USD' looks like the row's currency"),
        ("Сумма;Номер счета", "1000;40701840900000000001", "looks like the row's currency, USD"),
        ("Сумма;Примечание", "1000;счет в долларах США", "looks like the row's currency, USD"),
        ("Сумма;Остаток на конец дня", "500;1000", "is it 'amount'"),
        ("Сумма;Валюта", "5;840-RUB", "names two currencies"),
    ],
)
def test_what_a_heading_leaves_in_doubt_is_named(header, cells, doubt):
    with pytest.raises(BookError, match=doubt):
        cash(header, cells)


@pytest.mark.parametrize(
    "title", ["Единица измерения: тыс. руб.", "Остатки в долларах США", "Валюта счета: 840", "Единица измерения: 384"]
)
def test_a_unit_in_the_title_is_not_lost(title):
    with pytest.raises(BookError, match=title):
        holdings(f"{title}\nВид;Код;Сумма\nДеньги;счет;5", DATED)


def test_a_deposits_headings():
    header = "Договор;Банк;Сумма вклада, тыс. USD;Ставка, % годовых;Начало;Окончание"
    row = "Д-1;Банк;2,5;3,5;16 февраля 2026 г.;46100"
    (deposit,) = read_table(f"{header}\n{row}".encode(), "deposits", DepositRow)
    assert (deposit.principal, deposit.currency, deposit.rate_pct) == (2500, "USD", D("3.5"))
    assert (deposit.start, deposit.end) == (ON, date(2026, 3, 19))
    with pytest.raises(BookError, match="is it 'interest'"):
        read_table(f"{header};Периодичность выплат\n{row};месяц".encode(), "deposits", DepositRow)


@pytest.mark.parametrize("word", ["Инвестиционные паи", "Паи"])
def test_units_with_a_code_are_another_funds(word):
    rows = holdings(f"Вид;ISIN;Наименование;Количество\n{word};{BOND};ОПИФ;10\n{word};;;500", DATED)
    assert [row[:3] for row in rows] == [("security", BOND, 10), ("units", "units", 500)]


@pytest.mark.parametrize("word", ["ОФЗ", "Акция обыкновенная", "Корпоративные облигации", "ОФЗ-ПД", "Еврооблигации"])
def test_words_for_a_security(word):
    assert holdings(CLEAN.replace("security", word)) == MEANT


@pytest.mark.parametrize("word", ["Дивиденды по акциям", "Облигации, полученные по РЕПО", "Купон по облигациям"])
def test_words_that_only_mention_a_security(word):
    with pytest.raises(BookError, match="is not known"):
        holdings(CLEAN.replace("security", f'"{word}"'))


REPORT = [
    ["ОПИФ «Пример». Состав активов на 16 февраля 2026 г."],
    ["Дата печати: 17.02.2026"],
    [],
    ["№", "Наименование", "ISIN", "Количество, шт.", "Сумма", "Валюта"],
    [1, 2, 3, 4, 5, 6],
    ["Облигации"],
    [1, "Выпуск 1", BOND, 1133, 1_100_000.10],
    [None, "Итого", None, None, 1_100_000.10],
    [None, "Денежные средства"],
    [2, "счёт", None, None, 1250000.55, "643-RUB"],
    [3, "Количество паев", None, 100_000],
    [],
    ["Руководитель", "__________", "Иванов И. И."],
]
READ = [("security", BOND, 1133, D("1100000.1"), None), *MEANT[1:]]


def xls(*rows):
    workbook, output = xlwt.Workbook(), io.BytesIO()
    sheet = workbook.add_sheet("Лист1")
    for line, row in enumerate(rows):
        for at, cell in enumerate(row):
            sheet.write(line, at, cell, xlwt.easyxf(num_format_str="DD.MM.YYYY" if isinstance(cell, date) else ""))
    workbook.save(output)
    return output.getvalue()


def as_text(*rows):
    return "\n".join(";".join("" if cell is None else str(cell) for cell in row) for row in rows)


@pytest.mark.parametrize("save", [xlsx, xls, as_text])
@pytest.mark.parametrize("name", ["holdings.xls", "holdings/Состав 16.02.2026.xls", "holdings/выгрузка.xls"])
def test_a_report_with_a_title_numbers_sections_totals_and_a_signature(save, name):
    assert holdings(save(*REPORT), name) == READ


@pytest.mark.parametrize("title", ["Состав на 13.02.2026", "По состоянию на конец дня 13.02.2026"])
def test_the_name_and_the_title_must_agree_on_the_date(title):
    with pytest.raises(BookError, match="named for 2026-02-16, but its title says 2026-02-13"):
        holdings(as_text([title], *REPORT[3:]), DATED)


def test_dates_of_an_old_workbook_and_serial_ones():
    rows = [line.split(",") for line in CLEAN.splitlines()]
    rows[1][0], rows[2][0] = ON, 46069
    assert holdings(xls(*rows), "holdings.xls") == MEANT


TRADES = [["Сделки"], ["Дата", "Вид", "ISIN", "Количество"], *[["13.02.2026", "Облигация", BOND, 5]] * 70, []]
TABLE = [["Состав активов"], *(line.split(",") for line in CLEAN.splitlines())]


@pytest.mark.parametrize("save", [xlsx, as_text])
def test_a_table_among_others(save):
    fees = [[], ["Комиссии"], ["Услуга", "Сумма"], ["Хранение", 100]]
    assert holdings(save(*TRADES, *TABLE, *fees, [], *TRADES)) == MEANT


@pytest.mark.parametrize("is_above", [True, False])
@pytest.mark.parametrize("title", ["Кредиторская задолженность", "Обязательства", "Денежные средства у брокера"])
def test_another_table_that_lists_holdings_is_a_doubt(is_above, title):
    debts = [[], [title], ["Кому", "Сумма"], ["Аудитор", 100], []]
    with pytest.raises(BookError, match=f"«{title}» is not read"):
        holdings(xlsx(*debts, *TABLE) if is_above else xlsx(*TABLE, *debts))


def test_another_table_that_only_repeats_them_is_none():
    assert holdings(xlsx(*TABLE, [], ["Денежные средства"], ["Банк", "Остаток"], ["Сбер", 1250000.55])) == MEANT


def by_sections(*rows):
    return [row[3] for row in holdings("\n".join(["Наименование;Сумма", "Денежные средства", *rows]), DATED)]


@pytest.mark.parametrize(
    "last", ["Денежные средства, всего;15", "Подытог;15", "СЧА;12", "Страница 1 из 1", "Главбух ____"]
)
def test_under_a_section_a_total_or_a_footer_is_no_holding(last):
    assert by_sections("Сбербанк;10", "ВТБ;5", last) == [10, 5]


@pytest.mark.parametrize(
    "rows",
    [("Сбербанк;15", "счет 1;10", "счет 2;5"), ("Счет;15", "в том числе заблокировано;4"), ("Доллар США;15",),
     ("Дебиторская задолженность", "НКД;5")],
)  # fmt: skip
def test_under_a_section_what_may_be_counted_twice_or_be_foreign_is_refused(rows):
    with pytest.raises(BookError, match=r"total|currency|accrued"):
        by_sections(*rows)


@pytest.mark.parametrize("upper", [";;;В рублях;В валюте счета", ";;;На начало дня;На конец дня"])
def test_the_upper_row_of_a_header_counts(upper):
    rows = holdings(f"{upper}\nВид;Код;Валюта;Сумма;Остаток\nденьги;счет;USD;77194,40;1000,00", DATED)
    assert rows == [("cash", "счет", None, 1000, "USD")]


def test_a_currency_that_is_merged_down_two_rows():
    workbook, output = Workbook(), io.BytesIO()
    for row in (["Вид", "Код", "Сумма", "Валюта"], ["деньги", "a", 1, "USD"], ["деньги", "b", 2]):
        workbook.active.append(row)
    workbook.active.merge_cells("D2:D3")
    workbook.save(output)
    assert [row[4] for row in holdings(output.getvalue(), DATED)] == ["USD", "USD"]


def test_one_name_at_two_banks_a_bonds_own_terms_and_a_metal_in_kilograms():
    header = "Вид;Наименование;Банк;Количество;Сумма;Дата погашения;Ед. изм."
    rows = f"{header}\nденьги;Счет;Сбер;;100\nденьги;Счет;ВТБ;;100\nОФЗ;{BOND};;1;;01.01.2027;шт"
    assert len(holdings(rows, DATED)) == 3
    with pytest.raises(BookError, match="'кг' looks like the unit"):
        holdings(f"{header}\nметалл;золото;;10;;;кг", DATED)


def test_a_table_to_each_kind():
    rows = [["Ценные бумаги"], ["ISIN", "Количество"], [BOND, 1133], []]
    rows += [["Денежные средства"], ["Наименование", "Валюта", "Остаток"], ["счёт", "RUB", 1250000.55], []]
    rows += [["Паи в обращении"], ["Наименование", "Количество"], ["По реестру", 100_000]]
    assert holdings(xlsx(*rows), "holdings/2026-02-16.xlsx") == MEANT


@pytest.mark.parametrize("lost", [[None, "Газпром"], [None, None, "RU0007661625"], ["2026-02-16,cash,a,,много"]])
def test_a_holding_without_its_figures_is_no_section(lost):
    with pytest.raises(BookError, match="row 8"):
        holdings(xlsx(*REPORT[:7], lost, *REPORT[7:]))


def test_a_height_on_the_sheets_last_row():
    workbook, output = Workbook(), io.BytesIO()
    for row in TABLE:
        workbook.active.append(row)
    workbook.active.row_dimensions[2**20].height = 13
    workbook.save(output)
    assert holdings(output.getvalue()) == MEANT


def own_reader(settings_text, **files):
    world = World()
    world.files = {f"funds/f/{name}.csv": text.encode() for name, text in files.items()}
    world.files["funds/f/fund.toml"] = settings_text.encode()
    return world.reader.fund("f")


def test_an_unknown_table_in_a_funds_folder_is_named():
    with pytest.raises(BookError, match=r"loans\.csv: it is no table that we know"):
        own_reader("", holdings=CLEAN, loans="id,amount\nA,1")
    assert own_reader('files.ignore = ["loans.csv"]', holdings=CLEAN, loans="").statement_dates == [ON]


def test_a_fund_states_its_own_columns_and_words():
    mapping = '[files]\nignore = ["Сумма"]\ncolumns."На конец, тыс. руб." = "amount"\nwords."Р/с" = "cash"'
    text = "Дата;Вид;Код;Сумма;На конец, тыс. руб.\n16.02.2026;Р/с;счет;1;2,5"
    (row,) = own_reader(mapping, holdings=text).statement_for(ON).rows
    assert (row.kind, row.amount) == ("cash", 2500)
    with pytest.raises(BookError, match="Did you mean 'amount'"):
        own_reader('files.columns.x = "amout"', holdings=CLEAN)


def test_check_shows_how_it_read_each_file_and_what_matches_nothing(small):
    small.write("funds/g/fund.toml", "")
    small.write("funds/g/holdings.csv", as_text(*REPORT))
    small.write("judgements.csv", "date,id,kind", "2026-02-01,Нет такого,impaired")
    small.write("nkr.csv", "a,b")
    said = small.succeeds("check").stdout
    for part in (
        "row 4: Наименование → id; ISIN → id; Количество, шт. → quantity;",
        "Валюта → currency. Ignored: №",
        "skipped, a title or a section: row 6, 9",
        "skipped, a signature: row 13",
        "nkr.csv: not read",
        f"funds/g: no rating is found for {BOND}",
        "judgements: no fund's holding, issuer or bank is known as НЕТ ТАКОГО",
    ):
        assert part in said


SOUND = xls(*REPORT)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(8, len(SOUND) - 1), st.integers(0, 255)), min_size=1, max_size=6))
def test_a_damaged_old_workbook_gives_a_table_or_our_own_error(damage):
    content = bytearray(SOUND)
    for at, byte in damage:
        content[at] = byte
    with contextlib.suppress(BookError):
        assert all(row.date for row in read_table(bytes(content), "table", fund_tables()["holdings"]))


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*REPORT, *TABLE, *TRADES[:3], ["Паи"], ["Итого"], [None, 0]]), max_size=12))
def test_any_order_of_a_reports_rows_gives_a_table_or_our_own_error(rows):
    with contextlib.suppress(BookError):
        read = read_table(as_text(*rows).encode(), "table", fund_tables()["holdings"])
        assert {row.kind for row in read} <= {"security", "cash", "units"}
