"""The first task of a valuation run: which funds on which dates."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from typing import Any

from pipeline import clock
from pipeline.errors import BookError
from pipeline.maths.dates import DAY, moscow_date
from pipeline.orchestration import dates
from pipeline.orchestration.catch_up import FundHistory, catch_up
from pipeline.orchestration.messages import RunMessage, job_for, to_message
from pipeline.progress import log
from pipeline.reports import text
from pipeline.settings import Settings
from pipeline.sources.moex_history import DayNotOver
from pipeline.stages.job import Job, Request, open_job
from pipeline.warehouse import status

FUNDS_NAMED = 30
# Says whether the valuation run of any of some logical dates is queued or running.
IsUnfinished = Callable[..., bool]


def choose_dates(
    params: Mapping[str, Any], logical_date: datetime | None, run_type: str, run_by: str, is_unfinished: IsUnfinished
) -> RunMessage | None:
    """None if there is nothing to do: no NAV is due, and no day of the run is a trading day to be ingested."""
    too_old: dict[str, list[str]] = {}
    with open_job(Settings.from_environment(), Request(clock.today(), clock.today())) as job:
        if run_type == "scheduled" and logical_date:
            request, too_old = _scheduled_request(job, moscow_date(logical_date), is_unfinished)
        else:
            takes_on_earlier = is_unfinished if run_type == "backfill" else None
            request = dates.request_for(params, logical_date, clock.now(), job.working_days, takes_on_earlier)
        funds = tuple(job.reader.fund_ids(request.funds)) if request.funds else ()
    message = to_message(replace(request, funds=funds, run_by=run_by)) | {"too_old": too_old}
    with job_for(message) as job:
        due = job.funds_by_date()
        for day, fund_ids in due.items():
            log.info("%s: %s", day, ", ".join(fund_ids) if len(fund_ids) <= FUNDS_NAMED else f"{len(fund_ids)} funds")
        if due or too_old:
            return message
        log.info("No NAV is due from %s to %s.", request.first, request.last)
        if request.stale_only:
            return None
        try:
            return message if job.market(request.last).trading_days.between(request.first, request.last) else None
        except DayNotOver as error:  # the next working day's run fetches this day if it proves to be a trading day
            log.info("%s", error.cause)
            return None


def _scheduled_request(job: Job, day: date, is_unfinished: IsUnfinished) -> tuple[Request, dict[str, list[str]]]:
    """Also each fund's dates that are too old to be caught up."""
    # A stale date is only shown. The comparison also moves a renamed fund's history to its new name.
    for line in text.stale_lines(job.in_doubt()):
        log.warning("%s", line)
    bound_days = job.settings.catch_up_days
    earlier_run_waits = is_unfinished(*(dates.start_of(day - back * DAY) for back in range(1, bound_days + 1)))
    funds_by_date: dict[date, list[str]] = defaultdict(list)
    too_old = {}
    for fund_id, history in histories(job, day).items():
        chosen = catch_up(day, history, job.working_days, bound_days, earlier_run_waits)
        for each in chosen.dates:
            funds_by_date[each].append(fund_id)
        if chosen.too_old:
            too_old[fund_id] = [str(chosen.too_old[0]), str(chosen.too_old[-1])]
    # A fund whose folder has gone may have been moved by mistake. A month's silence follows each report.
    with job.warehouse.transaction() as transaction:
        for fund_id, days in status.unreported_gaps(transaction, day - DAY).items():
            if fund_id not in job.fund_ids:
                too_old[fund_id] = [str(days[0]), str(day + 30 * DAY)]
    return Request(min([day, *funds_by_date]), day, scheduled=dict(funds_by_date)), too_old


def histories(job: Job, day: date) -> dict[str, FundHistory]:
    """Of each fund of the book, as far back as a run of that day looks."""
    with job.warehouse.transaction() as transaction:
        settled = status.settled_dates(transaction, since=day - (job.settings.catch_up_days - 1) * DAY)
        lives, gaps = status.lives_last_seen(transaction), status.unreported_gaps(transaction, day)
    found = {}
    for fund_id in job.fund_ids:
        first_day, last_day = lives.get(fund_id, (None, None))
        with suppress(BookError):  # its valuation says what is wrong
            settings = job.reader.fund(fund_id).fund.settings
            first_day, last_day = settings.first_day, settings.closed
        found[fund_id] = FundHistory(settled[fund_id], first_day, last_day, gaps[fund_id])
    return found
