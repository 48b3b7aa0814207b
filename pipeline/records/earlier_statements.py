"""A valuation's view of the statements before its own, which notes what it is asked so that a change can be seen."""

from bisect import bisect_right
from datetime import date
from typing import NamedTuple

from pipeline.records.book import Statement, Statements


class Question(NamedTuple):
    """Which securities the fund held on a day or, with `or_later`, at any time from that day on."""

    day: date
    or_later: bool = False


class EarlierStatements:
    def __init__(self, statements: Statements, own_date: date) -> None:
        """`own_date` is that of the statement that is being valued. No later one is ever seen."""
        self._statements = statements
        self._dates = statements.statement_dates[: bisect_right(statements.statement_dates, own_date)]
        self.asked: set[Question] = set()

    def on(self, day: date) -> Statement | None:
        """The last statement on or before a day."""
        return next(iter(self._ask(Question(day))), None)

    def since(self, day: date) -> list[Statement]:
        """The statement that stood on a day, if there was one, and every later one."""
        return self._ask(Question(day, or_later=True))

    def _ask(self, question: Question) -> list[Statement]:
        if not any(wider.or_later and wider.day <= question.day for wider in self.asked):
            self.asked.add(question)
        return self.answer(question)

    def answer(self, question: Question) -> list[Statement]:
        return [self._statements.statement_of(day) for day in self.dates_behind(question)]

    def dates_behind(self, question: Question) -> list[date]:
        count = bisect_right(self._dates, question.day)
        return list(self._dates[max(count - 1, 0) : None if question.or_later else count])
