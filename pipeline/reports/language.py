"""English and Russian: sentences, numbers and dates. A sentence with no translation stays in English."""

import io
import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from gettext import GNUTranslations, NullTranslations

from pipeline import bundled
from pipeline.maths.dates import MOSCOW
from pipeline.records.evidence import Finding

CATALOGUES = bundled.PACKAGE / "reports" / "locale"
SOURCE_LANGUAGE = "en"
QUALIFIED = re.compile(r"(.+?) \[(.+)\]")
NO_BREAK_SPACE, MINUS = "\u00a0", "\u2212"


@cache
def _translations(code: str) -> NullTranslations:
    """The .po file is compiled in memory, so no .mo file can be out of date."""
    if code == SOURCE_LANGUAGE:
        return NullTranslations()
    from babel.messages import mofile, pofile  # slow to import

    compiled = io.BytesIO()
    with (CATALOGUES / f"{code}.po").open("rb") as catalogue:
        mofile.write_mo(compiled, pofile.read_po(catalogue))
    compiled.seek(0)
    return GNUTranslations(compiled)


class Language:
    """Call it to translate a text. Templates and reports know it as `t`."""

    def __init__(self, code: str) -> None:
        self.code = code
        self._translations = _translations(code)

    def _translated(self, text: str) -> str | None:
        # For an empty text gettext gives the catalogue's header.
        translated = self._translations.gettext(text) if text else text
        return None if translated == text else translated

    def __call__(self, text: str) -> str:
        """A label's qualifier, in brackets, is translated apart from it."""
        if translated := self._translated(text):
            return translated
        parts = QUALIFIED.fullmatch(text)
        return f"{self(parts[1])} [{self(parts[2])}]" if parts else text

    def sentence(self, wording: str, figures: Mapping[str, str]) -> str:
        """A wording with a {name} for each figure. Numbers and dates are written in this language's way."""
        return self(wording).format_map({name: self._figure(text) for name, text in figures.items()})

    def _figure(self, text: str) -> str:
        if re.fullmatch(r"[+-]?\d+(\.\d+)?", text):
            return self.number(text, signed=text.startswith("+"))
        return re.sub(r"\d{4}-\d\d-\d\d", lambda day: self.day(date.fromisoformat(day[0])), text)

    def moment(self, at: datetime) -> str:
        """In Moscow time."""
        local = at.astimezone(MOSCOW)
        return f"{self.day(local.date())} {local:%H:%M}"

    def clause(self, text: str) -> str:
        """Clauses mix words and numbers freely, so one that is not translated whole goes by one or two words."""
        return self._translated(text) or re.sub(r"[A-Za-z]{2,}(?: [a-z]{4,})?", self._clause_words, text)

    def _clause_words(self, words: re.Match[str]) -> str:
        return self._translated(words[0]) or " ".join(map(self, words[0].split()))

    def number(self, value: Decimal | float | str | None, places: int | None = None, signed: bool = False) -> str:
        if value is None:
            return ""
        number = Decimal(str(value))
        text = f"{number:{'+' if signed and number else ''},{'' if places is None else f'.{places}'}f}".replace(
            "-", MINUS
        )
        return text.replace(",", NO_BREAK_SPACE).replace(".", ",") if self.code == "ru" else text

    def figures(self, values: Sequence[Decimal]) -> str:
        """A figure, and the range that it is held against, if any."""
        shown = [self.number(value, 2) for value in values]
        return "{} ({} – {})".format(*shown) if len(shown) == 3 else "".join(shown)

    def day(self, value: date | str) -> str:
        return ".".join(reversed(str(value).split("-"))) if self.code == "ru" else str(value)

    def value_of(self, finding: Finding) -> str:
        if isinstance(finding.value, date):
            return self.day(finding.value)
        if isinstance(finding.value, Decimal) and "." in finding.text:
            return self.number(finding.value)
        words = finding.text.split(", ")
        return ", ".join(map(self, words)) if all(map(self._translated, words)) else self(finding.text)
