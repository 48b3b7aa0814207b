"""Gathers what a valuation has read."""

from datetime import date
from typing import NamedTuple

from pipeline.book import digests
from pipeline.book.reader import CENTRE_FILE, BookReader
from pipeline.centre.parameters import Parameters
from pipeline.market.view import Market
from pipeline.maths.dates import days_from
from pipeline.nav.fund import held_ids
from pipeline.records.book import Fund, Statement
from pipeline.records.book_reading import BookReading
from pipeline.records.nav import Nav
from pipeline.rules.engine import Pricer
from pipeline.rules.rulebook import Rulebook
from pipeline.warehouse import archive
from pipeline.warehouse.readings import Reading


class ReadyFund(NamedTuple):
    """A fund that is ready to be valued on a date."""

    fund: Fund
    rulebook: Rulebook
    statement: Statement


def reading_of_fund(
    reader: BookReader, pricer: Pricer, ready: ReadyFund, nav: Nav | None, last_download_id: int
) -> Reading:
    """Call it once the fund is valued. `nav` is None if that failed."""
    fund, rulebook, statement = ready
    market, on = pricer.market, pricer.on
    scope = market.reads.book_scope(held_ids(pricer, statement))
    parts = digests.of_shared_tables(reader.book, scope, on) | digests.of_fund(fund, rulebook, on)
    parts[digests.STATEMENT] = digests.of_statement(statement)
    parts |= digests.of_earlier_statements(fund, statement.date, nav.asked_of_statements if nav else ())
    # The fee reserve counts the working days of whole years, those still to come included.
    counted = days_from(nav.navs_from, date(on.year, 12, 31)) if nav and nav.navs_from else [on]
    working_days = market.reads.working_days | {day: day in market.unwatched_working_days for day in counted}
    return Reading(
        market.reads.market_reading(scope.subjects),
        BookReading(scope, parts, working_days),
        last_download_id,
        statement_sha256(reader, fund.id, statement.date),
    )


def statement_sha256(reader: BookReader, fund_id: str, statement_date: date) -> str:
    """Stands for one date of one file, so it changes when a carried statement gives way to a later one."""
    file_name = reader.fund(fund_id).statement_file(statement_date)
    return archive.sha256(f"{statement_date} {reader.sha256_of(file_name)}".encode())


def reading_of_centre(reader: BookReader, market: Market, last_download_id: int) -> Reading:
    scope = digests.with_quoted_bonds(reader.book, market.reads.book_scope(()), market.on)
    parts = digests.of_shared_tables(reader.book, scope, market.on) | centre_settings_digest(reader)
    book = BookReading(scope, parts, dict(market.reads.working_days))
    return Reading(market.reads.market_reading(scope.subjects), book, last_download_id)


def centre_settings_digest(reader: BookReader) -> dict[str, str]:
    parameters, _ = reader.settings_file(CENTRE_FILE, Parameters)
    return {digests.CENTRE_SETTINGS: digests.of_settings(parameters.model_dump(exclude_defaults=True))}
