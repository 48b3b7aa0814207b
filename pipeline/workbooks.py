"""Reads the cells of an XLSX or an old XLS workbook, whether a user's or a source's, within stated limits."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

MAX_INFLATED_MB = 256
MAX_ROWS = 1_000_000
MAX_COLUMNS = 256
EXCEL_ROWS = 2**20
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# A cell with a formula <f> and no stored result <v>. A text formula (t="str") may rightly have an empty one.
FORMULA_WITHOUT_VALUE = re.compile(rb"<c (?![^>]*t=\"str\")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>")


class UnreadableWorkbook(ValueError):
    """The file is damaged, too large or not calculated. The message says which, and the caller names the file."""


class Percent(NamedTuple):
    """A cell formatted as a percentage, as it is shown: 14.6 for the stored 0.146."""

    shown: Decimal


class Merged(NamedTuple):
    """Counted from 0. The row `end` is not among them."""

    top: int
    end: int
    column: int


def read_sheets(content: bytes, spreads_merged_text: bool = False) -> dict[str, list[list[Any]]]:
    """Each visible sheet's rows. Numbers come as Decimal, to the 15 digits that a spreadsheet keeps."""
    if content.startswith(OLD_EXCEL):
        return _read_old_sheets(content, spreads_merged_text)
    import openpyxl  # slow to import, and most books are CSV

    try:
        _check_archive(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for sheet in workbook.worksheets:
                if sheet.sheet_state == "visible":
                    sheets[sheet.title] = _spread(_rows(sheet), _merged(sheet) if spreads_merged_text else [])
            return sheets
    except UnreadableWorkbook:
        raise
    except Exception as error:  # a damaged file surfaces as almost any exception from zip, XML or openpyxl
        raise UnreadableWorkbook(f"it is not a readable XLSX workbook ({type(error).__name__})") from None


def _check_archive(content: bytes) -> None:
    """Refuse a file that would fill the memory, or whose formulas would be read as empty cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_INFLATED_MB * 2**20:
            raise UnreadableWorkbook(f"it inflates past the limit of {MAX_INFLATED_MB} MB")
        for name in archive.namelist():
            if "worksheets/" in name and FORMULA_WITHOUT_VALUE.search(archive.read(name)):
                raise UnreadableWorkbook(
                    "it has formulas that were never calculated; open it in a spreadsheet and save it"
                )


def _rows(sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # 1С and others write a wrong used range
    rows: list[list[Any]] = []
    for number, row in enumerate(sheet.iter_rows(), 1):
        # A height or a colour given to the sheet's last row makes it a row, with a million empty ones above it.
        is_filled = any(cell.value is not None for cell in row[:MAX_COLUMNS])
        if number > (MAX_ROWS if is_filled else EXCEL_ROWS):
            raise UnreadableWorkbook(f"it has more than {MAX_ROWS:,} rows")
        if is_filled:
            rows += [[]] * (number - 1 - len(rows))
            rows.append([_value(cell) for cell in row[:MAX_COLUMNS]])
    return rows


def _merged(sheet: Any) -> Iterator[Merged]:
    """Reading row by row, openpyxl does not give them."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:
        for cells in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source.read()):
            left, top, _, bottom = range_boundaries(cells.decode())
            if left and top and bottom:
                yield Merged(top - 1, bottom, left - 1)


def _spread(rows: list[list[Any]], merged: Iterable[Merged]) -> list[list[Any]]:
    """A currency or a kind that is merged down several rows of figures belongs to each of them."""
    allowance = MAX_ROWS  # of cells, so that overlapping ranges cannot take for ever
    for top, end, at in merged:
        if top < len(rows) and at < len(rows[top]) and isinstance(text := rows[top][at], str):
            if (allowance := allowance - min(end, len(rows)) + top) < 0:
                raise UnreadableWorkbook(f"it has more than {MAX_ROWS:,} merged cells")
            for row in rows[top + 1 : end]:
                if any(isinstance(cell, Decimal) for cell in row):
                    row += [None] * (at + 1 - len(row))
                    row[at] = text
    return rows


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    return _number(value, cell.number_format or "")


def _number(value: float, number_format: str) -> Decimal | Percent:
    number = Decimal(value) if isinstance(value, int) else Decimal(f"{value:.15g}")
    # A quoted or escaped % is only a suffix, and does not scale the number.
    format_codes = re.sub(r'"[^"]*"|\\.', "", number_format)
    return Percent(number.scaleb(2)) if "%" in format_codes else number


def _read_old_sheets(content: bytes, spreads_merged_text: bool) -> dict[str, list[list[Any]]]:
    """The format holds at most 65,536 rows of 256 columns a sheet, uncompressed, so the file's size bounds it."""
    import xlrd

    def opened(encoding: str | None) -> Any:
        return xlrd.open_workbook(
            file_contents=content,
            formatting_info=True,
            ragged_rows=True,
            logfile=io.StringIO(),
            encoding_override=encoding,
        )

    try:
        book = opened(None)
        if book.biff_version < 80 and book.codepage in (None, 1252):  # 1С 7 writes Russian, and does not say so
            book = opened("cp1251")
        return {
            sheet.name: _spread(
                [[_old_value(cell, book) for cell in row] for row in sheet.get_rows()],
                [Merged(*cells[:3]) for cells in sheet.merged_cells if spreads_merged_text],
            )
            for sheet in book.sheets()
            if not sheet.visibility
        }
    except Exception as error:  # as with XLSX, a damaged file surfaces as almost any exception
        cause = f"it is a damaged or password-protected workbook ({type(error).__name__}). Save it as XLSX or CSV"
        raise UnreadableWorkbook(cause) from None


def _old_value(cell: Any, book: Any) -> Any:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER:
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _number(cell.value, (number_format and number_format.format_str) or "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value or None
