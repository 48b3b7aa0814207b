"""Which cell of a header row is which of our columns, and which of the others look as if they matter."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from pipeline.book import cells, vocabulary
from pipeline.book.columns import Column
from pipeline.book.headings import OTHER_FIGURE, Heading, heading
from pipeline.book.reading import Dialect

LAST_RANK = 1000
HOW_TO_SETTLE = "Rename it; a fund can also map or ignore it under [files] in its fund.toml"
# What an export of ratings may have, and a typed table has no need of.
NEVER_MISSED = ("action", "rating_status", "rating_kind", "issue_name")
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
                    matches.append((min(ranks), order, at, column))
        first_ranks: dict[str, int] = {}
        for rank, _, at, column in sorted(matches):
            if at in self.unused and first_ranks.setdefault(column.name, rank) == rank:
                self.sources.setdefault(column.name, []).append(Source(at, self.unused.pop(at), rank))
        for rank, _, at, column in sorted(matches):
            is_of_use = column.name == "id" or (column.is_numeric and self._adds_a_currency(column.name, at))
            if at in self.unused and is_of_use:
                self.sources[column.name].append(Source(at, self.unused.pop(at), rank))
        for at, found in list(self.unused.items()):
            if (name := self._dialect.last_resorts.get(found.names[0], "")) in self.sources:
                self.sources[name].append(Source(at, self.unused.pop(at), LAST_RANK + at))

    def _adds_a_currency(self, name: str, at: int) -> bool:
        taken = [source.heading.currency for source in self.sources.get(name, ())]
        return at in self.unused and self.unused[at].currency not in taken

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
        if self._dialect.is_export:
            return
        absent = [column.name for column in self._columns if column.name not in (*self.sources, *NEVER_MISSED)]
        spellings = {spelling: name for name in absent for spelling in vocabulary.headings(name)}
        for found in self.unused.values():
            if found.names[0].startswith("валюта"):  # what each row has in it decides
                continue
            meant = [spellings[close] for close in get_close_matches(found.names[0], spellings, n=1, cutoff=0.85)]
            if meant:
                yield f"{found.text}: is it '{meant[0]}'? {HOW_TO_SETTLE}"

    def telltales(self) -> dict[int, str]:
        """By place, the column of ours that an unread one resembles. It is a doubt in a row that fills it."""
        absent = [column.name for column in self._columns if column.name not in self.sources]
        signs = {name: TELLTALES[name] for name in absent if name in TELLTALES}
        signs |= {name: CLOSING_FIGURES[name] for name in self.sources if name in CLOSING_FIGURES}
        unread = self.unused.items()
        return {at: name for at, found in unread for name, sign in signs.items() if re.search(sign, found.names[0])}

    def described(self) -> str:
        placed = sorted((source, name) for name, sources in self.sources.items() for source in sources)
        said = [name if each.heading.text == name else f"{each.heading.text} → {name}" for each, name in placed]
        used = {source.at for source, _ in placed}
        others = [cells.text(cell) for at, cell in enumerate(map(cells.clean, self.row)) if cell and at not in used]
        return "; ".join(said) + (f". Ignored: {'; '.join(others)}" if others else "")


def _without_remark(found: Heading) -> tuple[str, ...]:
    """For a column of words: «Код ISIN (если присвоен)» is the ISIN, but «Валютный счет» is no «Счет»."""
    return () if found.currency or found.is_percent else found.names[1:2]
