"""Which cell of a header row is which of our columns, and which of the others look as if they matter."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any, NamedTuple

from pipeline.book import cells, vocabulary
from pipeline.book.columns import Column
from pipeline.book.headings import OTHER_FIGURE, Heading, heading
from pipeline.book.reading import Dialect

OWN_RANK = 0  # of a column's own name
LOOSE_RANK = 100  # added where a heading is ours only without its unit, as «Сумма в валюте» is
LAST_RANK = 1000
HOW_TO_SETTLE = "Rename it; a fund can also map or ignore it under [files] in its fund.toml"
# What an export of ratings may have, and a typed table has no need of. Rows that need an account repeat without it.
NEVER_MISSED = ("action", "rating_status", "rating_kind", "issue_name", "account")
# These matter to some rows only, so it is the row that decides whether a heading near one of them is a doubt.
TERMS_OF_DEBTS = ("due", "nature", "interest_from")
# Left out, each of these changes a value with no other sign. So a heading that only resembles one is a doubt.
TELLTALES = {
    "capitalised": "капитализ|capitali[sz]",
    "subordinated": "суборд|subordinat",
    "interest": "периодичност|(выплат|уплат).*процент|frequency",
    "day_count": "базарасчета|базаначислен|днейвгоду|basis",
    "due": "(срок|дата).*(оплат|погашен|платеж|исполнен)|duedate",
    "rate_pct": "ставка|interestrate",
    "until": "действ.*(до|по)$|окончан|validuntil",
    "paid": "оплачен|дата.*оплат",
    "tax_pct": "налог|withholding",
}

CLOSING_FIGURES = {"amount": "(остат|сумм).*наконец|исходящ.*остат", "quantity": "(количеств|колво).*наконец"}


class Source(NamedTuple):
    """A column of the file that can give one of ours."""

    at: int
    heading: Heading
    rank: int  # among the words for our column. The fund's own mapping is -1


class Header:
    def __init__(
        self, row: Sequence[Any], columns: Sequence[Column], dialect: Dialect, above: Sequence[Any] = ()
    ) -> None:
        self.row = list(row)
        self._columns, self._dialect = columns, dialect
        self.sources: dict[str, list[Source]] = {}  # the best first
        self.unused = {
            at: heading(cells.text(cell))
            for at, cell in enumerate(map(cells.clean, row))
            if cell is not None and not dialect.ignores(cells.text(cell))
        }
        self._place_mapped()
        self._take_in(list(map(cells.clean, above)))
        self._place_known()

    def _take_in(self, above: Sequence[Any]) -> None:
        """The upper row of a header of two. Each of its cells spans the columns up to the next."""
        filled = [at for at, cell in enumerate(above) if cell is not None]
        if filled == [min(self.unused, default=0)] or filled == [0]:  # a mere title
            return
        for at, own in self.unused.items():
            if not (spanning := [cells.text(above[start]) for start in filled if start <= at]):
                continue
            upper = heading(spanning[-1])
            if OTHER_FIGURE.search(upper.text.lower()):
                self.unused[at] = own._replace(names=("", "", ""))
            elif upper.currency and upper.scale == 1 and not own.currency:  # thousands are refused as in a title
                self.unused[at] = own._replace(currency=upper.currency)

    def _place_mapped(self) -> None:
        mapping = {vocabulary.word(theirs): ours for theirs, ours in self._dialect.columns.items()}
        for at, found in list(self.unused.items()):
            if (name := mapping.get(found.names[0], "")) in (column.name for column in self._columns):
                self.sources.setdefault(name, []).append(Source(at, self.unused.pop(at), -1))

    def _place_known(self) -> None:
        """Our own name comes before any synonym, and a cell that is one column's first choice serves no other."""
        unmapped = [column for column in self._columns if column.name not in self.sources]
        matches = []
        for order, column in enumerate(unmapped):
            known = vocabulary.heading_ranks(column.name)
            for at, found in self.unused.items():
                names = found.names if column.is_numeric else found.names[::2] + _without_remark(found)
                if ranks := [known[name] for name in names if name in known]:
                    loose = LOOSE_RANK if _is_loose(found, column) else 0
                    matches.append((min(ranks) + loose, order, at, column))
        first_ranks: dict[str, int] = {}
        for rank, _, at, column in sorted(matches):
            if at in self.unused and first_ranks.setdefault(column.name, rank) == rank:
                self.sources.setdefault(column.name, []).append(Source(at, self.unused.pop(at), rank))
        for rank, _, at, column in sorted(matches):
            is_of_use = column.name == "id" or (column.is_numeric and self._adds_a_currency(column, at))
            if at in self.unused and is_of_use:
                self.sources[column.name].append(Source(at, self.unused.pop(at), rank))
        for at, found in list(self.unused.items()):
            if (name := self._dialect.last_resorts.get(found.names[0], "")) in self.sources:
                self.sources[name].append(Source(at, self.unused.pop(at), LAST_RANK + at))

    def _adds_a_currency(self, column: Column, at: int) -> bool:
        """Our own `price` needs no other: beside a bond's, one in money is another figure."""
        found, taken = self.unused.get(at), self.sources.get(column.name, [])
        if found is None or (taken[0].rank == OWN_RANK if column.takes_percent else found.is_percent):
            return False
        return all(found.currency != source.heading.currency for source in taken)

    def has(self, *names: str) -> bool:
        return any(name in self.sources for name in names)

    def doubts(self) -> Iterator[str]:
        """Each begins with the column that it is about."""
        for column in self._columns:
            sources = self.sources.get(column.name, [])
            if len({(source.rank, source.heading.currency) for source in sources}) < len(sources):
                yield f"{column.name}: the header has it twice"
            for source in sources:
                is_rate = source.heading.is_percent or source.heading.is_basis_points
                if is_rate and column.is_numeric and not column.takes_percent and column.name != "value":
                    yield f"{source.heading.text}: it is a percentage, and '{column.name}' is not. {HOW_TO_SETTLE}"
        for source in self.sources.get("price", ()) if self.has("source") else ():
            if re.search(r"\bс (учетом )?нкд", source.heading.text.lower()):
                yield f"{source.heading.text}: a price must be clean, without accrued interest"
        for at, meant in self._misspelt.items():
            if meant not in TERMS_OF_DEBTS:
                yield f"{self.unused[at].text}: is it '{meant}'? {HOW_TO_SETTLE}"

    @cached_property
    def _misspelt(self) -> dict[int, str]:
        """By place, the absent column of ours whose heading an unread one is a slip away from."""
        if self._dialect.is_export or not self.unused:
            return {}
        absent = [column.name for column in self._columns if column.name not in (*self.sources, *NEVER_MISSED)]
        spellings = {spelling: name for name in absent for spelling in vocabulary.headings(name)}
        return {
            at: spellings[close]
            for at, found in self.unused.items()
            if not found.names[0].startswith("валюта")  # what each row has in it decides
            for close in get_close_matches(found.names[0], spellings, n=1, cutoff=0.85)
        }

    def telltales(self) -> dict[int, str]:
        """By place, the column of ours that an unread one resembles. It is a doubt in a row that fills it."""
        absent = [column.name for column in self._columns if column.name not in self.sources]
        signs = {name: TELLTALES[name] for name in absent if name in TELLTALES}
        signs |= {name: CLOSING_FIGURES[name] for name in self.sources if name in CLOSING_FIGURES}
        unread = self.unused.items()
        alike = {at: name for at, found in unread for name, sign in signs.items() if re.search(sign, found.names[0])}
        return alike | self._misspelt

    def described(self) -> str:
        placed = sorted((source, name) for name, sources in self.sources.items() for source in sources)
        said = [name if each.heading.text == name else f"{each.heading.text} → {name}" for each, name in placed]
        used = {source.at for source, _ in placed}
        others = [cells.text(cell) for at, cell in enumerate(map(cells.clean, self.row)) if cell and at not in used]
        return "; ".join(said) + (f". Ignored: {'; '.join(others)}" if others else "")


def _is_loose(found: Heading, column: Column) -> bool:
    """Not so a price in percent, or the depositary's value in roubles: there the unit marks the one that we want."""
    if not column.is_numeric or column.name == "value" or (found.is_percent and column.takes_percent):
        return False
    return vocabulary.heading_ranks(column.name).keys().isdisjoint(found.names[::2])


def _without_remark(found: Heading) -> tuple[str, ...]:
    """For a column of words: «Код ISIN (если присвоен)» is the ISIN, but «Валютный счет» is no «Счет»."""
    return () if found.currency or found.is_percent else found.names[1:2]
