"""Files as people save them: each gives what the clean file gives, or a message with the place and the cause."""

import contextlib
import io
import zipfile
from datetime import date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from pipeline import workbooks
from pipeline.book import files, grid
from pipeline.book.funds import fund_tables
from pipeline.book.shared import SHARED_TABLES
from pipeline.book.tables import columns_of, read_table
from pipeline.errors import BookError, NotFound
from pipeline.records.tables.credit import RatingRow
from pipeline.records.tables.prices import PriceRow
from tests.support.world import ON, D, World

CLEAN = """\
date,kind,id,quantity,amount,currency
2026-02-16,security,RU000A103661,1133,,
2026-02-16,cash,счёт,,1250000.55,RUB
2026-02-16,units,units,100000,,
"""
MEANT = [
    ("security", "RU000A103661", 1133, None, None),
    ("cash", "счёт", None, D("1250000.55"), "RUB"),
    ("units", "units", 100_000, None, None),
]
RUSSIAN = """\
ОПИФ «Пример»: состав активов
на 16.02.2026

Вид;Примечание;Код;ДАТА;Валюта;Сумма, руб.;Количество
Ценная бумага;; ru000а103661 ;16.02.2026 0:00:00;;;1\u00a0133

Денежные средства;р/с;счёт;16.02.2026;RUR;1 250 000,55 ₽;
Паи;;;16.02.26;;;100\u202f000,00
Итого:;;;;;1 250 000,55;
;;;;;;
"""


def holdings(content, name="holdings.csv"):
    world = World()
    world.files = {
        "funds/f/fund.toml": b"",
        f"funds/f/{name}": content if isinstance(content, bytes) else content.encode(),
    }
    return [
        (row.kind, row.id, row.quantity, row.amount, row.currency)
        for row in world.reader.fund("f").statement_for(ON).rows
    ]


def xlsx(*rows, formats=None):
    workbook, output = Workbook(), io.BytesIO()
    for row in rows:
        workbook.active.append(row)
    for cell, number_format in (formats or {}).items():
        workbook.active[cell].number_format = number_format
    workbook.save(output)
    return output.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1251"])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_delimiters_and_line_ends(encoding, delimiter, line_end):
    assert holdings(CLEAN.replace(",", delimiter).replace("\n", line_end).encode(encoding)) == MEANT


def test_an_export_from_a_russian_accounting_system():
    assert holdings(RUSSIAN) == MEANT


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1250000.55", '"1250000,55"'),
        ("1250000.55", '"1,250,000.55"'),
        ("1250000.55", '"1.250.000,55"'),
        ("1250000.55", "1 250 000.55 руб."),
        ("RUB", "sur"),
        ("RUB", "руб."),
        ("2026-02-16", "2026-02-16T00:00:00+03:00"),
        ("2026-02-16", "2026-02-15T21:00:00Z"),
        ("2026-02-16", "2026-02-16 18:50"),
        ("2026-02-16", "16/02/2026"),
        ("2026-02-16", "2/16/2026"),
        ("date,", "sep=,\ndate,"),
        ("1133,,", "1133,-,"),
        ("RU000A103661", '"=""RU000A103661"""'),
    ],
)
def test_other_spellings(old, new):
    assert holdings(CLEAN.replace(old, new)) == MEANT


def test_a_workbook_with_real_dates_and_numbers():
    day = datetime.fromisoformat("2026-02-16")
    rows = [["Состав активов"], [], CLEAN.splitlines()[0].split(",")]
    rows += [
        [day, "security", "RU000A103661", 1133],
        [day, "cash", "счёт", None, 1250000.55, "RUB"],
        ["16.02.2026", "units", None, 1e5],
    ]
    assert holdings(xlsx(*rows), "Holdings.XLSX") == MEANT


def test_a_percent_is_read_as_it_is_shown():
    header = ["date", "id", "source", "price"]
    typed = read_table(b"date;id;source;price\n2026-02-16;B;nsd;103,15 %", "prices", PriceRow)
    formatted = read_table(
        xlsx(header, [date(2026, 2, 16), "B", "nsd", 1.0315], formats={"D2": "0.00%"}), "prices", PriceRow
    )
    assert typed[0].price == formatted[0].price == D("103.15")


def test_a_comma_before_three_digits_follows_the_files_other_numbers():
    def first_price(other):
        return read_table(
            f"date;id;source;price\n2026-02-16;A;nsd;1,234\n2026-02-16;B;nsd;{other}".encode(), "prices", PriceRow
        )[0].price

    assert (first_price("99,5"), first_price("1,000,000")) == (D("1.234"), 1234)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1133", '"1,133"', "row 2, column quantity: '1,133' may be a fraction"),
        (
            "2026-02-16,security",
            "03/04/2026,security",
            "row 2, column date: '03/04/2026' may have the day or the month first",
        ),
        ("2026-02-16,security", "30.02.2026,security", "row 2, column date: '30.02.2026' is not a date"),
        ("103661", "103662", "row 2, column id: 'RU000A103662' has a wrong ISIN check digit"),
        ("1133", "-1133", "row 2, column quantity: -1133 is negative"),
        ("1133", "11 33", "row 2, column quantity: '11 33' is not a number"),
        ("1133", "NaN", "is not a number"),
        ("1133", "1.13E+03", "A spreadsheet has shortened it"),
        ("1133", "5%", "is a percentage"),
        ("1133", "", "row 2, column quantity: is empty"),
        ("100000,,", "100000,,\n2026-02-16,units,more,5,,", "row 5, column id: repeats row 4"),
        ("1133,,", "1133,,\n2026-02-16,security,ru000a103661,1133,,", "row 3, column id: repeats row 2"),
        ("100000", "0", "must be above 0"),
        ("security", "securty", "Did you mean 'security'"),
        ("1250000.55", "1250000,55", "row 3: it has 7 cells under a header of 6"),
        ("currency", "curency", "is it 'currency'"),
        ("amount", "quantity", "column quantity: the header has it twice"),
        ("date,", "when,", "missing: date"),
        ("счёт", '"счёт', "row 3: a quote is opened and never closed"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named_with_its_place(old, new, message):
    with pytest.raises(BookError) as raised:
        holdings(CLEAN.replace(old, new))
    assert str(raised.value).startswith("funds/f/holdings.csv")
    assert message in str(raised.value)


def test_a_point_before_three_digits_needs_a_witness_among_semicolons():
    def first_amount(other, delimiter=";"):
        text = f"date;kind;id;amount\n2026-02-16;cash;A;14.000\n2026-02-16;cash;B;{other}".replace(";", delimiter)
        return read_table(text.encode(), "holdings", fund_tables()["holdings"])[0].amount

    assert (first_amount("99.5"), first_amount("99", ",")) == (14, 14)
    with pytest.raises(BookError, match="may be a fraction or over a thousand"):
        first_amount("99")


@pytest.mark.parametrize(
    ("bank", "message"),
    [("Сбербанк".encode() + b"\xeb", "row 2: the file is UTF-8"), ("Сбербанк".encode("cp866"), "it is not text in")],
)
def test_a_garbled_name_is_refused(bank, message):
    with pytest.raises(BookError, match=message):
        holdings(b"date,kind,id,amount\n2026-02-16,cash," + bank + b",1")


def rating(subject, agency, spelt):
    return read_table(
        f"date;id;agency;rating\n2026-01-01;{subject};{agency};{spelt}".encode(), "ratings.csv", RatingRow
    )[0]


@pytest.mark.parametrize(
    ("agency", "spelt", "letters"),
    [
        ("S&P", "ВВВ+", "BBB+"),
        ("АКРА (АО)", "AA-(RU)", "AA-"),
        ("АКРА", "ааа(ru.sf)", "AAA"),
        ("акра", "A-", "A-"),
        ('АО "Эксперт РА"', "ruAA–", "AA-"),
        ("Эксперт РА", "ruAAA.sf", "AAA"),
        ("НКР", "AA-.ru", "AA-"),
        ("НРА", "AA-|ru|", "AA-"),
        ("Moody’s", "Ва1", "BB+"),
    ],
)
def test_rating_spellings(agency, spelt, letters):
    assert rating("B", agency, spelt).rating.letters == letters


@pytest.mark.parametrize(
    ("agency", "spelt"), [("АКРА", "AAAA(RU)"), ("АКРА", "good"), ("АКРА", "ruAA"), ("Dagong", "AA")]
)
def test_an_unknown_rating_is_an_error_and_not_unrated(agency, spelt):
    with pytest.raises(BookError, match=r"ratings\.csv, row 2, column (rating|agency)"):
        rating("B", agency, spelt)


def test_an_inn_gets_its_zero_back_and_a_name_its_one_spelling():
    assert rating("274051582", "АКРА", "A(RU)").id == "0274051582"
    assert rating("ООО  «Берёзка»", "АКРА", "A(RU)").id == rating('ооо "Березка"', "АКРА", "A(RU)").id


def test_statements_may_stand_one_to_a_file():
    assert holdings(CLEAN, "holdings/2026-02-16.csv") == MEANT
    with pytest.raises(BookError, match="is not the file's date"):
        holdings(CLEAN.replace("16,cash", "13,cash"), "holdings/2026-02-16.csv")


def test_limits(monkeypatch, tmp_path):
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2 * 2**20))
    monkeypatch.setattr(workbooks, "MAX_INFLATED_MB", 1)
    with pytest.raises(BookError, match="inflates past the limit"):
        holdings(bomb.getvalue())
    monkeypatch.setattr(grid, "MAX_ROWS", 3)
    with pytest.raises(BookError, match="more than 3 rows"):
        holdings(CLEAN)
    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(files.MAX_FILE_MB * 2**20 + 1)
    with pytest.raises(BookError, match="larger than the limit"):
        files.BookFolder(tmp_path).read("huge.csv")


def test_workbooks_that_cannot_be_trusted():
    with pytest.raises(BookError, match="never calculated"):
        holdings(xlsx(CLEAN.splitlines()[0].split(","), ["2026-02-16", "cash", "a", None, "=1+1"]))
    with pytest.raises(BookError, match="not a readable XLSX"):
        holdings(xlsx(["date"])[:300])
    with pytest.raises(BookError, match="damaged or password-protected"):
        holdings(grid.OLD_EXCEL + bytes(100), "holdings.xls")


def test_check_lists_every_problem_of_every_file_at_once(small):
    assert "No problems" in small.succeeds("check").stdout
    small.edit("funds/small/holdings.csv", "2026-02-11,cash,account,,500000.00", "2026-02-11,cash,account,,lots")
    small.edit("funds/small/holdings.csv", "2026-02-13,units,units,1000", "2026-02-13,units,units,-1")
    small.write("funds/other/fund.toml", "carry_holding_days = 1")
    small.write("funds/third/fund.toml", 'rulebook = "lider"')
    small.write("price.csv", "date,id,source,price")
    small.write("ratings.xlsx", "")
    small.write("rulebooks/own.toml", 'extends = "lider-2021"', "colour = 1")
    result = small.run("check")
    assert result.exit_code == 1
    for part in (
        "row 5, column amount",
        "row 19, column quantity",
        "'carry_holdings_days'",
        "no rulebook 'lider'",
        "is it prices.csv",
        "the same table",
        "own.toml",
    ):
        assert part in result.stdout


@pytest.mark.parametrize("fund", ["../outside", "..", "/etc", "f/../f"])
def test_a_funds_id_cannot_reach_outside_the_book(fund):
    world = World()
    world.files = {"funds/f/fund.toml": b"", "outside/fund.toml": b""}
    with pytest.raises(NotFound, match="has no fund"):
        world.reader.fund_ids([fund])


CELLS = st.sampled_from(
    [
        "",
        "0",
        "1",
        "-1",
        "1,234",
        "9" * 40,
        "2026-02-16",
        "31.12.9999",
        "0001-01-01T00:00+23:00",
        "B",
        "AA(RU)",
        "АКРА",
        "%",
        '"',
        "²",
        "units",
        "coupon",
        "nsd",
        "split",
        "face",
    ]
) | st.text(max_size=8)


@settings(max_examples=300)
@given(
    st.sampled_from([*SHARED_TABLES.values(), *fund_tables().values()]),
    st.lists(st.lists(CELLS, max_size=14), max_size=3),
    st.binary(max_size=40),
    st.booleans(),
)
def test_any_input_gives_a_table_or_our_own_error(row_type, rows, noise, with_header):
    lines = [[column.name for column in columns_of(row_type)]] * with_header + rows
    for content in ("\n".join(map(";".join, lines)).encode(), noise, b"PK\x03\x04" + noise):
        with contextlib.suppress(BookError):
            assert all(isinstance(row, row_type) for row in read_table(content, "table", row_type))
