"""A file's bytes as rows of cells, however it was saved: any common encoding and delimiter, a workbook, or JSON."""

import codecs
import csv
import io
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

from pipeline.book.json_records import json_rows
from pipeline.errors import BookError
from pipeline.workbooks import MAX_INFLATED_MB, MAX_ROWS, OLD_EXCEL, UnreadableWorkbook, read_sheets

__all__ = ["OLD_EXCEL", "Layout", "NumberedRow", "decode", "layouts"]

DELIMITERS = (",", ";", "\t", "|")
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
GZIP = b"\x1f\x8b"
HEADER_WITHIN_ROWS = 1000

NumberedRow = tuple[int, list[Any]]


class Layout(NamedTuple):
    """One way to see a file as a table: a workbook's sheet, or text cut at one delimiter."""

    sheet: str | None
    top: Callable[[], list[NumberedRow]]  # where a header may stand
    rows: Callable[[], Iterable[NumberedRow]]
    delimiter: str = ","


def decode(content: bytes, name: str) -> str:
    encodings = [encoding for mark, encoding in MARKS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content[:400]:
        sample = content[:400]
        encodings = ["utf-16-le" if sample[1::2].count(0) >= sample[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1251"]:
        try:
            text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and _is_mostly_utf_8(content):
                line = content.count(b"\n", 0, error.start) + 1
                raise BookError(f"{name}, row {line}: the file is UTF-8, but this row is not. Retype it.") from None
            continue
        if "\0" not in text and (encoding != "cp1251" or _reads_as_russian(text)):
            return text
    raise BookError(f"{name}: it is not text in UTF-8, UTF-16 or windows-1251. Save it as CSV UTF-8 or XLSX.")


def _is_mostly_utf_8(content: bytes) -> bool:
    text = content.decode("utf-8", errors="replace")
    return len(re.findall("[^\0-\x7f\ufffd]", text)) > text.count("\ufffd")


def _reads_as_russian(text: str) -> bool:
    """Nearly any bytes decode as windows-1251. A name garbled from another code page would lose its ratings."""
    russian, foreign = re.findall("[А-яЁё]", text), re.findall("[Ђ-Џђ-џҐґ¤¦¬]", text)
    return len(foreign) <= len(russian) / 10 + 1


def layouts(content: bytes, name: str) -> list[Layout]:
    content = _unzipped(content, name) if content.startswith(GZIP) else content
    if content.startswith((b"PK\x03\x04", OLD_EXCEL)):
        try:
            return [_of_rows(title, rows, 1) for title, rows in read_sheets(content, spreads_merged_text=True).items()]
        except UnreadableWorkbook as error:
            raise BookError(f"{name}: {error}") from None
    text = re.sub(r"\r+\n|\r", "\n", decode(content, name))
    if re.match(r"\s*(\[\s*[{\]]|\{\s*\")", text):
        return [_of_rows(None, json_rows(text, name), 0)]  # so that the first record is row 1
    if re.match(r"\s*<(\?xml|html|!doctype|table)", text, re.IGNORECASE):
        raise BookError(f"{name}: it is a web page or XML, whatever its name. Save it as XLSX or CSV.")
    if text.count("\n") > MAX_ROWS:
        raise BookError(f"{name}: it has more than {MAX_ROWS:,} rows")
    return [
        Layout(None, cache(partial(_top, text, delimiter)), partial(_text_rows, text, delimiter, name), delimiter)
        for delimiter in DELIMITERS
    ]


def _unzipped(content: bytes, name: str) -> bytes:
    unzipper = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
    try:
        inflated = unzipper.decompress(content, MAX_INFLATED_MB * 2**20)
    except zlib.error:
        raise BookError(f"{name}: it is a damaged gzip file") from None
    if not unzipper.eof or unzipper.unused_data:
        raise BookError(f"{name}: it is cut short, or inflates past the limit of {MAX_INFLATED_MB} MB")
    return inflated


def _of_rows(sheet: str | None, rows: list[list[Any]], first: int) -> Layout:
    return Layout(sheet, lambda: list(enumerate(rows[:HEADER_WITHIN_ROWS], first)), lambda: enumerate(rows, first))


def _top(text: str, delimiter: str) -> list[NumberedRow]:
    """Line by line, so that a stray quote in a title cannot swallow the header."""
    lines = islice(io.StringIO(text[:100_000]), HEADER_WITHIN_ROWS)
    return [
        (number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
        for number, line in enumerate(lines, 1)
    ]


def _text_rows(text: str, delimiter: str, name: str) -> Iterator[NumberedRow]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _never_closed(cells, text):
                raise csv.Error("a quote is opened and never closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise BookError(f"{name}, row {line}: {error}") from None


def _never_closed(cells: list[str], text: str) -> bool:
    """An unclosed quote runs to the end of the file and takes every later row with it."""
    return "\n" in cells[-1] and text.endswith(cells[-1].replace('"', '""'))
