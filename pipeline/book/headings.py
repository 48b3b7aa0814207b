"""One heading: what it names, and the unit or the currency that it gives."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from pipeline.book.vocabulary import CURRENCIES as NUMERIC_CODES
from pipeline.book.vocabulary import USUAL_CURRENCIES, word

# In place of a currency's code: «Сумма в валюте» is in the row's own, «в валюте фонда» in that of the NAV.
ROWS_CURRENCY, FUNDS_CURRENCY = "the row's currency", "the fund's currency"


def _any_of(*alternatives: str) -> re.Pattern[str]:
    return re.compile("|".join(each if len(each) <= 2 else rf"(?<!\w)(?:{each})(?!\w)" for each in alternatives))


SCALES = {
    _any_of(r"тыс|тысяч\w*|тр|т\.р|thousands?|ths|[xх×]?1?000s?|k|[kt]rub"): Decimal(10**3),
    _any_of(r"млн|миллион\w*|millions?|mln|mn|mm|m"): Decimal(10**6),
    _any_of(r"млрд|миллиард\w*|billions?|bln|bn"): Decimal(10**9),
}
CURRENCIES = {
    _any_of(
        r"(?:в|in) (?:валюте (?:фонда|сча|отчет\w*|учета|оценки)|(?:fund|base|reporting) (?:currency|ccy))"
    ): FUNDS_CURRENCY,
    _any_of(r"в (?:валюте рф|нац\w*\.? валюте)|руб|рубл\w+|р|rub|rur|ro?ubles?|[kt]rub|тр", "₽"): "RUB",
    _any_of(r"долл\w*\.?(?: сша)?|usd|dollars?", r"\$"): "USD",
    _any_of("евро|eur|euros?", "€"): "EUR",
    _any_of(r"юан\w+|cny|yuan", "¥"): "CNY",
    _any_of(r"франк(?:и|ах|ов)?|chf"): "CHF",
    _any_of(r"фунт(?:ы|ах|ов)?|gbp", "£"): "GBP",
    **{_any_of(code.lower()): code for code in ("HKD", "JPY", "KZT", "BYN", "AED")},
    _any_of(
        r"(?:в )?(?:ед\w*\.? |ин\w*\.? ?|исходной |оригинальной )?(?:валюте|валюты|вал)"
        r"(?: (?:счета|вклада|договора|депозита|актива|позиции|остатка))?",
        r"валютн\w+|(?:in )?(?:account|original|local|foreign) (?:currency|ccy)|in (?:currency|ccy)|fcy",
    ): ROWS_CURRENCY,
}
PERCENT = _any_of(r"процентах|pct|percent", "%")
BASIS_POINTS = _any_of(r"б\.? ?п|bps?|базисных пунктах")
KOPECKS = _any_of(r"коп|копе\w+")
PIECES = _any_of(r"шт|штук\w*|pcs")
FILLERS = _any_of(r"в|in|годовых|от номинала|если присвоен|при наличии|эквивалент\w*")
# Whatever follows one of these units is a remark, as in «Сумма, руб. с НДС».
REMARK = re.compile(r"[,(]\s*(?:%|₽|руб|шт|rub|pcs)")
# A remark with which it is some other figure.
OTHER_FIGURE = re.compile(r"начал|входящ|предыдущ|прошл|план|грязн|оборот|лот|opening|previous|dirty")

# 384 and 385 are the official codes (ОКЕИ) of thousands and millions of roubles.
THOUSANDS = re.compile(
    r"(?<!\d)(?<!\d )\b(тыс|млн|млрд|в тысячах|в миллионах|in thousands|in millions)\b|(измерен|океи)\D*38[45]\b"
)


class Heading(NamedTuple):
    text: str
    names: tuple[str, ...]  # as it stands, and without its units
    scale: Decimal
    currency: str | None
    is_percent: bool
    is_basis_points: bool


@lru_cache(maxsize=10_000)
def heading(text: str) -> Heading:
    lowered = bare = text.casefold().replace("ё", "е").replace("_", " ")
    currency = next((code for pattern, code in CURRENCIES.items() if pattern.search(lowered)), None)
    scale = next((factor for pattern, factor in SCALES.items() if pattern.search(lowered)), Decimal(1))
    if currency is None and KOPECKS.search(lowered):
        currency, scale = "RUB", Decimal("0.01")
    for pattern in (*CURRENCIES, *SCALES, PERCENT, BASIS_POINTS, KOPECKS, PIECES, FILLERS):
        bare = pattern.sub(" ", bare)
    names = [word(text), word(bare)]
    if not OTHER_FIGURE.search(lowered):
        names.append(word(REMARK.split(lowered)[0]))
    return Heading(
        text, tuple(names), scale, currency, bool(PERCENT.search(lowered)), bool(BASIS_POINTS.search(lowered))
    )


def says_thousands(text: str) -> bool:
    """Whether a title or a cell speaks of sums or quantities in thousands or more, as «в тыс. руб.» does."""
    return THOUSANDS.search(text.lower()) is not None


def foreign_currency_in(text: str, own: str) -> str | None:
    """One that some words name, or that a Russian account's number has in its sixth to eighth digits."""
    numbered = re.search(
        r"(?<!\d)[34]\d{4}(840|978|156)\d{12}(?!\d)|(?:валют|окв)\D{0,12}(840|978|156)\b", text.lower()
    )
    code = NUMERIC_CODES[numbered[1] or numbered[2]] if numbered else heading(text).currency
    return code if code in USUAL_CURRENCIES and code not in (own, "RUB") else None
