"""A published NAV as a workbook in the shape of form 0420502, on one long sheet. It is no XBRL filing."""

import io
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.worksheet.worksheet import Worksheet

from pipeline.records.market import CARDS, Card
from pipeline.reports.content import Report
from pipeline.reports.form_layout import Cell, FormTable, form_tables
from pipeline.reports.language import Language
from pipeline.reports.tables import plain, printable
from pipeline.warehouse import batches
from pipeline.warehouse.database import Transaction

TITLE = "0420502 Справка о стоимости чистых активов"
NOTICES = (
    "Составлено по образцу формы 0420502. Не является отчетностью в формате XBRL и не подается в Банк России.",
    "In the shape of form 0420502. This is no XBRL filing, and cannot be sent to the Bank of Russia as one.",
    "Начисленные проценты входят в стоимость облигаций и депозитов.",
)
COLUMN_WIDTHS = {"A": 80, "B": 26, "C": 26, "D": 22, "E": 22}


def stored_cards(transaction: Transaction, report: Report) -> dict[str, Card]:
    """A NAV's line does not say what class its security is of. The exchange's card does."""
    cards = {}
    for line in (*report.nav.positions, *(report.previous.positions if report.previous else ())):
        if line.secid and line.secid not in cards:
            for card in batches.rows_about(transaction, CARDS, line.id, report.nav.date, [line.secid]):
                cards[card.secid] = card
    return cards


def render_form(report: Report, cards: dict[str, Card]) -> bytes:
    fund = FormTable(
        "Раздел 1. Реквизиты паевого инвестиционного фонда",
        ("Полное название паевого инвестиционного фонда", "Версия расчета", "Состояние"),
        [(report.version.fund_name, report.version.version, Language("ru")(report.standing))],
    )
    return form_workbook([fund, *form_tables(report.nav, report.previous, cards)])


def form_workbook(tables: Iterable[FormTable]) -> bytes:
    workbook = Workbook()
    sheet = workbook.worksheets[0]
    sheet.title = "0420502"
    rows: list[tuple[Sequence[Cell], bool]] = [([TITLE], True), *(([notice], False) for notice in NOTICES)]
    for table in tables:
        rows += [([], False), ([table.title], True), (table.headings, True), (range(1, len(table.headings) + 1), False)]
        rows += [(row, False) for row in table.rows]
    for row_number, (row, is_bold) in enumerate(rows, 1):
        _write_row(sheet, row_number, row, is_bold)
    for letter, width in COLUMN_WIDTHS.items():
        sheet.column_dimensions[letter].width = width
    output = io.BytesIO()
    workbook.save(output)
    return output.getvalue()


def _write_row(sheet: Worksheet, row_number: int, row: Sequence[Cell], is_bold: bool) -> None:
    for column_number, value in enumerate(row, 1):
        cell = sheet.cell(row_number, column_number)
        cell.font, cell.alignment = Font(bold=is_bold), Alignment(wrap_text=len(row) > 1, vertical="top")
        if isinstance(value, str):
            cell.value = printable(value)
            cell.data_type = "s"  # else a leading = would make it a formula
        elif value is not None:
            cell.value = value
        if isinstance(value, Decimal):
            cell.number_format = f"#,##0.{'0' * len(plain(value).partition('.')[2])}".rstrip(".")
        elif isinstance(value, date):
            cell.number_format = "DD.MM.YYYY"
