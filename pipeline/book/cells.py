"""One cell as people type it. What is ambiguous is refused, never guessed."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from stdnum import isin

from pipeline.book import vocabulary
from pipeline.errors import suggestion
from pipeline.maths.dates import moscow_date
from pipeline.records.cells import CellError
from pipeline.records.names import LOOK_ALIKES, latin, party_name
from pipeline.records.ratings import MOODYS_LETTERS, RANK, Grade, Scale
from pipeline.workbooks import Percent

NOTHING = {"-", "–", "—"}
INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\xad\x00-\x08\x0e-\x1f]")
DASHES = str.maketrans("−–—‑‐", "-----")
UNIT = re.compile(r"\s*(%|₽|руб\.?|р\.|rub|шт\.?)$", re.IGNORECASE)
PLAIN_NUMBER = re.compile(r"(\d*|[1-9]\d{0,2}(?:[ '’]\d{3})+)(?:[.,](\d+))?", re.ASCII)
COMMA_GROUPED = re.compile(r"([1-9]\d{0,2}(?:,\d{3})+)(?:\.(\d+))?", re.ASCII)
POINT_GROUPED = re.compile(r"([1-9]\d{0,2}(?:\.\d{3})+)(?:,(\d+))?", re.ASCII)
EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
MAX_WHOLE_DIGITS, MAX_DECIMALS = 15, 20

TIME = r"(?:[ T,]+\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)?(?: ?[AP]M)?)?"
DAY_FIRST = re.compile(rf"(\d{{1,2}})([./-])(\d{{1,2}})\2(\d{{4}}|\d{{2}})(?: ?г\.?)?{TIME}", re.ASCII)
YEAR_FIRST = re.compile(rf"(\d{{4}})([./-])(\d{{1,2}})\2(\d{{1,2}}){TIME}", re.ASCII)
MONTHS = ("янв", "фев", "мар", "апр", "ма[йя]", "июн", "июл", "авг", "сен", "окт", "ноя", "дек")
ENGLISH_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
SPELT_OUT = rf"[«\"]?(\d{{1,2}})[»\"]?[ -]((?:{'|'.join(MONTHS + ENGLISH_MONTHS)})[а-яa-z]*)\.?[ -](\d{{4}})"
ANY_DATE = re.compile(
    rf"(?<![\d.])(?:\d{{1,2}}([./-])\d{{1,2}}\1\d{{4}}|\d{{4}}([.-])\d\d\2\d\d|20\d{{6}}|{SPELT_OUT})(?!\d)",
    re.IGNORECASE,
)
EXCEL_DAY_ZERO = date(1899, 12, 30)
YEARS = range(1990, 2200)

ISIN_SHAPE = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d", re.ASCII)
CODE = re.compile(r"[A-Z0-9][A-Z0-9_.+@-]{0,50}")
SPELLINGS = (
    (re.compile(r"(.+)\(RU(?:\.SF)?\)"), Scale.ACRA),
    (re.compile(r"RU(.+?)(?:\.SF)?"), Scale.EXPERT_RA),
    (re.compile(r"(.+)\.RU(?:\.SF)?"), Scale.NKR),
    (re.compile(r"(.+)\|RU(?:\.SF)?\|"), Scale.NRA),
    (re.compile(r"(.+?)(?:RU|\(SF\)|SF)?"), None),
)
OUTLOOK = re.compile(
    r"[\s,;/(\[]+(?:прогноз|outlook|стабил|позитив|негатив|развива|неопредел|под набл|на пересм"
    r"|stable|positive|negative|developing|evolving|watch).*",
    re.IGNORECASE,
)
WITHDRAWN = {"отозван", "рейтинготозван", "withdrawn", "wd", "wr", "nr"}


class CommaUse(NamedTuple):
    """What a table's unambiguous numbers show a comma to mean."""

    decimal: bool = False
    thousands: bool = False
    # Semicolons are the delimiter where the comma is decimal, so there a point needs a witness too.
    point_in_doubt: bool = False

    @classmethod
    def of(cls, cells: Iterable[Any], delimiter: str) -> "CommaUse":
        texts = {_bare_number(cell)[1] for cell in set(cells) if isinstance(cell, str) and not cell.isdigit()}
        marked = [number for number in texts if not EITHER_WAY.fullmatch(number)]
        clear = [number for number in marked if "," in number or number.count(".") > 1]
        return cls(
            decimal=any(PLAIN_NUMBER.fullmatch(number) or POINT_GROUPED.fullmatch(number) for number in clear),
            thousands=any(COMMA_GROUPED.fullmatch(number) for number in clear),
            point_in_doubt=delimiter == ";" and not any(re.search(r"\.\d+$", number) for number in marked),
        )


def clean(cell: Any) -> Any:
    """Text without stray spaces and invisible marks, or Excel's ="007" wrapper. An empty cell gives None."""
    return cell if not isinstance(cell, str) or cell.isalnum() else _clean_text(cell)


@lru_cache(maxsize=1000)  # a statement repeats its date in every row
def _clean_text(cell: str) -> str | None:
    cell = " ".join(INVISIBLE.sub("", cell).split())
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    return cell or None


def text(cell: Any) -> str:
    return f"{cell:f}" if isinstance(cell, Decimal) else f"{cell.shown:f}%" if isinstance(cell, Percent) else str(cell)


def _bare_number(cell: str) -> tuple[str, str]:
    """The sign, and the digits with their separators."""
    bare = UNIT.sub("", cell.translate(DASHES)).lstrip("₽ ")
    if bare.startswith("(") and bare.endswith(")"):
        return "-", bare[1:-1]
    return ("-", bare[1:].lstrip()) if bare.startswith("-") else ("", bare.removeprefix("+"))


def number(cell: Any, commas: CommaUse, takes_percent: bool) -> Decimal:
    shown = text(cell)
    if shown.isascii() and shown.isdigit() and len(shown) <= MAX_WHOLE_DIGITS:
        return Decimal(shown)
    if shown.endswith("%") and not takes_percent:
        raise CellError(f"'{shown}' is a percentage, and this column is not")
    sign, digits = _bare_number(shown)
    if isinstance(cell, str) and EITHER_WAY.fullmatch(digits):
        digits = _settle(digits, commas, takes_percent)
    match = PLAIN_NUMBER.fullmatch(digits) or COMMA_GROUPED.fullmatch(digits) or POINT_GROUPED.fullmatch(digits)
    if not match or not digits:
        lost = (
            " A spreadsheet has shortened it: widen the column and save again."
            if re.search(r"\dE[+-]?\d", shown.upper())
            else ""
        )
        raise CellError(f"'{shown}' is not a number.{lost}".rstrip("."))
    whole, fraction = re.sub(r"\D", "", match[1]) or "0", match[2] or ""
    if len(whole.lstrip("0")) > MAX_WHOLE_DIGITS or len(fraction) > MAX_DECIMALS:
        raise CellError(f"'{shown}' has too many digits")
    value = Decimal(f"{sign}{whole}.{fraction}")
    return value or abs(value)  # -0 is 0


def _settle(digits: str, commas: CommaUse, is_price_or_rate: bool) -> str:
    """1,234 and 1.234 can each be a fraction or a thousand. A point is a decimal one unless the file says otherwise."""
    if "." in digits and not commas.decimal and (is_price_or_rate or not commas.point_in_doubt):
        return digits
    if "," in digits and commas.decimal != commas.thousands:
        return digits if commas.decimal else digits.replace(",", "")
    raise CellError(f"'{digits}' may be a fraction or over a thousand. Write {digits}0 or {re.sub('[.,]', '', digits)}")


def day(cell: Any) -> date:
    try:
        found = (
            moscow_date(cell)
            if isinstance(cell, datetime)
            else cell
            if isinstance(cell, date)
            else _day_from(text(cell))
        )
    except CellError:
        raise
    except (ValueError, OverflowError):
        raise CellError(f"'{text(cell)}' is not a date. Write DD.MM.YYYY or YYYY-MM-DD") from None
    if found.year not in YEARS:
        raise CellError(f"{found} is outside the years {YEARS[0]} to {YEARS[-1]}")
    return found


def _day_from(shown: str) -> date:
    if re.fullmatch(r"\d{5}([.,]\d+)?", shown, re.ASCII):  # a spreadsheet's count of days, in a cell with no format
        return EXCEL_DAY_ZERO + timedelta(int(shown[:5]))
    if match := re.fullmatch(rf"{SPELT_OUT}(?: ?г\.?| года)?{TIME}", shown.lower()):
        number = next(at for at, start in enumerate(MONTHS + ENGLISH_MONTHS) if re.match(start, match[2]))
        return date(int(match[3]), number % 12 + 1, int(match[1]))
    if match := YEAR_FIRST.fullmatch(shown):
        return date(int(match[1]), int(match[3]), int(match[4]))
    if not (match := DAY_FIRST.fullmatch(shown)):
        return moscow_date(datetime.fromisoformat(shown))
    first, second, year = int(match[1]), int(match[3]), int(match[4])
    if match[2] != ".":
        if year < 100 or (first != second and max(first, second) <= 12):
            raise CellError(f"'{shown}' may have the day or the month first. Write DD.MM.YYYY or YYYY-MM-DD")
        first, second = max(first, second), min(first, second)
    return date(year + 2000 if year < 100 else year, second, first)


def month(cell: Any) -> date:
    shown = text(cell)
    if re.fullmatch(r"\d{4}-\d{2}|\d{2}\.\d{4}", shown):
        cell = f"{shown}-01" if "-" in shown else f"01.{shown}"
    return day(cell).replace(day=1)


def _checked_isin(candidate: str) -> str:
    """Federal bonds' SECIDs have an ISIN's shape, and its check digit too."""
    if ISIN_SHAPE.fullmatch(candidate) and isin.calc_check_digit(candidate[:-1]) != candidate[-1]:
        raise CellError(f"'{candidate}' has a wrong ISIN check digit: a character is mistyped")
    return candidate


def cell_at(row: Sequence[Any], at: int) -> Any:
    cell = row[at] if at < len(row) else None
    return None if cell in NOTHING else cell


def is_isin(cell: Any) -> bool:
    """By its shape, whatever its check digit."""
    return isinstance(cell, str) and ISIN_SHAPE.fullmatch(latin(cell.strip())) is not None


def is_ticker(name: str) -> bool:
    return re.fullmatch(r"[A-Z][A-Z0-9@]{3,5}", name) is not None and name != "UNITS"


@lru_cache(maxsize=100_000)  # every fund names the same securities, day after day
def code(cell: Any) -> str:
    candidate = latin(text(cell).translate(DASHES).replace(" ", "").lstrip("'"))
    if not CODE.fullmatch(candidate):
        raise CellError(f"'{text(cell)}' is not an ISIN or an exchange code")
    return _checked_isin(candidate)


def party(cell: Any) -> str:
    name = party_name(text(cell))
    compact = name.replace(" ", "")
    if compact.isascii() and compact.isdigit():
        return "0" + compact if len(compact) in (9, 11) else compact  # a spreadsheet drops an INN's leading zero
    if compact[:2] in ("RU", "SU", "XS") and ISIN_SHAPE.fullmatch(compact):
        return _checked_isin(compact)
    return _checked_isin(name)


def currency(cell: Any) -> str:
    shown = text(cell).upper().rstrip(".")
    if both := re.fullmatch(r"(\d{3})\W+([A-Z]{3})\)?", latin(shown)):  # as in the central bank's forms
        if vocabulary.CURRENCIES.get(both[1], currency(both[2])) != currency(both[2]):
            raise CellError(f"'{text(cell)}' names two currencies")
        shown = both[2]
    named = (
        code for pattern, code in vocabulary.CURRENCY_NAMES.items() if re.fullmatch(pattern, vocabulary.word(shown))
    )
    found = (
        vocabulary.CURRENCIES.get(shown) or next(named, None) or vocabulary.CURRENCIES.get(latin(shown), latin(shown))
    )
    if not re.fullmatch("[A-Z]{3}", found):
        raise CellError(f"'{text(cell)}' is not a currency code, such as RUB or USD")
    return found


def switch(cell: Any) -> bool:
    if (answer := vocabulary.word(text(cell))) not in vocabulary.YES | vocabulary.NO:
        raise CellError(f"'{text(cell)}' is neither yes nor no")
    return answer in vocabulary.YES


def choice(cell: Any, known: Mapping[str, str]) -> str:
    """`known` gives the choice that each word stands for."""
    for spelling in (text(cell), latin(text(cell))):
        if (found := known.get(vocabulary.word(spelling))) is not None:
            return found
    options = [str(option) for option in dict.fromkeys(known.values()) if option != vocabulary.ANY_UNITS]
    raise CellError(f"'{text(cell)}' is not known. {suggestion(text(cell).lower(), options)}".rstrip("."))


def kind(cell: Any, known: Mapping[str, str]) -> str:
    """The kind of a statement's row. Accounting systems have a name for every sort of security and of account."""
    lowered = text(cell).lower().replace("ё", "е")
    if vocabulary.word(lowered) not in known and not vocabulary.NOT_THE_THING_ITSELF.search(lowered):
        for name, pattern in vocabulary.KIND_PHRASES.items():
            if pattern.match(lowered):
                return name
    return choice(cell, known)


def grade(cell: Any) -> Grade:
    if vocabulary.word(text(cell)) in WITHDRAWN:
        return Grade(None)
    spelt = OUTLOOK.sub("", text(cell)).upper().translate(LOOK_ALIKES).translate(DASHES).replace(" ", "")
    for pattern, scale in SPELLINGS:
        if match := pattern.fullmatch(spelt):
            letters = match[1] if scale else MOODYS_LETTERS.get(match[1], match[1])
            if letters in RANK:
                return Grade(letters, scale)
    raise CellError(
        f"'{text(cell)}' is not a known rating. Write it as AA-(RU), ruAA-, AA-.ru, AA-|ru|, BB+, Ba1 or withdrawn"
    )
