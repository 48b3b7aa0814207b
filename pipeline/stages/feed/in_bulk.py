"""Fetches many past days at once, where that takes far fewer requests than a day at a time.

A day of the bond market is some 60 requests, and a year of one bond is 6. But a range is easier to misread, since the
exchange answers a request that it has not understood with no rows. So the first and the last day are fetched whole, and
the ranges count only if they agree with these witnesses. Any day that looks odd becomes a witness too.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date, timedelta
from functools import partial
from itertools import groupby, pairwise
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
# A bond leaves the order book when a deal could no longer settle before it matures.
LAST_DAYS_UNTRADED = timedelta(4)

Range = Mapping[date, OneDay[Any]]
Outcome = Download | Unavailable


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


class Span:
    """Some past days, oldest first. `found` gathers what has come of those that were fetched, in either way."""

    def __init__(
        self, sources: Sources, dataset: Dataset[Any], days: Sequence[date], whole_day: Callable[[str], Outcome]
    ) -> None:
        self._sources, self._dataset, self._days, self._whole_day = sources, dataset, days, whole_day
        self.found: dict[str, Outcome] = {}

    def fetch(self, subjects: Subjects) -> None:
        """It may well leave most of the days to be fetched whole."""
        first, last = self._witness(self._days[0]), self._witness(self._days[-1])
        if isinstance(first, Unavailable) or isinstance(last, Unavailable):
            return
        try:
            if self._dataset is data.CURVE:
                in_bulk = self._from_curve_archive([first, last])
            else:
                in_bulk = self._from_ranges([first, last], subjects)
        except Unavailable as error:
            log.warning(
                "%s: going day by day, which is slower, since %s", self._dataset.describe(data.WHOLE), error.cause
            )
            return
        for download in in_bulk:
            self.found.setdefault(download.key, download)

    def _witness(self, day: date) -> Outcome:
        if str(day) not in self.found:
            self.found[str(day)] = self._whole_day(str(day))
        return self.found[str(day)]

    def _is_worth_it(self, request_count: int, ends: Sequence[Download]) -> bool:
        by_days = min(len(end.replies) for end in ends) * (len(self._days) - len(ends))
        return 2 * request_count + FEWEST_REQUESTS_SAVED <= by_days

    def _from_curve_archive(self, ends: Sequence[Download]) -> list[Download]:
        if not self._is_worth_it(1, ends):
            return []
        client = self._sources.client(data.CURVE)
        curves = {str(day): curve for day, curve in moex_ranges.curve_archive(client).items()}
        for end in ends:
            if [curves.get(end.key)] != end.rows:
                raise Misleading(f"the archive differs from the curve of {end.key}")
        return [Download(key, [curves[key]], client.replies) for key in map(str, self._days) if key in curves]

    def _from_ranges(self, ends: Sequence[Download], subjects: Subjects) -> list[Download]:
        first, last, how = self._days[0], self._days[-1], RANGES[self._dataset]
        names = _with_related(subjects.names, [row for end in ends for row in end.rows])
        page_count = math.ceil((last - first).days * 5 / 7 / iss.PAGE_ROWS)
        if not names or not self._is_worth_it(len(names) * how.sessions * page_count, ends):
            return []

        ranges: dict[str, Range] = {}
        title = f"{self._dataset.describe(data.WHOLE)}, by ranges"
        for name in fetching(sorted(names - {data.ALL_FEDERAL_FLOATERS}), title):
            ranges[name] = how.fetch(self._sources.client(self._dataset), name, first, last)
            for end in ends:  # at once, so that a source which has no ranges costs few requests
                _require_agreement(end, {name: ranges[name]}, {name})

        for day in fetching(sorted(_odd_days(ranges, self._days, subjects)), self._dataset.describe(data.WHOLE)):
            if isinstance(witness := self._witness(day), Unavailable):
                raise witness
            _require_agreement(witness, ranges, names)
        return [_partial_day(day, ranges, names) for day in self._days]


def _require_agreement(whole: Download, ranges: Mapping[str, Range], names: Collection[str]) -> None:
    part = _partial_day(date.fromisoformat(whole.key), ranges, frozenset(names))
    differing = set(part.rows) ^ {row for row in whole.rows if data.is_among(subject_of(row), names)}
    if differing:
        raise Misleading(f"the range of {min(map(subject_of, differing))} differs from the whole day of {whole.key}")


def _with_related(names: frozenset[str], witness_rows: Sequence[Any]) -> frozenset[str]:
    """With the federal floaters if they are wanted, and with the leaders of the boards that the securities trade on."""
    results = [row for row in witness_rows if isinstance(row, DayResult)]
    if data.ALL_FEDERAL_FLOATERS in names:
        names |= {row.secid for row in results if row.secid.startswith(data.FEDERAL_FLOATER_SERIES)}
    trades_by_board: dict[str, Counter[str]] = defaultdict(Counter)
    row_counts = Counter(row.secid for row in results)
    for row in results:
        if row_counts[row.secid] > 1:  # one that is on a single witness comes or goes on the way
            trades_by_board[row.board][row.secid] += row.trades
    for board in {row.board for row in results if row.secid in names}:
        names |= {secid for secid, _ in trades_by_board[board].most_common(LEADERS_OF_A_BOARD)}
    return names


def _odd_days(ranges: Mapping[str, Range], days: Sequence[date], subjects: Subjects) -> set[date]:
    """Those that only the whole market can explain. A day's checks need the day before it too."""
    odd = {days[-2]}  # so that the last day, which later jobs are likeliest to value, is checked in full
    for before, day in pairwise(days):
        found = [own[day] for own in ranges.values() if day in own]
        rows = [row for own in found for row in own.rows or ()]
        is_quiet = not any(row.trades if isinstance(row, DayResult) else row.close for row in rows)
        if is_quiet or any(own.rows is None for own in found):
            odd |= {before, day}
    for name, own in ranges.items():
        issued, matures = subjects.lives.get(name, (date.min, date.max))
        alive = [day for day in days if issued <= day < matures - LAST_DAYS_UNTRADED]
        # Rows that were lost look like a bond that did not trade. So both ends of each such stretch are looked at.
        for has_rows, grouped in groupby(alive, key=own.__contains__):
            if not has_rows:
                stretch = list(grouped)
                odd |= {days[max(days.index(stretch[0]) - 1, 0)], stretch[0], stretch[-1]}
    return odd


def _partial_day(day: date, ranges: Mapping[str, Range], names: frozenset[str]) -> Download:
    found = [ranges[name][day] for name in sorted(ranges) if day in ranges[name]]
    rows = [row for own in found for row in own.rows or ()]
    return Download(str(day), rows, [reply for own in found for reply in own.replies], names)
