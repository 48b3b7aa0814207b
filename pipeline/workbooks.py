"""Reads the cells of an XLSX workbook, whether a user's or a source's, within stated limits."""

import io
import re
import warnings
import zipfile
from decimal import Decimal
from typing import Any, NamedTuple

MAX_INFLATED_MB = 256
MAX_ROWS = 1_000_000
MAX_COLUMNS = 256
# A cell with a formula <f> and no stored result <v>. A text formula (t="str") may rightly have an empty one.
FORMULA_WITHOUT_VALUE = re.compile(rb"<c (?![^>]*t=\"str\")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>")


class UnreadableWorkbook(ValueError):
    """The file is damaged, too large or not calculated. The message says which, and the caller names the file."""


class Percent(NamedTuple):
    """A cell formatted as a percentage, as it is shown: 14.6 for the stored 0.146."""

    shown: Decimal


def read_sheets(content: bytes) -> dict[str, list[list[Any]]]:
    """Each visible sheet's rows. Numbers come as Decimal, to the 15 digits that a spreadsheet keeps."""
    import openpyxl  # slow to import, and most books are CSV

    try:
        _check_archive(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return {sheet.title: _rows(sheet) for sheet in workbook.worksheets if sheet.sheet_state == "visible"}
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
    rows = []
    for row in sheet.iter_rows():
        rows.append([_value(cell) for cell in row[:MAX_COLUMNS]])
        if len(rows) > MAX_ROWS:
            raise UnreadableWorkbook(f"it has more than {MAX_ROWS:,} rows")
    return rows


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    number = Decimal(value) if isinstance(value, int) else Decimal(f"{value:.15g}")
    # A quoted or escaped % is only a suffix, and does not scale the number.
    format_codes = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    return Percent(number.scaleb(2)) if "%" in format_codes else number
