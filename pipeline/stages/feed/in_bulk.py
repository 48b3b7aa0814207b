"""Fetches many past days at once, where that takes far fewer requests than a day at a time.

A day of the bond market is some 60 requests, and a year of one bond is 6. But a range is easier to misread, since the
exchange answers a request that it has not understood with no rows. So the first and the last day are fetched whole, and
the ranges count only if they agree with these witnesses. Any day that looks odd is also left to be fetched whole.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from pipeline.datasets.fetcher import Download
from pipeline.errors import Unavailable
from pipeline.progress import fetching, log
from pipeline.records import market as data
from pipeline.records.market import Dataset, DayResult, subject_of
from pipeline.sources import iss, moex_ranges
from pipeline.sources.clients import Sources
from pipeline.sources.http import HttpClient
from pipeline.sources.moex_ranges import OneDay

# A whole day also serves later jobs, so it is preferred unless it takes twice the requests, and this many more.
FEWEST_REQUESTS_SAVED = 100
# Three pages of a range. No federal floater lives so short a time, so the witnesses between them name all of those.
LONGEST_SPAN_DAYS = 400
# A board's most traded securities show whether its day was published in full, as a fund's thin ones may not.
LEADERS_OF_A_BOARD = 2

Range = Mapping[date, OneDay[Any]]


class Ranges(NamedTuple):
    """How a dataset's history is had for one subject."""

    fetch: Callable[[HttpClient, str, date, date], Range]
    sessions: int  # each has pages of its own


def _results_of(market: str, client: HttpClient, secid: str, first: date, last: date) -> Range:
    return moex_ranges.results(client, market, secid, first, last)


RANGES: Mapping[Dataset[Any], Ranges] = {
    data.BOND_RESULTS: Ranges(partial(_results_of, "bonds"), sessions=2),
    data.SHARE_RESULTS: Ranges(partial(_results_of, "shares"), sessions=2),
    data.INDICES: Ranges(moex_ranges.index, sessions=1),
}


class Subjects(NamedTuple):
    """What a job will read of a dataset's days."""

    names: frozenset[str] = frozenset()
    # The first and last day of each bond's life, where they are known.
    lives: Mapping[str, tuple[date, date]] = {}


class Misleading(Unavailable):
    """What came in bulk differs from a whole day."""


def spans_of(days: Sequence[date]) -> list[list[date]]:
    """The days, oldest first, in stretches that one range can cover."""
    spans: list[list[date]] = []
    for day in days:
        if spans and (day - spans[-1][0]).days <= LONGEST_SPAN_DAYS:
            spans[-1].append(day)
        else:
            spans.append([day])
    return spans


def days_between(
    sources: Sources, dataset: Dataset[Any], first: Download, last: Download, days: Sequence[date], subjects: Subjects
) -> list[Download]:
    """Those of the days that are better had in bulk, if any. They lie between the two whole days that are given."""
    witnesses = {date.fromisoformat(witness.key): witness for witness in (first, last)}
    try:
        if dataset is data.CURVE:
            return _from_curve_archive(sources, witnesses, days)
        return _from_ranges(sources, dataset, witnesses, days, subjects)
    except Unavailable as error:
        log.warning("%s are fetched day by day, which is slower: %s", dataset.describe(data.WHOLE), error.cause)
        return []


def _is_worth_it(request_count: int, witnesses: Mapping[date, Download], days: Sequence[date]) -> bool:
    requests_a_day = min(len(witness.replies) for witness in witnesses.values())
    return 2 * request_count + FEWEST_REQUESTS_SAVED <= requests_a_day * len(days)


def _from_curve_archive(sources: Sources, witnesses: Mapping[date, Download], days: Sequence[date]) -> list[Download]:
    if not _is_worth_it(1, witnesses, days):
        return []
    client = sources.client(data.CURVE)
    curves = moex_ranges.curve_archive(client)
    for day, witness in witnesses.items():
        if [curves.get(day)] != witness.rows:
            raise Misleading(f"the archive differs from the curve of {day}")
    return [Download(str(day), [curves[day]], client.replies) for day in days if day in curves]


def _from_ranges(
    sources: Sources,
    dataset: Dataset[Any],
    witnesses: Mapping[date, Download],
    days: Sequence[date],
    subjects: Subjects,
) -> list[Download]:
    first, last = witnesses
    names = _with_related(subjects.names, [row for witness in witnesses.values() for row in witness.rows])
    page_count = math.ceil((last - first).days * 5 / 7 / iss.PAGE_ROWS)
    if not names or not _is_worth_it(len(names) * RANGES[dataset].sessions * page_count, witnesses, days):
        return []

    ranges: dict[str, Range] = {}
    for name in fetching(sorted(names - {data.ALL_FEDERAL_FLOATERS}), f"{dataset.describe(data.WHOLE)}, by ranges"):
        ranges[name] = RANGES[dataset].fetch(sources.client(dataset), name, first, last)
        for day, witness in witnesses.items():
            rows = ranges[name][day].rows if day in ranges[name] else []
            if rows != [row for row in witness.rows if subject_of(row) == name]:
                raise Misleading(f"the range of {name} differs from the whole day of {day}")
        born, ended = subjects.lives.get(name, (date.min, date.max))
        if not ranges[name] and first < born < last and ended <= last:  # neither witness can say that it has no rows
            names -= {name}

    odd_days = _odd_days(ranges.values(), [first, *days, last])
    return [_partial_day(day, ranges, names) for day in days if day not in odd_days]


def _with_related(names: frozenset[str], witness_rows: Sequence[Any]) -> frozenset[str]:
    """With the federal floaters if they are wanted, and with the leaders of the boards that the securities trade on."""
    results = [row for row in witness_rows if isinstance(row, DayResult)]
    if data.ALL_FEDERAL_FLOATERS in names:
        names |= {row.secid for row in results if row.secid.startswith(data.FEDERAL_FLOATER_SERIES)}
    trades_by_board: dict[str, Counter[str]] = defaultdict(Counter)
    for row in results:
        trades_by_board[row.board][row.secid] += row.trades
    for board in {row.board for row in results if row.secid in names}:
        names |= {secid for secid, _ in trades_by_board[board].most_common(LEADERS_OF_A_BOARD)}
    return names


def _odd_days(ranges: Collection[Range], days: Sequence[date]) -> set[date]:
    """A day with no trades, or one on which a gap begins. Only the whole of it and of the day before can explain it."""
    odd = {days[-2]}  # so that the last day, which later jobs are likeliest to value, is checked in full
    for before, day in pairwise(days):
        rows = [row for own in ranges if day in own for row in own[day].rows or ()]
        is_quiet = not any(row.trades if isinstance(row, DayResult) else row.close for row in rows)
        is_half_published = any(own[day].rows is None for own in ranges if day in own)
        # A security that never comes back has been redeemed. On the last day nobody knows that yet.
        has_gap = any(before in own and day not in own and (max(own) > day or day == days[-1]) for own in ranges)
        if is_quiet or is_half_published or has_gap:
            odd |= {before, day}
    return odd


def _partial_day(day: date, ranges: Mapping[str, Range], names: frozenset[str]) -> Download:
    found = [ranges[name][day] for name in sorted(ranges) if day in ranges[name]]
    rows = [row for own in found for row in own.rows or ()]
    return Download(str(day), rows, [reply for own in found for reply in own.replies], names)
