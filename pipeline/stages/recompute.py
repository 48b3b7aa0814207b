"""Valuations that are not published: a version again from its archived inputs, or a fund under other rules."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from pipeline.book.files import ArchivedBook
from pipeline.book.reader import BookReader
from pipeline.errors import FairnavError, NotFound
from pipeline.market.view import Market
from pipeline.nav.fund import price_together, value_fund
from pipeline.records.book import Fund, Statement
from pipeline.records.nav import Nav
from pipeline.rules.engine import Pricer
from pipeline.stages.feed import ArchivedFeed
from pipeline.stages.job import Job, ReadyFund
from pipeline.stages.publish import earlier_navs
from pipeline.warehouse import archive, versions
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.versions import Version


def recompute(warehouse: Warehouse, version: Version) -> Nav:
    """Uses neither the network nor today's book: the rulebook too is the archived one."""
    with warehouse.transaction() as transaction:
        contents = archive.load(transaction, version.book_files.values())
        batch_ids = versions.batch_ids(transaction, version)
        navs = versions.navs_by_id(transaction, version.earlier_versions)
    reader = BookReader(ArchivedBook({name: contents[sha256] for name, sha256 in version.book_files.items()}))
    own = reader.fund(version.fund)
    market = Market(ArchivedFeed(warehouse, batch_ids), reader.book, version.date)
    pricer = Pricer(market, reader.rulebook_of(own.fund), version.without_quotes)
    return _complete(pricer, own.fund, own.statement_for(version.date), navs, "from its archived inputs")


def value_under(job: Job, fund_id: str, on: date, rulebook_name: str | None = None) -> Nav:
    """From today's book, under the named rulebook or the fund's own."""
    ready = require_ready(job, fund_id, on)
    rulebook = job.reader.rulebook(rulebook_name) if rulebook_name else ready.rulebook
    with job.warehouse.transaction() as transaction:
        navs = {past.date: past.nav for past in earlier_navs(transaction, ready.fund, on)}
    pricer = Pricer(job.market(on), rulebook, job.request.without_quotes)
    return _complete(pricer, ready.fund, ready.statement, navs, f"under {rulebook.name}")


def require_ready(job: Job, fund_id: str, on: date) -> ReadyFund:
    job.settings.require_book()
    ready = job.ready_fund(job.reader.fund_ids([fund_id])[0], on)
    if not isinstance(ready, ReadyFund):
        raise ready or NotFound(f"{on} is outside the dates in funds/{fund_id}/fund.toml")
    return ready


def _complete(pricer: Pricer, fund: Fund, statement: Statement, navs: Mapping[date, Decimal], how: str) -> Nav:
    price_together(pricer, [statement])
    valued = value_fund(pricer, fund, statement, navs)
    if not isinstance(valued, Nav):
        raise FairnavError("\n  ".join([f"The fund cannot be valued {how}:", *map(str, valued)]))
    return valued
