"""The whole job in one process: ingest and validate, analyse, value and publish."""

from collections.abc import Iterable, Iterator

from pipeline.errors import Unavailable
from pipeline.maths.dates import days_from
from pipeline.progress import log
from pipeline.stages import ingest
from pipeline.stages.analyse import analyse
from pipeline.stages.centre import price_centre_where_wanted
from pipeline.stages.job import Job
from pipeline.stages.plan import Plan
from pipeline.stages.publish import Outcome
from pipeline.stages.turns import value_and_publish

PROBLEMS_SHOWN = 3


def run(job: Job) -> Iterator[Outcome]:
    due, request = job.funds_by_date(), job.request
    if request.stale_only and not due:
        log.info("No date is stale.")
        return
    if not due:
        days = ", ".join(map(str, days_from(request.first, request.last)))
        log.info("No NAV is due: there is no working day among %s.", days)
    plan = Plan(job)
    _warn("Not ingested", (error for source in ingest.SOURCES for error in ingest.ingest(plan, source).errors))
    _warn("Not analysed", (error for analysis in analyse(job) for error in analysis.problems.values()))
    _warn("No price centre", price_centre_where_wanted(job))
    yield from value_and_publish(job, may_use_two_cores=True)


def _warn(heading: str, errors: Iterable[Unavailable]) -> None:
    """These stop only the holdings that need the data, and the valuation names those."""
    causes = list(dict.fromkeys(error.cause for error in errors))
    for cause in causes[:PROBLEMS_SHOWN]:
        log.warning("%s: %s", heading, cause)
    if len(causes) > PROBLEMS_SHOWN:
        log.warning("%s: %d more", heading, len(causes) - PROBLEMS_SHOWN)
