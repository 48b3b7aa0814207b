"""Digests of what a valuation reads in the book. Two that differ mean that an input has changed.

They go by meaning: the order of rows, the way a file is saved, comments and rows of later dates count for nothing.
"""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import fields
from datetime import date
from decimal import Decimal
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any

from pipeline.book.folder import STATEMENTS
from pipeline.holdings import registry
from pipeline.records.book import EVERY_ID, Book, Fund, FundSettings, Statement
from pipeline.records.book_reading import BookScope
from pipeline.records.cells import BookRow
from pipeline.records.earlier_statements import EarlierStatements, Question
from pipeline.rules.rulebook import SHIPPED, Rulebook

# The parts that are not named after a table.
STATEMENT, SETTINGS, RULEBOOK, CENTRE_SETTINGS = "statement", "fund.toml", "rulebook", "price_centre.toml"
# These are followed by a date.
HELD_ON, HELD_SINCE = "securities held on ", "securities held since "


def part_of_file(file_name: str) -> str | None:
    """The part whose digest covers a file of the book. None for a shipped rulebook, which no digest covers."""
    folders, _, own_name = file_name.rpartition("/")
    table = own_name.lower().rpartition(".")[0]
    if file_name.startswith(SHIPPED):
        return None
    if folders == "rulebooks":
        return RULEBOOK
    if folders.count("/") != 1:  # any but a fund's own folder is named after its table
        table = folders.rpartition("/")[2].lower() or table
    if table == STATEMENTS:
        return STATEMENT
    return SETTINGS if own_name == SETTINGS else table


def of_shared_tables(book: Book, scope: BookScope, on: date) -> dict[str, str]:
    rows: dict[str, Iterable[BookRow]] = {
        "securities": [book.securities[code] for code in book.securities.keys() & scope.subjects],
        "schedules": [
            row for code in book.schedules.keys() & scope.subjects for row in book.schedules[code] if row.exists(on)
        ],
    }
    for name, table in book.dated_tables().items():
        if name in scope.windows:
            rows[name] = table.rows_about(scope.subjects, *scope.windows[name])
    texts = {name: [_row_text(row, on) for row in found] for name, found in rows.items()}
    # Working days are compared day by day, so this is only what the book says of the exchange.
    texts["calendar"] = [
        f"{row.date} {row.trading}" for row in book.calendar if row.trading is not None and row.date <= on
    ]
    if (
        EVERY_ID in scope.subjects and "exchanges" in scope.windows
    ):  # any security's row shows that its exchange was open
        texts["exchanges"] += {f"{row.exchange} {row.date}" for row in book.exchanges.rows_until(on)}
    if "bank_rates" in scope.windows:
        own = [row for row in book.bank_rates if f"{row.table} {row.currency}" in scope.subjects]
        texts["bank_rates"] = [_row_text(row, on) for row in own if row.month <= scope.windows["bank_rates"].last]
        # Any row of its own, even of a later month, makes the book's table replace the central bank's.
        texts["bank_rates"] += {f"{row.table} {row.currency}" for row in own}
    return {name: _digest(lines) for name, lines in texts.items() if lines}


def with_quoted_bonds(book: Book, scope: BookScope, on: date) -> BookScope:
    """The price centre's scope. Any bond that the book quotes or trades on the day can join it and move a curve."""
    quoted = {row.id for table in (book.quotes, book.trades) for row in table.rows if row.date == on}
    return scope._replace(subjects=scope.subjects | quoted)


def of_fund(fund: Fund, rulebook: Rulebook, on: date) -> dict[str, str]:
    """Its settings, its rulebook and its own tables. A shipped rulebook is a part of the release, not of the book."""
    digests = {
        SETTINGS: of_settings(_settings_in_force(fund.settings, on)),
        RULEBOOK: of_settings(rulebook.own_changes(on)),
    }
    for kind in registry.KINDS:
        known = list(kind.rows_known(fund, on))
        for table, row_type in kind.tables.items():
            if lines := [_row_text(row, on) for row in known if isinstance(row, row_type)]:
                digests[table] = _digest(lines)
    return digests


def _settings_in_force(settings: FundSettings, on: date) -> dict[str, Any]:
    """A setting that is newer than the first release counts only once it is used."""
    in_force = settings.model_dump(include={"currency"})
    in_force |= settings.model_dump(include={"unit_price_places"}, exclude_defaults=True)
    if settings.track_income_from and settings.track_income_from <= on:
        in_force["track_income_from"] = settings.track_income_from
    if settings.fees:
        in_force |= settings.model_dump(include={"formed", "opening"})
        in_force["fees"] = [fee.model_dump(exclude_defaults=True) for fee in settings.fees if fee.start <= on]
    return in_force


def of_earlier_statements(fund: Fund, statement_date: date, asked: Iterable[Question]) -> dict[str, str]:
    """Only their securities are ever read."""
    earlier, digests = EarlierStatements(fund.statements, statement_date), {}
    for question in asked:
        part = f"{HELD_SINCE if question.or_later else HELD_ON}{question.day}"
        digests[part] = _digest(map(_securities_text, earlier.answer(question)))
    return digests


def question_of(part: str) -> Question | None:
    """What was asked of the earlier statements, if the part is the answer to that."""
    for prefix in (HELD_ON, HELD_SINCE):
        if part.startswith(prefix):
            return Question(date.fromisoformat(part.removeprefix(prefix)), or_later=prefix == HELD_SINCE)
    return None


@lru_cache(maxsize=2000)
def _securities_text(statement: Statement) -> str:
    return _digest(f"{statement.date} {code} {_plain(quantity)}" for code, quantity in statement.quantities.items())


def of_statement(statement: Statement) -> str:
    return _digest([_row_text(row, statement.date) for row in statement.rows])


def of_settings(settings: object) -> str:
    """Of anything that a TOML file can hold."""
    return _digest([json.dumps(settings, sort_keys=True, default=_plain)])


def _row_text(row: BookRow, on: date) -> str:
    """A column at its default is left out, so that a release can add one without making every NAV stale."""
    row_type: type = type(row)
    columns, defaults, values_of = _columns(row_type)
    cells = []
    for column, default, value in zip(columns, defaults, values_of(row.as_known(on)), strict=True):
        if value is not default and value != default:
            cells.append(f"{column}={_plain(value)}")
    return "\t".join(cells)


@cache
def _columns(row_type: type) -> tuple[list[str], list[object], Callable[[BookRow], tuple[object, ...]]]:
    """Their names, their defaults, and what gives a row's values."""
    compared = [field for field in fields(row_type) if field.compare]
    names = [field.name for field in compared]
    return names, [field.default for field in compared], attrgetter(*names)


def _plain(value: object) -> str:
    return str(value.normalize() if isinstance(value, Decimal) else value)


def _digest(lines: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()[:24]
