"""The tasks that value a run's funds: in groups that share a rulebook, and then those whose statements were late."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from itertools import chain
from typing import NoReturn

from pipeline import clock
from pipeline.errors import BookError, FairnavError, NotFound
from pipeline.market.calendars import working_calendar
from pipeline.orchestration import dates
from pipeline.orchestration.messages import RunMessage, job_for, request_of
from pipeline.orchestration.task_logs import NAV_COLUMNS, TextRows, log_table, nav_row
from pipeline.progress import log
from pipeline.reports import text
from pipeline.reports.tables import Table
from pipeline.settings import Settings
from pipeline.stages.history.inputs import ReadyFund
from pipeline.stages.job import Job
from pipeline.stages.publish import Published
from pipeline.stages.summary import Tally
from pipeline.stages.turns import value_and_publish
from pipeline.warehouse import status, versions

# A group is priced once, in one process. A larger one is split, so that workers can share it.
FUNDS_IN_A_GROUP = 250
# Airflow maps a task over at most 1,024 items.
MOST_GROUPS = 1000
FUNDS_IN_A_LABEL = 3


def is_past_waiting(job: Job, day: date) -> bool:
    """Only a scheduled run waits. A person who triggers one wants an answer now."""
    deadline = dates.deadline(day, job.working_days, job.settings.wait_hours)
    return job.request.scheduled is None or clock.now() >= deadline


def _lacks_statement(job: Job, fund_id: str, day: date) -> bool:
    """A fund that may carry an older statement waits too, since carrying is only the fall-back."""
    ready = job.ready_fund(fund_id, day)
    return isinstance(ready, NotFound) or (isinstance(ready, ReadyFund) and ready.statement.date < day)


def group_funds(message: RunMessage) -> RunMessage:
    """The groups, each with its label; and the funds whose last date is left to wait for its statement."""
    with job_for(message) as job:
        due = job.funds_by_date()
        last_day = max(due, default=job.request.last)
        late = []
        if not is_past_waiting(job, last_day):
            late = [fund_id for fund_id in due.get(last_day, ()) if _lacks_statement(job, fund_id, last_day)]
        due = _without(due, last_day, late)
        by_rulebook: dict[str, list[str]] = defaultdict(list)
        names = {}
        for fund_id in dict.fromkeys(chain.from_iterable(due.values())):
            rulebook, names[fund_id] = "", fund_id
            with suppress(BookError):  # it then fails in a group of its own kind
                fund = job.reader.fund(fund_id).fund
                rulebook, names[fund_id] = fund.settings.rulebook, fund.name
            by_rulebook[rulebook].append(fund_id)
        with job.warehouse.transaction() as transaction:
            last_outcome_id = status.last_outcome_id(transaction)
    pools = list(by_rulebook.values()) if len(by_rulebook) <= MOST_GROUPS // 2 else [list(names)]
    days = " to ".join(map(str, sorted({min(due), max(due)}))) if due else ""
    groups = []
    for pool in pools:
        for start in range(0, len(pool), FUNDS_IN_A_GROUP):
            funds = pool[start : start + FUNDS_IN_A_GROUP]
            label = f"{days}: {_some([names[fund_id] for fund_id in funds])}"
            groups.append(
                {"label": label, "funds": funds, "last_day": str(last_day), "late": sorted(set(late) & set(funds))}
            )
    if message["too_old"]:
        groups.append({"label": "Dates that are left behind", "funds": []})
    return {"groups": groups, "late": {"funds": late, "day": str(last_day), "last_outcome_id": last_outcome_id}}


def _without(due: dict[date, list[str]], day: date, funds: Iterable[str]) -> dict[date, list[str]]:
    left_out = set(funds)
    kept = {each: [fund for fund in own if each != day or fund not in left_out] for each, own in due.items()}
    return {each: own for each, own in kept.items() if own}


def _some(names: Sequence[str]) -> str:
    more = len(names) - FUNDS_IN_A_LABEL
    return ", ".join(name[:60] for name in names[:FUNDS_IN_A_LABEL]) + (f" and {more} more" if more > 0 else "")


def publish_group(message: RunMessage, group: RunMessage) -> TextRows:
    """One fund's failure leaves the others published. The task then fails, naming each."""
    if not group["funds"]:
        _report_what_is_left_behind(message)
    scheduled = request_of(message).scheduled
    if scheduled is not None:
        due = {day: list(funds) for day, funds in scheduled.items()}
        scheduled = _without(due, date.fromisoformat(group["last_day"]), group["late"])
    with job_for(message, funds=group["funds"], scheduled=scheduled) as job:
        shown, failures = _publish(job)
    _raise_any(failures)
    return shown


def _report_what_is_left_behind(message: RunMessage) -> NoReturn:
    failures = []
    with job_for(message) as job, job.warehouse.transaction() as transaction:
        for fund_id, (first, last) in message["too_old"].items():
            status.note_reported(transaction, fund_id, date.fromisoformat(first), date.fromisoformat(last))
            if fund_id in job.fund_ids:
                failures.append(
                    f"{fund_id} {first} to {last}: not published\n  A scheduled run goes on from the last outcome, "
                    f"over at most {job.settings.catch_up_days} days. Trigger these dates, and then a run with `stale`."
                )
            else:
                failures.append(
                    f"{fund_id} {first}: not published\n  Its folder is no longer in the book. "
                    "Put it back, with `closed` in its fund.toml if the fund has ended."
                )
    raise FairnavError("\n".join(failures))


def publish_late_funds(message: RunMessage, late: RunMessage) -> bool:
    """One look for the late statements. Each fund is valued as its own comes, and at the deadline all that are left.

    True once none is left.
    """
    if not late["funds"]:
        return True
    day = date.fromisoformat(late["day"])
    try:
        return _look_for_late_funds(message, late, day)
    except BookError as error:  # a shared table may be half saved
        if clock.now() >= dates.deadline(day, working_calendar(), Settings.from_environment().wait_hours):
            raise FairnavError(f"{_some(late['funds'])} {day}: not published\n  {error}") from None
        log.warning("Waiting, since the book cannot be read: %s", error)
        return False


def _look_for_late_funds(message: RunMessage, late: RunMessage, day: date) -> bool:
    with job_for(message, funds=late["funds"]) as job:
        with job.warehouse.transaction() as transaction:
            done = status.run_after(transaction, day, late["last_outcome_id"])
        left = [fund_id for fund_id in late["funds"] if fund_id not in done]
        waiting = (
            [] if is_past_waiting(job, day) else [fund_id for fund_id in left if _lacks_statement(job, fund_id, day)]
        )
    if arrived := [fund_id for fund_id in left if fund_id not in waiting]:
        with job_for(message, funds=arrived, scheduled={day: arrived}) as job:
            _publish(job)
    if waiting:
        log.info("Waiting for the statements of %s: %s", day, ", ".join(waiting))
        return False
    with job_for(message) as job, job.warehouse.transaction() as transaction:
        unsettled = [fund_id for fund_id in late["funds"] if not status.is_settled(transaction, fund_id, day)]
        _raise_any(
            [text.failure_lines(fund_id, day, versions.failures(transaction, fund_id, day)) for fund_id in unsettled]
        )
    return True


def _publish(job: Job) -> tuple[TextRows, list[str]]:
    """The table of NAVs, and what each failure has to say."""
    tally, rows, failures, published = Tally(job), [], [], set()
    for outcome in value_and_publish(job):
        tally.note(outcome)
        if isinstance(outcome, Published):
            rows.append(nav_row(outcome))
            published.add((outcome.nav.fund, outcome.nav.date))
        else:
            failures.append(text.failure_lines(outcome.fund, outcome.date, outcome.failures))
    shown = log_table("NAVs", Table(NAV_COLUMNS, rows)) if rows else []
    in_doubt = job.in_doubt()
    for line in text.stale_lines(in_doubt):
        log.warning("%s", line)
    # A NAV that rests on a stale one is stale from birth, and only a person may restate.
    for row in chain.from_iterable(in_doubt.values()) if job.request.scheduled is not None else ():
        if (row.fund, row.date) in published:
            failures.append(f"{row.fund} {row.date}: published, but stale\n  {row.cause}. Trigger a run with `stale`.")
    for standing in tally.standings():
        for line in text.standing_lines(*standing):
            log.info("%s", line)
    for failure in failures:
        log.error("%s", failure)
    return shown, failures


def _raise_any(failures: Sequence[str]) -> None:
    if failures:
        raise FairnavError("\n".join(failures))
