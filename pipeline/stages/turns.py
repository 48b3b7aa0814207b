"""Takes a job's NAVs in order, oldest first, and shares a large job with a second process."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import zip_longest
from typing import TypeVar

from pipeline.progress import counted
from pipeline.stages.history.inputs import ReadyFund
from pipeline.stages.job import Job
from pipeline.stages.publish import Due, Outcome, Published, Valuer
from pipeline.stages.second_process import SecondProcess, has_a_second_core

Item = TypeVar("Item")

# A smaller job takes a second or two anyway.
FEWEST_ROWS_TO_SHARE = 5000
# With this many funds, publishing a date outweighs pricing it. So the processes share each date's funds.
FEWEST_FUNDS_TO_SHARE = 6
FUNDS_IN_A_TURN, DATES_IN_A_TURN = 10, 4


def value_and_publish(job: Job, may_use_two_cores: bool = False) -> Iterator[Outcome]:
    """The figures, and the order in which they come, are the same on one core or two."""
    valuer, done = Valuer(job), set[tuple[date, str]]()
    # Restating a stale date can make later ones stale, so the list is read until it has nothing new.
    while due := _not_done(job, done):
        is_shared = may_use_two_cores and has_a_second_core() and _row_count(job, due) >= FEWEST_ROWS_TO_SHARE
        for outcome in _shared(job, valuer, due) if is_shared else _alone(valuer, due):
            if isinstance(outcome, Published):
                job.book_changes.made_from_this_book.add(outcome.publication.reading_id)
            yield outcome
        done.update((on, fund_id) for on, fund_ids in due.items() for fund_id in fund_ids)


def _not_done(job: Job, done: set[tuple[date, str]]) -> Due:
    left = {}
    for on, fund_ids in job.funds_by_date().items():
        if waiting := [fund_id for fund_id in fund_ids if (on, fund_id) not in done]:
            left[on] = waiting
    return left


def _row_count(job: Job, due: Due) -> int:
    funds = (job.ready_fund(fund_id, on) for on, fund_ids in due.items() for fund_id in fund_ids)
    return sum(len(ready.statement.rows) for ready in funds if isinstance(ready, ReadyFund))


def _alone(valuer: Valuer, due: Due) -> Iterator[Outcome]:
    for on in counted(due, "Valuing dates"):
        valuer.begin({on: due[on]})
        for fund_id in counted(due[on], f"Publishing {on}"):
            yield from valuer.publish({on: [fund_id]})


def _shared(job: Job, valuer: Valuer, due: Due) -> Iterator[Outcome]:
    has_many_funds = sum(map(len, due.values())) >= FEWEST_FUNDS_TO_SHARE * len(due)
    with SecondProcess(job) as second:
        yield from _sharing_funds(valuer, second, due) if has_many_funds else _sharing_dates(valuer, second, due)


def _sharing_funds(valuer: Valuer, second: SecondProcess, due: Due) -> Iterator[Outcome]:
    """No fund depends on another, so both processes publish at once."""
    for on in counted(due, "Valuing dates"):
        turns = _pairs_of_turns(due[on], min(FUNDS_IN_A_TURN, (len(due[on]) + 1) // 2))
        second.price_ahead({on: [fund_id for _, theirs in turns for fund_id in theirs]})
        valuer.price_ahead({on: [fund_id for ours, _ in turns for fund_id in ours]})
        for ours, theirs in counted(turns, f"Publishing {on}"):
            second.start_publishing({on: theirs})
            yield from valuer.publish({on: ours})
            yield from second.outcomes()


def _sharing_dates(valuer: Valuer, second: SecondProcess, due: Due) -> Iterator[Outcome]:
    """The fee reserve and the controls need the NAV before. So one process publishes while the other prices."""
    for our_dates, their_dates in counted(_pairs_of_turns(list(due), DATES_IN_A_TURN), "Valuing dates, by turns"):
        ours, theirs = ({on: due[on] for on in dates} for dates in (our_dates, their_dates))
        second.price_ahead(theirs)
        valuer.price_ahead(ours)
        yield from second.outcomes()
        yield from valuer.publish(ours)
        second.start_publishing(theirs)
    yield from second.outcomes()


def _pairs_of_turns(items: Sequence[Item], size: int) -> list[tuple[Sequence[Item], Sequence[Item]]]:
    """This process's items and the other's. The last turn may have none."""
    turns = [items[start : start + size] for start in range(0, len(items), size)]
    return list(zip_longest(turns[::2], turns[1::2], fillvalue=()))
