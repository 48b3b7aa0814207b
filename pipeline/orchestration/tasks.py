"""The tasks that capture, ingest, analyse and back up: each calls a stage, and puts its result in the log and XCom."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime

from pipeline import clock
from pipeline.errors import BookError, FairnavError, NotCaptured, Unavailable
from pipeline.maths.dates import moscow_date
from pipeline.orchestration.messages import RunMessage, job_for
from pipeline.orchestration.task_logs import TextRows, checks_table, log_table
from pipeline.orchestration.valuing import is_past_waiting
from pipeline.progress import log
from pipeline.records import market as data
from pipeline.reports.tables import Table
from pipeline.settings import Settings
from pipeline.sources.moex_live import WeekendSession
from pipeline.stages import analyse as analysis_stage
from pipeline.stages import capture as capture_stage
from pipeline.stages import ingest as ingest_stage
from pipeline.stages.centre import price_centre_where_wanted
from pipeline.stages.job import Job, Request, open_job
from pipeline.stages.plan import Plan
from pipeline.warehouse import backup, batches, downloads
from pipeline.warehouse.database import open_warehouse


@contextmanager
def _job_on(day: date) -> Iterator[Job]:
    with open_job(Settings.from_environment(), Request(day, day)) as job:
        yield job


class TooLate(NotCaptured):
    """No retry can help."""


def _raise_any(errors: Sequence[FairnavError]) -> None:
    """Log every error, and fail the task with the first."""
    for error in errors:
        log.error("%s", error)
    if errors:
        raise errors[0]


def capture(logical_date: datetime | None, is_scheduled: bool) -> list[str] | None:
    """Store the closing quotes and trades. None on a day with no trading.

    A scheduled run fails unless it gets its own day's quotes.
    """
    day = moscow_date(logical_date) if is_scheduled and logical_date else None
    settings = Settings.from_environment()
    # Neither a broken book nor a missing calendar is a reason to miss the quotes.
    with suppress(BookError, Unavailable), _job_on(day or clock.today()) as job:
        if day and day not in job.market(day).trading_days:
            log.info("The exchange does not trade on %s.", day)
            return None
    if day and day < clock.today():
        return _stored_capture(settings, day)
    with open_job(settings.replacing(book=None), Request(clock.today(), clock.today())) as job:
        results = capture_stage.capture(settings, job.warehouse, expected=day, wait=True)
    missed = [result for result in results if isinstance(result, capture_stage.Missed)]
    if day and any(isinstance(miss.error, WeekendSession) for miss in missed):
        log.info("The exchange holds only a weekend-style session on %s.", day)
        return None
    lines = list(map(str, results))
    lines += [result.warning for result in results if isinstance(result, capture_stage.Captured) and result.warning]
    for line in lines:
        log.info("%s", line)
    _raise_any([Unavailable(str(miss)) for miss in missed if miss.is_failure])
    return lines


def _stored_capture(settings: Settings, day: date) -> list[str]:
    """For a run that comes after its day, as at a first start. The exchange no longer has the quotes."""
    with open_warehouse(settings) as warehouse, warehouse.transaction() as transaction:
        if downloads.stored_days(transaction, data.BOND_QUOTES, day, day):
            return [f"The closing quotes of {day} are already stored."]
    raise TooLate(
        f"The closing quotes of {day} were not captured, and the exchange no longer has them",
        "Give them in quotes.csv.",
    )


def market_is_ready(message: RunMessage) -> bool:
    """Whether the exchange has published the run's days.

    Past the deadline it is true regardless: the run goes on, and the stages name whatever is missing.
    """
    with job_for(message) as job:
        if is_past_waiting(job, job.request.last):
            return True
        try:
            ingest_stage.require_published(Plan(job))
        except Unavailable as error:
            log.info("Waiting: %s", error.cause)
            return False
    return True


def ingest(message: RunMessage, source: str) -> TextRows:
    """Fetch and validate one source's data, and show the checks."""
    with job_for(message) as job:
        ingested = ingest_stage.ingest(Plan(job), source)
        with job.warehouse.transaction() as transaction:
            summaries = batches.summaries(transaction, ingested.batch_ids)
    shown = log_table("Checks", checks_table(summaries))
    _raise_any(ingested.errors)
    return shown


def analyse(message: RunMessage) -> dict[str, TextRows]:
    """Work out and show the spreads and implied inflation under every rulebook in use."""
    shown = {}
    problems: list[FairnavError] = []
    with job_for(message) as job:
        for analysis in analysis_stage.analyse(job):
            problems += analysis.problems.values()
            for topic in ("spreads", "inflation"):
                title = f"{topic} under {analysis.rulebook} on {analysis.on}"
                shown[title] = log_table(title, Table.of(analysis_stage.COLUMNS[topic], analysis.tables[topic]))
    _raise_any(problems)
    return shown


def price_centre(message: RunMessage) -> None:
    """Run the price centre, if the settings or a rulebook call for it."""
    with job_for(message) as job:
        _raise_any(list(price_centre_where_wanted(job)))


def back_up() -> str:
    settings = Settings.from_environment()
    with open_warehouse(settings) as warehouse:
        return str(backup.daily(warehouse, settings.backups, clock.now(), settings.backups_kept))
