"""Form 0420502. The fund has 10 bonds at 100% with 20.00 accrued on each, 5,000 in cash, is owed 300 and owes 500.

So its assets are 10,200 + 5,000 + 300 = 15,500, its NAV is 15,000, and each of its 100 units is worth 150.
"""

import contextlib
import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.book.depositary import read_statement
from pipeline.book.form.holdings import form_holdings, holdings_in
from pipeline.book.form.reader import form_in, read_form
from pipeline.errors import BookError
from pipeline.holdings.deposits.rows import DepositRow
from pipeline.holdings.payables import PayableKind, PayableRow
from pipeline.nav.reconciliation import reconcile
from pipeline.records.book import Fee, Fund, FundSettings, OpeningBalance
from pipeline.records.form import Line
from pipeline.records.nav import Nav
from pipeline.reports.form_layout import form_tables
from pipeline.reports.form_workbook import form_workbook
from tests.support.replay import shared
from tests.support.world import ON, D, World, days

ISIN, OTHER_ISIN = "RU000A0JX0J2", "RU0009029540"
FUND = Fund("f", FundSettings(), None)
SUMMARY_HEADER = ["Показатель", "Код строки", "Сумма на предыдущую отчетную дату", "Сумма на текущую\nотчетную дату"]
BOND_HEADER = [
    "Наименование эмитента",
    "Код ISIN\n(если присвоен)",
    "Коли-\nчество в составе активов, штук",
    "Стоимость актива",
]
ACCOUNT_HEADER = ["Наименование кредитной организации", "Код валюты", "Сумма денежных средств"]
DEBT_HEADER = [
    "Вид (описание) задолженности",
    "Код валюты задолженности",
    "Дата окончания срока погашения задолженности",
]
DEBT_VALUE = "Стоимость для расчета стоимости чистых активов"
BONDS = [("ПАО Ромашка", ISIN, 10, 10200)]
ACCOUNTS = [("АО Банк", "643-RUB", "5 000,00")]
RECEIVABLES = [("Средства у брокера", "643-RUB", "01.01.0001", "ООО Брокер", 300)]
PAYABLES = [("Комиссия банка", "643-RUB", "01.01.0001", "АО Банк", 500)]


def table(title, header, rows):
    return [[title], header, list(range(1, len(header) + 1)), *map(list, rows)] if rows else []


def long_form(
    *, bonds=BONDS, accounts=ACCOUNTS, receivables=RECEIVABLES, payables=PAYABLES, securities=10200, owed=300,
    deposits=0, reserve=0, extra_lines=(), extra=(), on="2026.02.16", currency="643-RUB",
):  # fmt: skip
    assets = securities + 5000 + deposits + owed
    lines = [
        ("Денежные средства – всего", 5000 + deposits),
        ("в том числе:\nна счетах в кредитных организациях – всего", 5000),
        ("на счетах по депозиту в кредитных организациях – всего", deposits),
        ("Ценные бумаги российских эмитентов – всего", securities),
        ("Дебиторская задолженность – всего", owed),
        *extra_lines,
        ("Общая стоимость активов (сумма строк 01 + 02 + 08)", assets),
        ("Кредиторская задолженность", 500),
        ("Резерв на выплату вознаграждения – всего", reserve),
        ("Стоимость чистых активов", assets - 500 - reserve),
        ("Количество выданных инвестиционных паев, штук", 100),
        ("Расчетная стоимость инвестиционного пая", D(assets - 500 - reserve) / 100),
    ]
    parameters = ["Текущая отчетная дата", "Предыдущая отчетная дата", "Код валюты, в которой определена стоимость"]
    return [
        ["Справка о стоимости чистых активов"],
        *table("Раздел I. Реквизиты", ["Полное название фонда", "Код ISIN пая"], [("ОПИФ", OTHER_ISIN)]),
        *table("Раздел II. Параметры", parameters, [(on, "13.02.2026 0:00:00", currency)]),
        # Every line has the same code, since none may be relied on.
        *table("Раздел III. Активы", SUMMARY_HEADER, [(label, "13", 777, value) for label, value in lines]),
        *table("1.1. Денежные средства на счетах", ACCOUNT_HEADER, accounts),
        *table("2.1. Облигации российских хозяйственных обществ", BOND_HEADER, bonds),
        *table("8.2. Дебиторская задолженность", [*DEBT_HEADER, "Наименование должника", DEBT_VALUE], receivables),
        *table("1.2. Кредиторская задолженность", [*DEBT_HEADER, "Наименование кредитора", DEBT_VALUE], payables),
        *extra,
        ["Руководитель", None, None, "Иванов И. И.", "подпись"],
    ]


def summary_only(**changes):
    return long_form(bonds=(), accounts=(), receivables=(), payables=(), **changes)


def saved(workbook):
    output = io.BytesIO()
    workbook.save(output)
    return output.getvalue()


def as_xlsx(rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    return saved(workbook)


@pytest.fixture(scope="module")
def nav():
    world = World()
    world.bond(isin=ISIN)
    world.trade("B", 100, bid=99, offer=101)
    found = world.fund(f"security,{ISIN},10", "cash,account,,5000", "receivable,broker,,300", "payable,charge,,500")
    assert isinstance(found, Nav), found
    return found


@pytest.fixture
def against(nav, tmp_path):
    def compare(form):
        (tmp_path / "form.xlsx").write_bytes(form if isinstance(form, bytes) else as_xlsx(form))
        return reconcile(nav, read_statement(tmp_path / "form.xlsx", ON))

    return compare


def breaks(found):
    return [(line.kind, line.id, line.difference) for line in found.lines]


def held(form, fund=FUND):
    rows = form_holdings(form if isinstance(form, bytes) else as_xlsx(form), "form.xlsx", fund)
    assert all(row.date == ON and row.origin.startswith("form.xlsx") for row in rows)
    return [(row.kind, row.id, row.quantity or row.amount) for row in rows]


HOLDINGS = [
    ("security", ISIN, 10),
    ("cash", "АО Банк", 5000),
    ("receivable", "Средства у брокера", 300),
    ("payable", "Комиссия банка", 500),
    ("units", "units", 100),
]


def test_one_long_sheet_reconciles_and_gives_holdings(against):
    found = against(long_form())
    assert found.agrees
    assert found.not_stated == []
    assert held(long_form()) == HOLDINGS


@pytest.mark.filterwarnings("ignore:Data Validation")
def test_a_filled_copy_of_the_blank_form_reconciles_and_gives_holdings(against):
    workbook = openpyxl.load_workbook(shared("data/forms/form_0420502_0420503_blank_2019.xlsx"))
    filling = {
        7: {"B9": "2026.02.16", "C9": "2026.02.13", "D9": "643-RUB"},
        8: {"C10": 5000, "C11": 5000, "C12": 5000, "D10": 777, "E10": 32.26},
        10: {"C10": 10200, "C11": 10200, "C12": 10200},
        15: {"C10": 300, "C11": 300},
        16: {"B10": 15500, "C10": 777},
        17: {"C10": 500, "C14": 500},
        18: {"C9": 15000, "C10": 100, "C11": 150, "D9": 777},
        19: {"D10": "АО Банк", "H10": "643-RUB", "J10": 5000, "J11": 5000},
        21: {"D10": "ПАО Ромашка", "J10": ISIN, "K10": "2027.12.05", "L10": 10, "M10": 10200, "M11": 10200},
        58: {"D10": "Средства у брокера", "E10": "643-RUB", "G10": "01.01.0001", "M10": 300, "N10": 300},
        60: {"D10": "Комиссия банка", "E10": "643-RUB", "H10": "АО Банк", "M10": 500, "N10": 500},
        66: {"C10": 12345.67, "D10": 12345.67},  # form 0420503
    }
    for sheet, cells in filling.items():
        for address, value in cells.items():
            workbook.worksheets[sheet][address] = value
    assert against(saved(workbook)).agrees
    assert held(saved(workbook)) == HOLDINGS


@pytest.mark.filterwarnings("ignore:Data Validation")
def test_every_line_and_table_of_the_blank_form_is_known():
    """With 1 on every line of the summary, the sums are wrong, but nothing may be unknown."""
    workbook = openpyxl.load_workbook(shared("data/forms/form_0420502_0420503_blank_2019.xlsx"))
    sheets = {sheet.title: [list(row) for row in sheet.values] for sheet in workbook.worksheets[:64]}
    tables = list(sheets.values())
    tables[7][8][1] = "16.02.2026"
    for rows in (*tables[8:16], tables[17]):
        for row in rows[9:]:
            row[2] = D(1)
    for rows in tables[19:61] + tables[63:]:
        header = rows[6] if any(rows[6][3:]) and rows[9][0] else rows[5]
        signs = ("Стоимость актива", "Сумма денежных", "стоимость для расчета")
        (column,) = [at for at, cell in enumerate(header) if any(sign in str(cell) for sign in signs)]
        rows[-2][column] = D(1)
    with pytest.raises(BookError) as refusal:
        form_in(sheets, "blank")
    assert "that we know" not in str(refusal.value)
    # The blank has 11 tables of Russian securities and 7 of foreign ones.
    for kind, tables_count in {"security": 18, "cash": 1, "metal": 2, "other": 17, "payable": 2}.items():
        assert f"'{kind}' add up to {tables_count}.00" in str(refusal.value)


def test_a_position_that_differs_is_named_with_its_cause(against):
    found = against(long_form(bonds=[("ПАО Ромашка", ISIN, 11, 11220)], securities=11220))
    assert breaks(found) == [("security", ISIN, 1020)]
    assert found.lines[0].cause == "quantity: ours 10, theirs 11"


def test_another_security_of_the_same_value_is_two_breaks(against):
    found = against(long_form(bonds=[("ПАО Другое", OTHER_ISIN, 10, 10200)]))
    assert breaks(found) == [("security", ISIN, -10200), ("security", OTHER_ISIN, 10200)]


def test_a_summary_alone_is_compared_line_by_line(against):
    assert against(summary_only()).agrees
    assert "positions within its totals" in against(summary_only()).not_stated[0]
    found = against(summary_only(securities=10250, owed=250))
    assert breaks(found) == [("security", "Russian securities", 50), ("receivable", "receivables", -50)]
    assert found.totals == []


def test_accrued_coupon_shown_as_a_receivable_counts_once(against):
    accrued = (f"НКД по облигациям {ISIN}", "643-RUB", None, "ПАО Ромашка", 200)
    form = long_form(
        bonds=[("ПАО Ромашка", ISIN, 10, 10000)], securities=10000, receivables=[*RECEIVABLES, accrued], owed=500
    )
    assert against(form).agrees
    assert against(summary_only(securities=10000, owed=500)).agrees
    assert held(form) == HOLDINGS
    counted_twice = long_form(receivables=[*RECEIVABLES, accrued], owed=500)
    assert breaks(against(counted_twice)) == [("security", ISIN, 200)]


def test_a_coupon_that_has_fallen_due_is_a_receivable_and_its_bond_no_holding():
    coupon = (f"Купон {OTHER_ISIN}", "643-RUB", "13.02.2026", "ПАО Другое", 300)
    rows = form_holdings(as_xlsx(long_form(receivables=[coupon])), "form.xlsx", FUND)
    assert [row.id for row in rows if row.kind == "security"] == [ISIN]
    assert (rows[2].nature, rows[2].counterparty, rows[2].due, rows[2].amount) == ("coupon", OTHER_ISIN, days(-3), 300)


def test_repo_collateral_is_no_holding():
    collateral = table("9.1. Ценные бумаги, полученные по договору репо", BOND_HEADER, [("ПАО", OTHER_ISIN, 5, 900)])
    assert held(long_form(extra=collateral)) == HOLDINGS


@pytest.mark.parametrize(
    "changes",
    [
        {"extra_lines": [("Цифровые права", 70)]},
        {"extra": table("9. Новая таблица", ["Описание", "Сумма"], [("Цифровые права", 70)])},
    ],
)
def test_money_that_we_cannot_place_is_named(against, changes):
    found = against(long_form(**changes))
    assert not found.agrees
    assert [(row.id, row.value) for row in found.unexplained] == [("Цифровые права", 70)]
    with pytest.raises(BookError, match="«Цифровые права» has 70"):
        held(long_form(**changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"on": "13.02.2026"}, "is of 2026-02-13, not of 2026-02-16"),
        ({"on": "01.01.0001"}, "states no date"),
        ({"currency": "840-USD"}, "is in USD"),
        ({"securities": 10201}, "add up to 10200.00, but the summary has 10201.00"),
        ({"extra_lines": [("Иное имущество – всего", 1)]}, "give 15501.00 for total assets"),
        ({"extra_lines": [("Стоимость чистых активов", 1)]}, "one fund's form"),
        ({"bonds": [*BONDS, ("Итого", None, None, 10300)]}, "not the sum of the rows above"),
        ({"bonds": [("ПАО Ромашка", "RU000A0JX0J3", 10, 10200)]}, "check digit"),
    ],
)
def test_a_form_that_cannot_be_right_is_refused(against, changes, cause):
    with pytest.raises(BookError, match=cause):
        against(long_form(**changes))


DEPOSIT = {
    "deposits": 1010,
    "extra": table(
        "1.2. Депозиты",
        ["Наименование кредитной организации", "Код валюты", "Дата возврата", "Сумма денежных средств"],
        [("АО Банк", "643-RUB", days(30), 1010)],
    ),
}
FEE = {"payables": [("Вознаграждение УК", "643-RUB", None, "УК", 500)], "reserve": 40}
WITH_FEES = FundSettings(fees=[Fee(id="management", rate_pct=1)])


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        (summary_only(), "in its summary alone"),
        (long_form(currency="840-USD"), "its currency is USD"),
        (long_form(accounts=[("АО Банк", "840-USD", 5000)]), "with the amount in USD"),
        (long_form(accounts=[("АО Банк", None, 5000)]), "has no currency"),
        (long_form(bonds=[("ПАО Ромашка", "не присвоен", 10, 10200)]), "has no ISIN"),
        (long_form(bonds=[("ПАО Ромашка", ISIN, None, 10200)]), "has no quantity"),
        (long_form(receivables=[("Купонный доход", "643-RUB", None, "ПАО", 300)]), "may be accrued interest"),
        (long_form(receivables=[(f"Доход {ISIN}", "643-RUB", None, "ПАО", 300)]), "may be accrued interest"),
        (long_form(receivables=[("Сделка РЕПО", "643-RUB", None, "НКЦ", 300)]), "give each a row in repos.csv"),
        (long_form(**DEPOSIT), "deposits.csv has no deposit in RUB that ends 2026-03-18"),
        (long_form(**FEE), "Give `fees` in fund.toml"),
    ],
)
def test_what_the_form_cannot_give_as_holdings_is_refused(form, cause):
    with pytest.raises(BookError, match=cause):
        held(form)


def test_a_deposit_is_left_to_its_contract():
    contract = DepositRow(id="d", bank="БАНК", principal=D(1000), rate_pct=D(10), start=days(-36), end=days(30))
    fund = Fund("f", FundSettings(), None, {DepositRow: [contract]})
    assert held(long_form(**DEPOSIT), fund) == HOLDINGS
    with pytest.raises(BookError, match="does not list this deposit"):
        held(long_form(), fund)


def test_a_billed_fee_is_left_to_payables_csv():
    with pytest.raises(BookError, match="our reserve would count again"):
        held(long_form(**FEE), Fund("f", WITH_FEES, None))
    bill = PayableRow(date=days(-16), id="management", kind=PayableKind.FEE, amount=D(500))
    assert held(long_form(**FEE), Fund("f", WITH_FEES, None, {PayableRow: [bill]})) == HOLDINGS[:3] + HOLDINGS[4:]


def test_fees_paid_before_the_form_must_be_in_the_book():
    """1% a year on 30 days of a NAV of 15,000 is about 18."""
    opening = OpeningBalance(date=days(-3), nav=15_000, nav_sum=450_000)
    fund = Fund("f", WITH_FEES.model_copy(update={"opening": opening}), None)
    assert held(long_form(reserve=18), fund) == HOLDINGS
    with pytest.raises(BookError, match="this year's billed and paid fees"):
        held(long_form(reserve=6), fund)


def test_an_ordinary_table_is_not_taken_for_the_form():
    titled = as_xlsx([["Справка о стоимости чистых активов на отчетную дату"], ["id", "value"], ["account", 1]])
    for content in (titled, b"date,kind,id", b"PK\x03\x04damaged"):
        assert form_holdings(content, "holdings", FUND) is None


def test_our_own_form_reads_back_with_every_kind_of_line(world):
    world.exchange_rate("USD", 80)
    world.write("funds/f/deposits", "id,bank,principal,rate_pct,start,end", f"d,bank,1000,10,{ON},")
    nav = world.fund("cash,a,,5000", "cash,b,,10,USD", "cash,overdraft,,-70", "receivable,=x,,300", "payable,y,,500")
    form = read_form(form_workbook(form_tables(nav, None, {})), "ours.xlsx")
    lines = (Line.ROUBLE_ACCOUNTS, Line.FOREIGN_ACCOUNTS, Line.DEPOSITS, Line.PAYABLES, Line.NAV)
    assert [form.summary[line] for line in lines] == [5000, 800, 1000, 570, 6530]
    assert reconcile(nav, form).agrees


def test_the_report_in_the_forms_shape_reconciles_and_says_that_it_is_no_filing(small, tmp_path):
    path = tmp_path / "form.xlsx"
    (fund,) = [folder.name for folder in (small.book / "funds").iterdir()]
    small.succeeds(f"report --fund {fund} --date 2026-02-16 --form --output {path}")
    assert "no XBRL filing" in openpyxl.load_workbook(path).active["A3"].value
    assert read_form(path.read_bytes(), path.name).amount(Line.RUSSIAN_SECURITIES) > 0
    assert "to the kopeck" in small.succeeds(f"reconcile {path} --fund {fund} --date 2026-02-16").stdout


SOUND_ROWS = [[D(cell) if isinstance(cell, int) else cell for cell in row] for row in long_form(**FEE | {"reserve": 0})]
CELLS = (
    st.sampled_from([cell for row in SOUND_ROWS for cell in row])
    | st.sampled_from([None, True, "-", "²", "1,234", "9" * 40, "итого", "НКД", "репо", D("-1"), D("1E+30"), ON])
    | st.text(max_size=8)
)


@settings(max_examples=300, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, len(SOUND_ROWS) - 1), st.integers(0, 5), CELLS), max_size=5),
    st.binary(max_size=40),
)
def test_any_damage_gives_a_form_that_adds_up_or_our_own_error(nav, changes, noise):
    rows = [[*row, *[None] * (6 - len(row))] for row in SOUND_ROWS]
    for row, column, cell in changes:
        rows[row][column] = cell
    for content in (noise, b"PK\x03\x04" + noise, b"\xd0\xcf\x11\xe0" + noise):
        with contextlib.suppress(BookError):
            assert read_form(content, "form") is None
    with contextlib.suppress(BookError):
        if form := form_in({"sheet": rows}, "form"):
            assert nav.nav + sum(line.difference for line in reconcile(nav, form).lines) == form.summary[Line.NAV]
            assert all(row.date == form.date for row in holdings_in(form, FUND))


def test_a_form_in_thousands_is_refused():
    with pytest.raises(BookError, match="must be in whole units"):
        held(long_form(extra=[["(в тысячах рублей)"]]))
