"""Reads a row's cells under a header. Where several could give a column, the row's own contents decide."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from enum import StrEnum
from functools import cache, partial
from typing import Any, NamedTuple

from pipeline.book import cells, vocabulary
from pipeline.book.cells import cell_at
from pipeline.book.columns import Column, Parser, columns_of
from pipeline.book.header import HOW_TO_SETTLE, LOOSE_RANK, OWN_RANK, Header, Source
from pipeline.book.headings import FUNDS_CURRENCY, ROWS_CURRENCY, foreign_currency_in, says_thousands
from pipeline.book.ids import IdChooser
from pipeline.book.reading import Dialect
from pipeline.records.cells import BookRow, CellError
from pipeline.records.market import RUB

Values = dict[str, Any]
IN_ROUBLES = re.compile(r"₽|руб|р\.|rub", re.IGNORECASE)
OTHER_UNIT = re.compile(r"лоты?|lots?|кг\.?|kg|килограмм\w*|(тр\w*\.? ?)?унц\w*\.?|(troy )?oz", re.IGNORECASE)
OF_AN_ISSUE = re.compile("выпуск|бумаг|облигац|isin|^issue(?!r)")


class _Sum(NamedTuple):
    """A filled cell that could give a sum of money."""

    source: Source
    value: Decimal


class RowReader:
    def __init__(
        self, header: Header, row_type: type[BookRow], dialect: Dialect, commas: cells.CommaUse, width: int | None
    ) -> None:
        """In text, a cell past `width` means a split one, and the row's later cells are all out of place."""
        self.header = header
        self._row_type, self._dialect, self._commas, self._width = row_type, dialect, commas, width
        self._columns = {column.name: column for column in columns_of(row_type)}
        self._plain: list[tuple[Column, Callable[[Sequence[Any]], Any], Parser]] = []
        self._sums: dict[str, list[tuple[Source, Parser]]] = {}
        for name, sources in header.sources.items():
            column = self._columns[name]
            sources = [source for source in sources if source.heading.is_percent] or sources
            if name in row_type.in_own_currency and any(
                each.heading.currency and not each.heading.is_percent for each in sources
            ):
                self._sums[name] = [(source, self._parser(column, source)) for source in sources]
            elif name == "id" and len(sources) > 1:
                self._plain.append((column, IdChooser(header, column).best, self._parser(column, sources[0])))
            else:  # the depositary's values are in the fund's currency, whatever the line's own
                source = min(sources, key=lambda each: each.heading.currency not in (None, RUB, FUNDS_CURRENCY))
                self._plain.append((column, partial(cell_at, at=source.at), self._parser(column, source)))
        self._telltales = header.telltales()
        self._has_money = header.has(*row_type.in_own_currency)

    def _parser(self, column: Column, source: Source) -> Parser:
        scale = source.heading.scale / (100 if source.heading.is_basis_points and column.takes_percent else 1)
        parse = column.parser(self._commas, scale)
        is_choice = isinstance(column.kind, type) and issubclass(column.kind, StrEnum)
        if self._dialect.words and (is_choice or column.kind is bool or column.name in ("kind", "currency")):
            ours = {vocabulary.word(theirs): word for theirs, word in self._dialect.words.items()}
            return cache(lambda cell: parse(ours.get(vocabulary.word(cells.text(cell)), cell)))
        return cache(parse)

    def read(self, row: Sequence[Any], given: Values) -> tuple[Values, list[CellError]]:
        """`given` is what a title or a section says, for a column that the file lacks or the row leaves empty."""
        if self._width is not None and len(row) > self._width and any(cell is not None for cell in row[self._width :]):
            cause = f"it has {len(row)} cells under a header of {self._width}"
            return {}, [CellError(f"{cause}. Put a number with a decimal comma in quotes")]
        values, errors = dict(given), []
        for column, cell_of, parse in self._plain:
            try:
                if (cell := cell_of(row)) is not None:
                    values[column.name] = parse(cell)
                elif column.name not in values:
                    _note_empty(column, values)
            except CellError as error:
                errors.append(CellError(str(error), column.name))
        if errors:
            errors = [error for error in errors if self._matters(error.column, row, values)]
        try:
            for name, sources in self._sums.items():
                self._read_sum(self._columns[name], sources, row, values)
            if not errors:
                self._refuse_what_other_cells_gainsay(row, values)
        except CellError as error:
            errors.append(error)
        return values, errors

    def _matters(self, column: str, row: Sequence[Any], values: Values) -> bool:
        """Whether a cell that cannot be read could have changed the row's value."""
        cell = cell_at(row, self.header.sources[column][0].at)
        return cell is None or self._row_type.can_matter(column, cells.text(cell), values)

    def _read_sum(
        self, column: Column, sources: Sequence[tuple[Source, Parser]], row: Sequence[Any], values: Values
    ) -> None:
        try:
            sums = [
                _Sum(source, parse(cell)) for source, parse in sources if (cell := cell_at(row, source.at)) is not None
            ]
        except CellError as error:
            raise CellError(str(error), column.name) from None
        if not sums:
            _note_empty(column, values)
        elif not self._row_type.is_about_money(values):
            values[column.name] = sums[0].value
        else:
            chosen = self._in_own_currency([each for each in sums if each.value] or sums, values)
            values[column.name] = self._held_against(sums[0], chosen, values.get("currency"))

    def _held_against(self, plain: _Sum, chosen: _Sum, currency: str | None) -> Decimal:
        """A further column may explain the plainly headed sum, but it must not replace it in silence."""
        heading, is_own = plain.source.heading, plain.source.rank <= OWN_RANK
        is_rival = currency and plain.source.rank < LOOSE_RANK and heading.currency in (None, currency)
        if plain.value == chosen.value or not is_rival:
            return chosen.value
        is_home = currency == self._dialect.currency
        scale = chosen.source.heading.scale
        is_rounded = scale > 1 and abs(plain.value - chosen.value) < scale / 2
        if plain.value and is_home and (is_own or heading.currency or is_rounded):
            return plain.value
        if not (is_home or is_own or heading.currency):  # beside «Сумма в валюте», «Сумма» is its equivalent
            return chosen.value
        other = f"«{chosen.source.heading.text}» gives {chosen.value}"
        raise CellError(f"is {plain.value} {currency}, but {other}. One is not the sum. {HOW_TO_SETTLE}", heading.text)

    def _in_own_currency(self, sums: Sequence[_Sum], values: Values) -> _Sum:
        """Of a sum that is given in several currencies, the one in the row's. It sets that currency if none is."""
        currency, by_currency = values.get("currency"), {each.source.heading.currency: each for each in sums}
        first = sums[0].source.heading
        if currency:
            for wanted in (ROWS_CURRENCY, currency, None, *([FUNDS_CURRENCY] if currency == RUB else [])):
                if wanted in by_currency:
                    return by_currency[wanted]
            if not sums[0].value:
                return sums[0]
            raise CellError(
                f"is in {first.currency}, but the row is in {currency}. Give the sum in {currency}", first.text
            )
        if len({each.value for each in sums}) > 1 or (
            by_currency.keys() == {ROWS_CURRENCY} and not self.header.has("currency")
        ):
            raise CellError(
                "the row does not say which currency it is in. Give that in a column 'currency'", first.text
            )
        for code in by_currency.keys() - {None, ROWS_CURRENCY, FUNDS_CURRENCY}:
            if "currency" in self._columns:
                values["currency"] = code
            elif code != RUB:
                raise CellError(f"is in {code}, and this table has no currency of its own", first.text)
        return sums[0]

    def _refuse_what_other_cells_gainsay(self, row: Sequence[Any], values: Values) -> None:
        is_money = self._has_money and self._row_type.is_about_money(values)
        if is_money and values.get("currency") not in (None, RUB):
            for name in self._row_type.in_own_currency:
                for source in self.header.sources.get(name, ()):
                    if not source.heading.currency and IN_ROUBLES.search(str(cell_at(row, source.at))):
                        raise CellError(f"is in roubles, but the row is in {values['currency']}", name)
        if is_money and self._row_type.lists_holdings and not values.get("currency"):
            for cell in row:
                if isinstance(cell, str) and (code := foreign_currency_in(cell, self._dialect.currency)):
                    raise CellError(f"is not given, but '{cell}' looks like the row's currency, {code}", "currency")
        for at, found in self.header.unused.items():
            if (cell := cell_at(row, at)) is None or self._dialect.is_export:
                continue
            shown, meaning = cells.text(cell), ""
            if is_money and self._is_another_currency(shown, found.names[0], values.get("currency")):
                meaning = "the row's currency"
            elif len(shown) < 20 and (says_thousands(shown) or OTHER_UNIT.fullmatch(shown)):
                meaning = "the unit of the row's figures"
            elif self._names_the_issue(shown, found.names[0], values):
                meaning = "the security that the row is about"
            elif (meant := self._telltales.get(at)) and self._could_be(meant, shown, values):
                raise CellError(f"is it '{meant}'? {HOW_TO_SETTLE}", found.text)
            if meaning:
                raise CellError(f"it is not read, but '{shown}' looks like {meaning}. {HOW_TO_SETTLE}", found.text)

    def _could_be(self, column: str, shown: str, values: Values) -> bool:
        is_of_the_row = self._row_type.is_about_money(values) == (column != "quantity")
        return is_of_the_row and self._row_type.can_matter(column, shown, values)

    def _is_another_currency(self, shown: str, heading: str, taken: str | None) -> bool:
        if taken and self.header.has("currency") and heading not in vocabulary.headings("currency"):
            return False
        is_headed_so = re.search("вал|curr|ccy|изм|окв", heading)
        with suppress(CellError):
            code = cells.currency(shown)
            is_plainly_one = code in vocabulary.USUAL_CURRENCIES and not shown.isdigit()
            return code != (taken or self._dialect.currency) and bool(is_headed_so or is_plainly_one)
        return bool(re.match("валют|currency", heading)) and not re.search(r"\d", shown)

    def _names_the_issue(self, shown: str, heading: str, values: Values) -> bool:
        """Where the id is an issuer's or a mere name, the row would be about something else, or about nothing."""
        if "id" not in self._columns or self._columns["id"].kind != "party":
            return False
        subject = values.get("id") or ""
        if subject.isascii() and not subject.isdigit():
            return False
        return cells.is_isin(shown) or bool(OF_AN_ISSUE.search(heading) and re.search("код|номер|code", heading))


def _note_empty(column: Column, values: Values) -> None:
    if column.filled:
        raise CellError("is empty", column.name)
    if column.in_header or column.blank_is_none:
        values[column.name] = None
