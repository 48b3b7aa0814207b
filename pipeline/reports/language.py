"""English and Russian: sentences, numbers and dates. A sentence with no translation stays in English."""

import re
import tomllib
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cache

from pipeline import bundled

QUALIFIED = re.compile(r"(.+?) \[(.+)\]")
NO_BREAK_SPACE, MINUS = "\u00a0", "\u2212"


@cache
def russian() -> dict[str, str]:
    return tomllib.loads((bundled.PACKAGE / "reports" / "russian.toml").read_text(encoding="utf-8"))


class Language:
    def __init__(self, code: str) -> None:
        self.code = code
        self._sentences = russian() if code == "ru" else {}

    def __call__(self, text: str) -> str:
        """A label's qualifier, in brackets, is translated apart from it."""
        if text not in self._sentences and (parts := QUALIFIED.fullmatch(text)):
            return f"{self(parts[1])} [{self(parts[2])}]"
        return self._sentences.get(text, text)

    def clause(self, text: str) -> str:
        """Clauses mix words and numbers freely, so they go word by word."""
        return self._sentences.get(text) or re.sub(r"[A-Za-z]{2,}(?: [a-z]{4,})?", self._clause_words, text)

    def _clause_words(self, words: re.Match[str]) -> str:
        return self._sentences.get(words[0]) or " ".join(map(self, words[0].split()))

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
        shown = [self.number(each, 2) for each in values]
        return "{} ({} – {})".format(*shown) if len(shown) == 3 else "".join(shown)

    def day(self, value: date | str) -> str:
        return ".".join(reversed(str(value).split("-"))) if self.code == "ru" else str(value)

    def fact(self, value: str) -> str:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            return self.day(value)
        if re.fullmatch(r"-?\d+\.\d+", value):
            return self.number(value)
        words = value.split(", ")
        return ", ".join(map(self, words)) if all(word in self._sentences for word in words) else self(value)
