"""Seeded histories of outages, late files and holidays, played against the choice of dates."""

import random
from collections import Counter
from datetime import date, timedelta

import pytest

from pipeline.market.calendars import working_calendar
from pipeline.maths.dates import DAY, days_from
from pipeline.orchestration.catch_up import FundHistory, catch_up

WORKING, BOUND_DAYS = working_calendar(), 14
FIRST, LAST = date(2025, 10, 20), date(2026, 3, 20)  # with a working Saturday and the January holidays


def play(seed):
    """Each night that Airflow is up, the run of the day just ended fires. A wait ends on the next working day."""
    draws = random.Random(seed)
    arrives = {day: day + DAY * draws.choice([0] * 12 + [1, 2, 5, 999]) for day in WORKING.between(FIRST, LAST)}
    settled, published, reported, waits = {}, Counter(), Counter(), Counter()
    down_until, waiting_for = FIRST - DAY, None

    def value(day, today):
        settled[day] = settled.get(day) or arrives[day] <= today
        (published if arrives[day] <= today else reported)[day] += 1

    for day in days_from(FIRST, LAST):
        if waiting_for and (arrives[waiting_for] <= day or day in WORKING):
            if not settled.get(waiting_for):  # publication looks again, under its lock
                value(waiting_for, day)
            waiting_for = None
        if FIRST < day < LAST - 25 * DAY and draws.random() < 0.04:
            down_until = day + DAY * draws.choice([0, 1, 3, 9, 20])
        if day <= down_until:
            continue
        gaps = [each for each in arrives if each <= day and each not in settled and each not in reported]
        chosen = catch_up(
            day, FundHistory(dict(settled), FIRST, None, gaps), WORKING, BOUND_DAYS, waiting_for is not None
        )
        assert chosen.dates == sorted(chosen.dates)
        reported.update(chosen.too_old)
        for each in chosen.dates:
            if each == WORKING.on_or_before(day) and arrives[each] > day and day != LAST:
                waiting_for = each
                waits[each] += 1
            else:
                value(each, day)
    return arrives, published, reported, waits


@pytest.mark.parametrize("seed", range(40))
def test_every_due_nav_is_published_once_or_reported_and_none_is_restated(seed):
    arrives, published, reported, waits = play(seed)
    assert [day for day in arrives if not (published[day] or reported[day])] == []
    assert set(published.values()) == {1}
    assert set(waits.values()) <= {1}
    assert set(published) <= arrives.keys()


def test_the_outage_from_tuesday_evening_to_friday_night():
    monday = date(2026, 2, 9)
    chosen = catch_up(monday + 4 * DAY, FundHistory({monday: True}), WORKING, BOUND_DAYS, False)
    assert chosen == ([monday + timedelta(ahead) for ahead in (1, 2, 3, 4)], [])


def test_a_failed_date_is_tried_again_on_working_days_only():
    history = FundHistory({date(2026, 2, 19): True, date(2026, 2, 20): False})
    tried = {day: catch_up(date(2026, 2, day), history, WORKING, BOUND_DAYS, False).dates for day in (21, 22, 23, 24)}
    assert tried == {21: [], 22: [], 23: [], 24: [date(2026, 2, 20), date(2026, 2, 24)]}


def test_a_new_fund_begins_with_the_last_working_day_or_where_it_was_just_formed():
    sunday, friday = date(2026, 2, 15), date(2026, 2, 13)
    for formed, count in ((None, 1), (date(2015, 1, 1), 1), (friday - DAY, 2), (sunday, 0)):
        chosen = catch_up(sunday, FundHistory({}, formed), WORKING, BOUND_DAYS, False)
        assert chosen == ([friday - DAY, friday][2 - count :], [])
