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
# With fewer funds, the processes take the dates by turns. With more, they share each date's funds.
FEWEST_FUNDS_TO_SHARE = 20
# Where funds have few securities in common, sharing them would double the memory and save little.
FEWEST_ROWS_TO_A_PRICE = 4
# How many NAVs a process takes on before it hears from the other.
NAVS_IN_A_TURN_OF_FUNDS, NAVS_IN_A_TURN_OF_DATES = 25, 4


def value_and_publish(job: Job, may_use_two_cores: bool = False) -> Iterator[Outcome]:
    """The figures, and the order in which they come, are the same on one core or two."""
    valuer, done = Valuer(job), set[tuple[date, str]]()
    # Restating a stale date can make later ones stale, so the list is read until it has nothing new.
    while due := _not_done(job, done):
        work = _shared(job, valuer, due) if may_use_two_cores and has_a_second_core() else _alone(valuer, due)
        for outcome in work:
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


def _alone(valuer: Valuer, due: Due) -> Iterator[Outcome]:
    for on in counted(due, "Valuing dates"):
        valuer.begin({on: due[on]})
        for fund_id in counted(due[on], f"Publishing {on}"):
            yield from valuer.publish({on: [fund_id]})


def _shared(job: Job, valuer: Valuer, due: Due) -> Iterator[Outcome]:
    """In whichever way suits the job, if any does."""
    funds = (job.ready_fund(fund_id, on) for on, fund_ids in due.items() for fund_id in fund_ids)
    statements = [ready.statement for ready in funds if isinstance(ready, ReadyFund)]
    row_count, fund_count = sum(len(statement.rows) for statement in statements), max(map(len, due.values()))
    price_count = len(due) * len({code for statement in statements for code in statement.quantities})
    if row_count < FEWEST_ROWS_TO_SHARE:
        yield from _alone(valuer, due)
    elif len(due) > 1 and fund_count < FEWEST_FUNDS_TO_SHARE:
        yield from _sharing_dates(job, valuer, due, dates_in_a_turn=max(NAVS_IN_A_TURN_OF_DATES // fund_count, 1))
    elif row_count >= FEWEST_ROWS_TO_A_PRICE * price_count:
        for on in counted(due, "Valuing dates"):
            yield from _sharing_funds(job, valuer, on, due[on])
    else:
        yield from _alone(valuer, due)


def _sharing_funds(job: Job, valuer: Valuer, on: date, fund_ids: Sequence[str]) -> Iterator[Outcome]:
    """The second process begins with the date's prices. No fund depends on another, so both publish at once."""
    valuer.price_ahead({on: fund_ids})
    turns = _pairs_of_turns(fund_ids, min(NAVS_IN_A_TURN_OF_FUNDS, (len(fund_ids) + 1) // 2))
    with SecondProcess(job, valuer) as second:
        for ours, theirs in counted(turns, f"Publishing {on}"):
            second.start_publishing({on: theirs})
            yield from valuer.publish({on: ours})
            yield from second.outcomes()


def _sharing_dates(job: Job, valuer: Valuer, due: Due, dates_in_a_turn: int) -> Iterator[Outcome]:
    """The fee reserve and the controls need the NAV before. So one process publishes while the other prices."""
    with SecondProcess(job, valuer) as second:
        for turns in counted(_pairs_of_turns(list(due), dates_in_a_turn), "Valuing dates, by turns"):
            ours, theirs = ({on: due[on] for on in dates} for dates in turns)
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
