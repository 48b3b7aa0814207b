"""Values a fund under other rules, without publishing."""

from datetime import date

from pipeline.errors import FairnavError, NotFound
from pipeline.nav.fund import price_together, value_fund
from pipeline.records.nav import Nav
from pipeline.rules.engine import Pricer
from pipeline.stages.history.inputs import ReadyFund
from pipeline.stages.job import Job
from pipeline.stages.publish import earlier_navs


def value_under(job: Job, fund_id: str, on: date, rulebook_name: str | None = None) -> Nav:
    """From today's book, under the named rulebook or the fund's own."""
    ready = _require_ready(job, fund_id, on)
    rulebook = job.reader.rulebook(rulebook_name) if rulebook_name else ready.rulebook
    with job.warehouse.transaction() as transaction:
        navs = {past.date: past.nav for past in earlier_navs(transaction, ready.fund, on)}
    pricer = Pricer(job.market(on), rulebook, job.request.without_quotes)
    price_together(pricer, [ready.statement])
    valued = value_fund(pricer, ready.fund, ready.statement, navs)
    if not isinstance(valued, Nav):
        raise FairnavError("\n  ".join([f"The fund cannot be valued under {rulebook.name}:", *map(str, valued)]))
    return valued


def _require_ready(job: Job, fund_id: str, on: date) -> ReadyFund:
    job.settings.require_book()
    ready = job.ready_fund(job.reader.fund_ids([fund_id])[0], on)
    if not isinstance(ready, ReadyFund):
        raise ready or NotFound(f"{on} is outside the dates in funds/{fund_id}/fund.toml")
    return ready
