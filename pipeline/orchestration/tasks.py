"""What each task of the DAGs does: call a stage, put its result in the task's log, and return it for XCom."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from datetime import date, datetime
from typing import Any

from pipeline import clock
from pipeline.errors import BookError, FairnavError, NotFound, Unavailable
from pipeline.maths.dates import moscow_date
from pipeline.orchestration import dates
from pipeline.orchestration.task_logs import TextRows, checks_table, log_table, navs_table
from pipeline.progress import log
from pipeline.reports import files, text
from pipeline.reports.content import Report
from pipeline.reports.tables import Table
from pipeline.settings import Settings
from pipeline.sources.moex_history import DayNotOver
from pipeline.sources.moex_live import WeekendSession
from pipeline.stages import analyse as analysis_stage
from pipeline.stages import capture as capture_stage
from pipeline.stages import ingest as ingest_stage
from pipeline.stages.centre import price_centre_where_wanted
from pipeline.stages.history.inputs import ReadyFund
from pipeline.stages.job import Job, Request, open_job
from pipeline.stages.publish import Published, value_and_publish
from pipeline.warehouse import batches, report_files, versions

RunMessage = dict[str, Any]  # what travels between tasks, as JSON


def _to_message(request: Request) -> RunMessage:
    moments = {name: getattr(request, name).isoformat() for name in ("first", "last", "started_at")}
    return asdict(request) | moments | {"funds": list(request.funds)}


@contextmanager
def _job_for(message: RunMessage | None, fund_id: str | None = None) -> Iterator[Job]:
    """Open the job that `choose_dates` described, for all its funds or for one."""
    if message is None:
        raise FairnavError("The run has no dates", "See the log of choose_dates.")
    moments: RunMessage = {name: date.fromisoformat(message[name]) for name in ("first", "last")}
    moments["started_at"] = datetime.fromisoformat(message["started_at"])
    request = Request(**(message | moments))
    with open_job(Settings.from_environment(), replace(request, funds=[fund_id]) if fund_id else request) as job:
        yield job


@contextmanager
def _job_on(day: date) -> Iterator[Job]:
    with _job_for(_to_message(Request(day, day))) as job:
        yield job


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


def choose_dates(
    params: Mapping[str, Any], logical_date: datetime | None, is_unfinished: Callable[[datetime], bool] | None
) -> RunMessage | None:
    """The run's dates and options, for the later tasks.

    None if there is nothing to do: no day of the run is a working or a trading day, or no date is stale.
    """
    with _job_on(clock.today()) as job:
        message = _to_message(dates.request_for(params, logical_date, clock.now(), job.working_days, is_unfinished))
    with _job_for(message) as job:
        first, last = job.request.first, job.request.last
        log.info("Dates: %s to %s. Funds: %s.", first, last, ", ".join(job.fund_ids))
        if job.funds_by_date():
            return message
        log.info("No NAV is due.")
        if job.request.stale_only:
            return None
        try:
            return message if job.market(last).trading_days.between(first, last) else None
        except DayNotOver as error:  # the next working day's run fetches this day if it proves to be a trading day
            log.info("%s", error.cause)
            return None


def _is_past_waiting(job: Job) -> bool:
    """Whether to go on without the data. A rerun of stale dates never waits."""
    return job.request.stale_only or clock.now() >= dates.deadline(
        job.request.last, job.working_days, job.settings.wait_hours
    )


def market_is_ready(message: RunMessage) -> bool:
    """Whether the exchange has published the run's days.

    Past the deadline it is true regardless: the run goes on, and the stages name whatever is missing.
    """
    with _job_for(message) as job:
        if _is_past_waiting(job):
            return True
        try:
            ingest_stage.require_published(ingest_stage.Plan(job))
        except Unavailable as error:
            log.info("Waiting: %s", error.cause)
            return False
    return True


def ingest(message: RunMessage, source: str) -> TextRows:
    """Fetch and validate one source's data, and show the checks."""
    with _job_for(message) as job:
        ingested = ingest_stage.ingest(ingest_stage.Plan(job), source)
        with job.warehouse.transaction() as transaction:
            summaries = batches.summaries(transaction, ingested.batch_ids)
    shown = log_table("Checks", checks_table(summaries))
    _raise_any(ingested.errors)
    return shown


def analyse(message: RunMessage) -> dict[str, TextRows]:
    """Work out and show the spreads and implied inflation under every rulebook in use."""
    shown = {}
    problems: list[FairnavError] = []
    with _job_for(message) as job:
        for analysis in analysis_stage.analyse(job):
            problems += analysis.problems.values()
            for topic in ("spreads", "inflation"):
                title = f"{topic} under {analysis.rulebook} on {analysis.on}"
                shown[title] = log_table(title, Table.of(analysis_stage.COLUMNS[topic], analysis.tables[topic]))
    _raise_any(problems)
    return shown


def price_centre(message: RunMessage) -> None:
    """Run the price centre, if the settings or a rulebook call for it."""
    with _job_for(message) as job:
        _raise_any(list(price_centre_where_wanted(job)))


def list_funds(message: RunMessage) -> list[dict[str, str]]:
    """The id and name of every fund that is due. One whose files are broken is listed too, to fail in its own task."""
    with _job_for(message) as job:
        due: set[str] = set()
        for day, fund_ids in job.funds_by_date().items():
            due.update(fund_id for fund_id in fund_ids if job.ready_fund(fund_id, day) is not None)
        names = {fund_id: fund_id for fund_id in job.fund_ids if fund_id in due}
        for fund_id in names:
            with suppress(BookError):
                names[fund_id] = job.reader.fund(fund_id).fund.name
    return [{"id": fund_id, "name": name} for fund_id, name in names.items()]


def statement_is_ready(message: RunMessage, fund_id: str) -> bool:
    """Whether the fund has a statement of the run's last day, or the deadline has passed.

    A fund that may carry an older statement waits too, since carrying is only the fall-back.
    """
    with _job_for(message, fund_id) as job:
        due = job.funds_by_date()
        if not due or _is_past_waiting(job):
            return True
        last_day = max(due)
        ready = job.ready_fund(fund_id, last_day)
        is_late = isinstance(ready, NotFound) or (isinstance(ready, ReadyFund) and ready.statement.date < last_day)
        if is_late:
            log.info("Waiting for the statement of %s.", last_day)
        return not is_late


def publish(message: RunMessage, fund_id: str) -> TextRows:
    """Value and publish one fund on the run's dates. The task fails if any date is not published."""
    with _job_for(message, fund_id) as job:
        outcomes = list(value_and_publish(job))
        in_doubt = job.in_doubt()
    published = [outcome for outcome in outcomes if isinstance(outcome, Published)]
    failed = [outcome for outcome in outcomes if not isinstance(outcome, Published)]
    shown = log_table(f"NAV of {fund_id}", navs_table(published)) if published else []
    warnings = [line for outcome in published for line in text.warning_lines(outcome.nav)]
    warnings += text.stale_lines(in_doubt)
    for line in warnings:
        log.warning("%s", line)
    _raise_any([FairnavError(text.failure_lines(outcome.fund, outcome.date, outcome.failures)) for outcome in failed])
    return shown


def write_reports(message: RunMessage, fund_id: str, published: Sequence[Mapping[str, str]]) -> RunMessage | None:
    """Store each date's page and workbook. Returns the last date's row, from which the UI's buttons get their link."""
    with _job_for(message, fund_id) as job, job.warehouse.transaction() as transaction:
        for row in published:
            version = versions.one(transaction, fund_id, date.fromisoformat(row["date"]), int(row["version"]))
            report = Report.load(transaction, version)
            for kind in files.KINDS:
                content = files.render(report, job.settings.report_language, kind)
                report_files.save(transaction, version, f"report.{kind}", content)
    return {"fund": fund_id, **published[-1]} if published else None
