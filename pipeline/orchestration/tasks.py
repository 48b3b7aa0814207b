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
from pipeline.progress import log
from pipeline.records import market as data
from pipeline.records.market import DATASETS
from pipeline.reports import files, text
from pipeline.reports.content import LEVELS, Report
from pipeline.reports.tables import Table, plain
from pipeline.settings import Settings
from pipeline.sources.moex_history import DayNotOver
from pipeline.sources.moex_live import WeekendSession
from pipeline.stages import analyse as analysis_stage
from pipeline.stages import capture as capture_stage
from pipeline.stages import ingest as ingest_stage
from pipeline.stages.centre import price_centre_where_wanted
from pipeline.stages.job import Job, Request, open_job
from pipeline.stages.publish import Published, value_and_publish
from pipeline.warehouse import batches, versions

Message = dict[str, Any]  # what travels between tasks, as JSON


def _to_message(request: Request) -> Message:
    moments = {name: getattr(request, name).isoformat() for name in ("first", "last", "started_at")}
    return asdict(request) | moments | {"funds": list(request.funds)}


@contextmanager
def _job(message: Message | None, fund_id: str | None = None) -> Iterator[Job]:
    if message is None:
        raise FairnavError("The run has no dates", "See the log of choose_dates.")
    moments: Message = {name: date.fromisoformat(message[name]) for name in ("first", "last")}
    moments["started_at"] = datetime.fromisoformat(message["started_at"])
    request = Request(**(message | moments))
    with open_job(Settings.from_environment(), replace(request, funds=[fund_id]) if fund_id else request) as job:
        yield job


@contextmanager
def _job_on(day: date) -> Iterator[Job]:
    with _job(_to_message(Request(day, day))) as job:
        yield job


def _log_table(title: str, table: Table) -> list[dict[str, str]]:
    for line in (title, *table.render().splitlines()):
        log.info("%s", line)
    return [dict(zip(table.columns, map(plain, row), strict=True)) for row in table.rows]


def _raise_any(errors: Sequence[FairnavError]) -> None:
    for error in errors:
        log.error("%s", error)
    if errors:
        raise errors[0]


def capture(logical_date: datetime | None, is_scheduled: bool) -> list[str] | None:
    """None on a day with no trading. A scheduled run fails unless it gets its own day's quotes."""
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
) -> Message | None:
    """None if there is nothing to do: no day of the run is a working or a trading day, or no date is stale."""
    with _job_on(clock.today()) as job:
        message = _to_message(dates.request_for(params, logical_date, clock.now(), job.working_days, is_unfinished))
    with _job(message) as job:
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


def _is_too_late(job: Job) -> bool:
    return job.request.stale_only or clock.now() >= dates.deadline(
        job.request.last, job.working_days, job.settings.wait_hours
    )


def market_is_ready(message: Message) -> bool:
    """Past the deadline the run goes on, and the stages name whatever is missing."""
    with _job(message) as job:
        if _is_too_late(job):
            return True
        try:
            ingest_stage.require_published(ingest_stage.Plan(job))
        except Unavailable as error:
            log.info("Waiting: %s", error.cause)
            return False
    return True


def ingest(message: Message, source: str) -> list[dict[str, str]]:
    with _job(message) as job:
        ingested = ingest_stage.ingest(ingest_stage.Plan(job), source)
        with job.warehouse.transaction() as transaction:
            summaries = batches.summaries(transaction, ingested.batch_ids)
    by_check: dict[tuple[str, str, str], list[list[str]]] = {}
    for summary in summaries:
        for check in summary.checks:
            failed = [f"{summary.key} {subject}" for subject in check.subjects]
            by_check.setdefault((DATASETS[summary.dataset].title, check.name, check.severity), []).append(failed)
    rows = [
        (
            *check,
            len(each),
            "passed" if not any(each) else "warned" if check[2] == data.Severity.WARNING else "FAILED",
            ", ".join([name for failed in each for name in failed][:10]),
        )
        for check, each in by_check.items()
    ]
    shown = _log_table("Checks", Table(("dataset", "check", "severity", "batches", "result", "where"), rows))
    _raise_any(ingested.errors)
    return shown


def analyse(message: Message) -> dict[str, list[dict[str, str]]]:
    shown, problems = {}, list[FairnavError]()
    with _job(message) as job:
        for analysis in analysis_stage.analyse(job):
            problems += analysis.problems.values()
            for topic in ("spreads", "inflation"):
                title = f"{topic} under {analysis.rulebook} on {analysis.on}"
                shown[title] = _log_table(title, Table.of(analysis_stage.COLUMNS[topic], analysis.tables[topic]))
    _raise_any(problems)
    return shown


def price_centre(message: Message) -> None:
    with _job(message) as job:
        _raise_any(list(price_centre_where_wanted(job)))


def list_funds(message: Message) -> list[dict[str, str]]:
    """A fund whose files are broken is listed too, to fail in a task of its own."""
    with _job(message) as job:
        due = {each for on, ids in job.funds_by_date().items() for each in ids if job.task(each, on) is not None}
        names = {fund_id: fund_id for fund_id in job.fund_ids if fund_id in due}
        for fund_id in names:
            with suppress(BookError):
                names[fund_id] = job.reader.fund(fund_id).fund.name
    return [{"id": fund_id, "name": name} for fund_id, name in names.items()]


def statement_is_ready(message: Message, fund_id: str) -> bool:
    """The day's own statement is awaited even where an older one may be carried: that is the fall-back."""
    with _job(message, fund_id) as job:
        due = job.funds_by_date()
        if not due or _is_too_late(job):
            return True
        task = job.task(fund_id, max(due))
        is_late = isinstance(task, NotFound) or (isinstance(task, tuple) and task.statement.date < max(due))
        if is_late:
            log.info("Waiting for the statement of %s.", max(due))
        return not is_late


def publish(message: Message, fund_id: str) -> list[dict[str, str]]:
    with _job(message, fund_id) as job:
        outcomes = list(value_and_publish(job))
        with job.warehouse.transaction() as transaction:
            stale = versions.stale_dates(transaction).get(fund_id)
    published = [each for each in outcomes if isinstance(each, Published)]
    columns = (
        "date",
        "version",
        "is_new",
        "nav",
        "unit_price",
        "level_1",
        "level_2",
        "level_3",
        "at_amount",
        "liabilities",
    )
    rows = [
        (nav.date, *publication, nav.nav, nav.unit_price, *map(nav.value_at_level, LEVELS), nav.liabilities)
        for nav, _, publication in published
    ]
    shown = _log_table(f"NAV of {fund_id}", Table(columns, rows)) if rows else []
    for line in [
        *(line for each in published for line in text.warning_lines(each.nav)),
        *text.stale_lines({fund_id: stale} if stale else {}),
    ]:
        log.warning("%s", line)
    _raise_any([FairnavError(text.failure_lines(*each)) for each in outcomes if not isinstance(each, Published)])
    return shown


def write_reports(message: Message, fund_id: str, published: Sequence[Mapping[str, str]]) -> Message | None:
    """Stores each date's page and workbook, and names the last."""
    with _job(message, fund_id) as job, job.warehouse.transaction() as transaction:
        for row in published:
            version = versions.one(transaction, fund_id, date.fromisoformat(row["date"]), int(row["version"]))
            report = Report.load(transaction, version)
            for kind in files.KINDS:
                versions.save_report(
                    transaction, version, f"report.{kind}", files.render(report, job.settings.report_language, kind)
                )
    return {"fund": fund_id, **published[-1]} if published else None
