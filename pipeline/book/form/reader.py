"""Knows the form by its content, and finds its tables: on one long sheet, or one to a sheet."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from pipeline.book import cells, vocabulary
from pipeline.book.form import details
from pipeline.book.form.rows import Row
from pipeline.book.form.summary import CURRENT_DATE, Summary
from pipeline.book.form.sums import wrong_sums
from pipeline.book.grid import OLD_EXCEL
from pipeline.book.headings import says_thousands
from pipeline.errors import BookError
from pipeline.records.form import Form, Item, Section
from pipeline.workbooks import MAX_INFLATED_MB, UnreadableWorkbook, read_sheets

Sheets = Mapping[str, Sequence[list[Any]]]

FORM_NAME = r"(?<!\d)0420502(?!\d)|справкаостоимостичистыхактивов"
# Form 0420503 and the explanatory note come in the same file, and have no part in NAV.
OTHER_DOCUMENT = r"^(код)?(форм[аы])?(поокуд)?0420503(?!\d)|^отчетоприросте|^(0420502)?пояснительнаязаписка"
DATE_HEADING = "^(текущая)?отчетнаядата$"
CURRENCY_HEADING = "^(код)?валют[аы]вкоторойопределена"
MONEY_HEADING = "^(?!.*(доля|процент|предыдущ)).*(стоимость|сумма|величина)"
DATE_IN_TITLE = re.compile(r"\bна (\d{2}\.\d{2}\.\d{4})\b")
# Part of «отчетную» or «текущую», in either case, or any letter written as its number.
SIGNS_OF_HEADING = [text.encode() for text in ("тную", "ТНУЮ", "екущ", "ЕКУЩ", "&#")]


def read_form(content: bytes, name: str) -> Form | None:
    """None if the content is not this form."""
    if not (content.startswith(OLD_EXCEL) or _may_be_form_in_xlsx(content)):
        return None
    try:
        sheets = read_sheets(content)
    except UnreadableWorkbook as error:
        raise BookError(f"{name}: {error}") from None
    return form_in(sheets, name)


def _may_be_form_in_xlsx(content: bytes) -> bool:
    """A search of the bytes spares an ordinary table from being parsed twice."""
    if not content.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_INFLATED_MB * 2**20:
                return False
            parts = (archive.read(member) for member in archive.namelist())
            return any(sign in part for part in parts for sign in SIGNS_OF_HEADING)
    except Exception:  # the reader of ordinary tables says what is wrong with a damaged file
        return False


def form_in(sheets: Sheets, name: str) -> Form | None:
    texts = {cell for rows in sheets.values() for row in rows for cell in row if isinstance(cell, str)}
    words = {vocabulary.word(text) for text in (*sheets, *texts)}
    if not all(any(re.search(sign, word) for word in words) for sign in (FORM_NAME, CURRENT_DATE)):
        return None
    if scaled := min(filter(says_thousands, texts), default=None):
        raise BookError(f"{name}: it says «{cells.clean(scaled)}», but the form's figures must be in whole units")
    commas = cells.CommaUse.of(filter(None, map(cells.clean, texts)), ",")
    reader = _FormReader()
    for title, raw_rows in sheets.items():
        if not re.search(OTHER_DOCUMENT, vocabulary.word(title)):
            rows = [Row(f"{name}, sheet {title}, row {at}", raw, commas) for at, raw in enumerate(raw_rows, 1)]
            reader.read_sheet(list(_of_this_form(rows)))
    return reader.checked_form(name)


def _of_this_form(rows: Sequence[Row]) -> Iterator[Row]:
    is_other_document = False
    for row in rows:
        if row.columns(OTHER_DOCUMENT):
            is_other_document = True
        elif row.columns("^(0420502)?справкаостоимостичистыхактивов"):
            is_other_document = False
        if row.cells and not is_other_document:
            yield row


class _FormReader:
    def __init__(self) -> None:
        self._summary = Summary()
        self._items: list[Item] = []
        self._unplaced: list[Item] = []
        self._dates: set[date | None] = set()
        self._dates_in_title: set[date | None] = set()
        self._currencies: set[str | None] = set()

    def read_sheet(self, rows: Sequence[Row]) -> None:
        # The table that we are in. One that we do not know is stood for by its header.
        table: Summary | details.DetailTable | Row | None = None
        title = ""
        for at, row in enumerate(rows):
            following = rows[at + 1 : at + 3]
            if row.is_column_numbers:
                continue
            if row.is_title:
                title = row.label
            if not self._summary.amounts:
                self._note_date_in_title(row)
            if row.columns(f"{DATE_HEADING}|{CURRENCY_HEADING}"):
                self._read_parameters(row, following)
            elif row.columns(CURRENT_DATE):
                table = self._summary
                table.begin_table(row)
            elif row.columns(details.VALUE):
                above = rows[at - 1].label if at and len(rows[at - 1].cells) == 1 else ""
                table, title = details.DetailTable(row, f"{title} {above}"), ""
            elif following and following[0].is_column_numbers:
                table = row
            elif isinstance(table, Summary):
                table.read(row, title)
            elif isinstance(table, details.DetailTable):
                if table.is_ended_by(row):
                    table = None
                elif item := table.read(row, self._items):
                    self._items.append(item)
            else:
                self._note_stray_money(row, table)

    def _read_parameters(self, header: Row, following: Sequence[Row]) -> None:
        """Each value stands under its heading, or else beside it."""
        below = next((row for row in following if not row.is_column_numbers), header)
        for column in header.columns(f"{DATE_HEADING}|{CURRENCY_HEADING}"):
            beside = next((other for other in header.cells if other > column), None)
            is_beside = beside is not None and not re.search("дата|валют", header.words.get(beside, ""))
            row, at = (header, beside) if is_beside and len(header.cells) == 2 else (below, column)
            if column in header.columns(DATE_HEADING):
                self._dates.add(row.day(at))
            else:
                self._currencies.add(row.read(at, cells.currency))

    def _note_date_in_title(self, row: Row) -> None:
        """A daily statement may have no table of parameters."""
        if (
            len(row.cells) == 1
            and not row.columns("предыдущ")
            and (found := DATE_IN_TITLE.search(str(row.text(min(row.cells)))))
        ):
            self._dates_in_title.add(Row(row.origin, [found[1]], cells.CommaUse()).day(0))

    def _note_stray_money(self, row: Row, header: Row | None) -> None:
        """With no heading to go by, kopecks tell money from a registration number."""
        for column in header.columns(MONEY_HEADING) if header else row.cells:
            value = row.number_if_any(column)
            if value and (header or value % 1):
                self._unplaced.append(Item(row.origin, Section.OTHER, row.label, value))
                return

    def checked_form(self, name: str) -> Form:
        dates = sorted(filter(None, self._dates)) or sorted(filter(None, self._dates_in_title))
        currencies = sorted(filter(None, self._currencies))
        if not dates:
            raise BookError(f"{name}: the form states no date (текущая отчетная дата)")
        if len(dates) > 1 or len(currencies) > 1:
            stated = ", ".join(map(str, [*dates, *currencies]))
            raise BookError(f"{name}: a file must hold one form, of one date and currency, and this has {stated}")
        unplaced = [*self._summary.unplaced, *self._unplaced]
        form = Form(name, dates[0], currencies[0] if currencies else None, self._summary.amounts, self._items, unplaced)
        problems = [f"{name}: {problem}" for problem in (*self._summary.parts_that_do_not_fit(), *wrong_sums(form))]
        if problems:
            raise BookError(*problems, *map(not_placed, unplaced))
        return form


def not_placed(item: Item) -> str:
    return f"{item.origin}: «{item.name}» has {item.value}, and is no line or table of the form that we know"
