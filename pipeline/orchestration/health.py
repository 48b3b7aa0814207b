"""What is overdue, for outside monitoring. It reads only the warehouse and the book, so it needs no Airflow."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta

from pipeline import clock
from pipeline.errors import Unavailable
from pipeline.market.calendars import Calendar
from pipeline.market.closing_quotes import usual_close
from pipeline.maths.dates import DAY, MOSCOW, moscow_date
from pipeline.orchestration import dates
from pipeline.orchestration.catch_up import catch_up
from pipeline.orchestration.choosing import histories
from pipeline.records import market as data
from pipeline.settings import Settings
from pipeline.stages.job import Job, Request, open_job
from pipeline.warehouse import backup, downloads, status

# The feed is 15 minutes late, and the capture has its retries. What is left of the evening is the time to act.
CAPTURE_TAKES = timedelta(hours=1)
DAYS_NAMED = 10
OLDEST_BACKUP = timedelta(hours=50)


def overdue(settings: Settings) -> list[str]:
    """A sentence for each thing that should have been done by now."""
    now = clock.now()
    with open_job(settings, Request(moscow_date(now), moscow_date(now)), offline=True) as job:
        return [*_navs(job, now), *_capture(job, now), *_backup(job, now)]


def _navs(job: Job, now: datetime) -> Iterator[str]:
    """Up to the last date whose waiting has ended. The alarm rings until each is published or withdrawn."""
    in_doubt = job.in_doubt()  # this comes first, since it also moves a renamed fund's history to its new name
    day = job.working_days.before(moscow_date(now))
    while now < dates.deadline(day, job.working_days, job.settings.wait_hours) + timedelta(minutes=30):
        day = job.working_days.before(day)
    owed: dict[str, set[date]] = defaultdict(set)
    for fund_id, history in histories(job, day).items():
        owed[fund_id].update(catch_up(day, history, job.working_days, job.settings.catch_up_days, False).dates)
    with job.warehouse.transaction() as transaction:
        first_run = status.first_dates_run(transaction)  # what lies before was valued elsewhere
        for row in status.without_nav(transaction, day):
            if row.date >= first_run.get(row.fund, date.max):
                owed[row.fund].add(row.date)
    for fund_id, days in owed.items():
        if days:
            yield f"{fund_id} has no NAV for {_some(days)}" + (
                "" if fund_id in job.fund_ids else ", and is not in the book"
            )
    for fund_id, rows in in_doubt.items():
        yield f"{fund_id} has a NAV that is stale, or whose rerun failed, for {_some({row.date for row in rows})}"


def _some(days: set[date]) -> str:
    return (
        ", ".join(map(str, sorted(days)))
        if len(days) <= DAYS_NAMED
        else f"{len(days)} dates from {min(days)} to {max(days)}"
    )


def _capture(job: Job, now: datetime) -> Iterator[str]:
    """Only the last one: an older one cannot be mended, and would keep the alarm ringing."""
    day = moscow_date(now)
    if (
        now
        < datetime.combine(day, max(job.settings.session_close or usual_close(day), job.settings.capture_time), MOSCOW)
        + CAPTURE_TAKES
    ):
        day -= DAY
    day = Calendar(lambda each: _is_trading_day(job, each)).on_or_before(day)
    with job.warehouse.transaction() as transaction:
        if not downloads.stored_days(transaction, data.BOND_QUOTES, day, day):
            yield f"The closing quotes of {day} have not been captured"


def _is_trading_day(job: Job, day: date) -> bool:
    """By the exchange's calendar as it was last stored, or else by the working days."""
    with suppress(Unavailable), job.warehouse.transaction() as transaction:
        if last_day := downloads.last_day_served(transaction, data.CALENDAR):
            return day in job.market(min(day, last_day)).trading_days
    return day in job.working_days


def _backup(job: Job, now: datetime) -> Iterator[str]:
    """Once daily backups, or scheduled runs, have begun."""
    if last := max(job.settings.backups.glob(backup.DAILY_NAMES), key=lambda path: path.stat().st_mtime, default=None):
        if now.timestamp() - last.stat().st_mtime > OLDEST_BACKUP.total_seconds():
            yield f"The last daily backup is {last.name}"
        return
    with job.warehouse.transaction() as transaction:
        if (began := status.first_scheduled_at(transaction)) and now - began > OLDEST_BACKUP:
            yield f"There is no daily backup in {job.settings.backups}"
