"""What `fairnav check` tells a person that is no error: how each file was read, and what matches nothing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date

from pipeline.book.reader import BookReader
from pipeline.book.reading import Reading
from pipeline.errors import BookError
from pipeline.market.credit import ratings_by_role
from pipeline.records.book import Book, Fund
from pipeline.records.market import Card
from pipeline.records.names import party_name

MOST_NAMED = 10
# The tables whose `id` is a security, an issuer or a bank.
ABOUT_HOLDINGS = ("ratings", "guarantors", "prices", "quotes", "exchanges", "judgements", "formulas", "dividends")


def _some(names: Iterable[object]) -> str:
    listed = list(map(str, names))
    return ", ".join(listed[:MOST_NAMED]) + (
        f" and {len(listed) - MOST_NAMED} more" if len(listed) > MOST_NAMED else ""
    )


def _readable_funds(reader: BookReader) -> Iterator[str]:
    for fund_id in reader.fund_ids() if reader.has_funds else ():
        with suppress(BookError):
            reader.fund(fund_id)
            yield fund_id


def how_files_were_read(reader: BookReader) -> Iterator[str]:
    """Call it once all has been read. Files of one folder that were read alike stand together."""
    alike: dict[tuple[str, ...], list[Reading]] = defaultdict(list)
    own = [reading for fund_id in _readable_funds(reader) for reading in reader.fund(fund_id).readings]
    for reading in (*reader.shared.readings, *own):
        skipped = [f"skipped, {why}: row {_some(rows)}" for why, rows in reading.skipped.items() if rows]
        if reading.headers:
            alike[reading.file_name.rpartition("/")[0], *reading.headers, *skipped].append(reading)
    for (_, *said), readings in alike.items():
        others = f" and {len(readings) - 1} more like it" if len(readings) > 1 else ""
        yield f"{readings[0].file_name}{others}: rows read: {sum(reading.row_count for reading in readings)}"
        yield from (f"  {line}" for line in said)
    set_aside = [name for fund_id in _readable_funds(reader) for name in reader.fund(fund_id).set_aside]
    for name in (*reader.shared.set_aside, *set_aside):
        yield f"{name}: not read. It is taken for a note, which lists no assets or debts"
    for name in reader.shared.unknown_tables:
        yield f"{name}: not read. An export goes into the folder of its table, such as ratings/ or prices/"


def what_matches_nothing(reader: BookReader, cards: Sequence[Card]) -> Iterator[str]:
    """`cards` are the exchange's, as far as they are stored. They tie a ticker to its ISIN and its issuer."""
    try:
        book = reader.book
    except BookError:
        return
    by_code = {code: card for card in cards for code in (card.secid, card.isin) if code}
    known = {row.guarantor for row in book.guarantors.rows} | {row.analogue for row in book.analogues.rows}
    known |= {row.source for row in book.relations.rows if row.source} | {row.bond for row in book.issuer_bonds.rows}
    not_looked_up: set[str] = set()
    for fund_id in _readable_funds(reader):
        fund = reader.fund(fund_id).fund
        for day in fund.statements.statement_dates:
            with suppress(BookError):
                statement = fund.statements.statement_of(day)
                known |= fund.parties(statement) | {party_name(row.id) for row in statement.rows}
                not_looked_up |= statement.quantities.keys() - by_code.keys() - book.securities.keys()
        with suppress(BookError):
            if unrated := sorted(_unrated(fund, book, by_code)):
                yield f"funds/{fund_id}: no rating is found for {_some(unrated)}"
    known |= {alias for code in known for ids in _ids_of(code, book, by_code) for alias in ids}
    for table in ABOUT_HOLDINGS:
        if strays := sorted({row.id for row in book.dated_tables()[table].rows} - known):
            yield f"{table}: no fund's holding, issuer or bank is known as {_some(strays)}"
    if not_looked_up:
        yield f"Their issuers and other codes are unknown until they have been valued: {_some(sorted(not_looked_up))}"


def _ids_of(code: str, book: Book, cards: Mapping[str, Card]) -> tuple[list[str], list[str]]:
    """A security's own, and its issuer's."""
    card = cards.get(code)
    own = [code, *filter(None, (card.secid, card.isin))] if card else [code]
    issuer = [row.issuer for alias in own if (row := book.securities.get(alias))]
    issuer += [card.issuer_inn, party_name(card.issuer_name or "")] if card else []
    return own, list(filter(None, issuer))


def _unrated(fund: Fund, book: Book, cards: Mapping[str, Card]) -> Iterator[str]:
    """The banks, debtors and bonds of its last statement. A federal bond needs no rating."""
    if not fund.statements.statement_dates:
        return
    statement = fund.statements.statement_of(fund.statements.statement_dates[-1])
    for code in (*fund.parties(statement), *statement.quantities):
        terms = cards.get(code) or book.securities.get(code)
        if terms and (terms.kind not in (None, "bond") or terms.issuer_type == "federal"):
            continue
        if not any(ratings_by_role(book, *_ids_of(code, book, cards), date.max)):
            yield code
