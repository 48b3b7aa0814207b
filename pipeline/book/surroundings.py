"""What stands around and among a table's rows: titles, sections, totals, signatures and other tables."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import takewhile
from typing import Any, NamedTuple

from pipeline.book import cells, vocabulary
from pipeline.book.grid import NumberedRow
from pipeline.records.cells import CellError

SIGNATURE = re.compile(
    r"_{3}|м\.\s?п\b|\(?(подпись|руководител|(генеральный )?директор|ген\. ?директор|главный бухгалтер|гл\. ?бухгалтер"
    r"|бухгалтер\b|исполнител|исп\.|ответственн|уполномоченн|контрол[её]р|составил|проверил|отчет сформирован"
    r"|дата (формир|печат|выгруз|составл)|страница \d|стр\. ?\d|signature|signed|prepared by|approved by)",
    re.IGNORECASE,
)
INITIALS = re.compile(r"\b[А-ЯЁ]\. ?[А-ЯЁ]\.")
SECTION = re.compile(r"раздел|подраздел|актив|обязательств|в том числе|assets|liabilities", re.IGNORECASE)
NUMBERING = re.compile(r"^((под)?раздел\s*)?(\d+(\.\d+)*[.)]?|[IVX]+[.)])\s+", re.IGNORECASE)
MOVEMENTS = re.compile("сделк|операци|движени|оборот|trades|transactions", re.IGNORECASE)
NOT_THE_DATE = re.compile(r"(печат|формир|выгруз|составлен|создан|print|creat|generat)\D*$|\bот\s*$", re.IGNORECASE)
AS_OF = re.compile(r"(\bна|\bза|\bпо|\bas of|\bas at|\bдата|\bдату|\bдата оценки|\bdate)[\s:]*$", re.IGNORECASE)
# As opposed to a currency in the fund's name.
NAMES_A_UNIT = re.compile(
    r"валют|измерен|\bв (\w+ )?(долл|евро|юан|франк|фунт|[a-z]{3}\b)|\bin (usd|eur|cny)|[,(] ?(usd|eur|cny)",
    re.IGNORECASE,
)
# What shows, in a title or a header, that a table lists holdings of a kind.
SIGNS_OF_KINDS = {
    "cash": "денежны|деньги|\\bсчет|\\bбанк|\\bcash",
    "security": "ценны\\w+ бумаг|акции|облигации|\\bisin|securities",
    "receivable": "дебитор|требовани|задолженност|receivable",
    "payable": "кредитор|обязательств|задолженност|payable|liabilit",
    "deposit": "депозит(?!ар)|вклад|deposit(?!ar)",
    "metal": "металл|metal",
}


def filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if cell is not None]


def is_totals(row: Sequence[Any]) -> bool:
    """A line that says «Итого» and holds nothing else but figures and, at most, a currency."""
    words = [cell for cell in row if isinstance(cell, str) and re.search(r"[^\W\d]{2}", cells.UNIT.sub("", cell))]
    return all(vocabulary.TOTALS.fullmatch(word) or len(word) == 3 for word in words)


def is_column_numbers(row: Sequence[Any]) -> bool:
    numbers = [cells.text(cell).strip("()") for cell in filled(row)]
    numbers = numbers[1:] if numbers[:1] in (["А"], ["A"]) else numbers
    return len(numbers) > 1 and numbers in ([str(first + at) for at in range(len(numbers))] for first in (1, 2))


def is_signature(row: Sequence[Any], name: str | None) -> bool:
    """`name` is what stands in the column of ids, where a person may be a debtor."""
    texts = [cells.text(cell) for cell in filled(row)]
    is_signed = any("___" in text or (text != name and INITIALS.search(text)) for text in texts)
    return is_signed or SIGNATURE.match(texts[0]) is not None


def is_words(cell: Any) -> bool:
    """Text that is no figure, date or code."""
    return isinstance(cell, str) and re.search(r"[^\W\d]", cell) is not None and not re.search(r"\d{3}", cell)


def title_of(row: Sequence[Any]) -> str | None:
    """The words of a row that holds nothing else but, at most, their number and a date."""
    found = filled(row)
    if len(found) == 2 and re.fullmatch(r"\d{1,2}(\.\d+)*\.?", cells.text(found[0])):
        found = found[1:]
    if len(found) != 1 or not isinstance(found[0], str) or len(re.findall(r"[,;|]\S", found[0])) > 1:
        return None  # the last is a whole row that was written with another delimiter
    title = NUMBERING.sub("", found[0])
    return title if is_words(cells.ANY_DATE.sub("", title)) else None


def kind_of_section(title: str | None) -> str | None:
    with suppress(CellError):
        return cells.kind(re.split(r"\s+на\s+\d|:$|\s*\(", title or "")[0], vocabulary.stated_kinds())
    return None


def dates_in(texts: Iterable[str], as_of_only: bool = False) -> list[date]:
    """Those that titles or a file's name say it is for, as in «на 16.02.2026». The day of printing is none."""
    named: list[date] = []
    others: list[date] = []
    for text in texts:
        for match in cells.ANY_DATE.finditer(text):
            before = text[: match.start()]
            with suppress(CellError):
                if not NOT_THE_DATE.search(before):
                    (named if AS_OF.search(before) else others).append(cells.day(match[0]))
    return sorted(set(named if named or as_of_only else others))


def is_header_like(row: Sequence[Any]) -> bool:
    found = filled(row)
    return len(found) > 1 and all(isinstance(cell, str) and is_words(cells.ANY_DATE.sub("", cell)) for cell in found)


class OtherTable(NamedTuple):
    line: int
    title: str
    kinds: list[str]  # of the holdings that it seems to list
    figures: list[set[Decimal]]  # of each row


def other_tables(rows: Sequence[NumberedRow], title: str = "") -> Iterator[OtherTable]:
    """Those with figures, among rows that are not read."""
    header: NumberedRow | None = None
    for at, (line, row) in enumerate(rows):
        if words := title_of(row):
            title, header = words, None
        elif is_header_like(row):
            header = header or (line, row)
        elif header and filled(row) and not is_column_numbers(row):
            said = " ".join([title, *filled(header[1])]).lower().replace("ё", "е")
            is_balances = re.search("сумм|остат|количеств|кол-во|штук|стоимост|amount|balance|quantity", said)
            kinds = [kind for kind, sign in SIGNS_OF_KINDS.items() if is_balances and re.search(sign, said)]
            figures = list(takewhile(bool, (_figures(below) for _, below in rows[at:])))
            yield OtherTable(
                header[0], title or filled(header[1])[0], [] if MOVEMENTS.search(title) else kinds, figures
            )
            title, header = "", None


def _figures(row: Sequence[Any]) -> set[Decimal]:
    found = set()
    for cell in filled(row):
        with suppress(CellError):
            found.add(cells.number(cell, cells.CommaUse(), takes_percent=False))
    return found
