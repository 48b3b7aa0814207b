"""On which days MOEX trades, and until when."""

from datetime import date, time

from pipeline import clock
from pipeline.errors import Unavailable
from pipeline.progress import log
from pipeline.records.market import CalendarRule
from pipeline.sources import iss, moex_history, moex_hours, values
from pipeline.sources.http import BadReply, HttpClient, NoRows


def calendar(client: HttpClient) -> list[CalendarRule]:
    """The timetable says when the exchange is open. The session calendar tells which open days are trading days."""
    rules = timetable(client)
    try:
        return rules + session_calendar(client)
    except Unavailable as error:
        # It only saves requests: without it, `session_held` is asked about each open holiday.
        log.info("MOEX session calendar: %s; going on without it", error.cause)
        return rules


def timetable(client: HttpClient) -> list[CalendarRule]:
    """Whether the exchange is open on each day of the week, and the dates that are exceptions."""

    def read(document: iss.Document) -> list[CalendarRule]:
        week = [CalendarRule(int(row["WEEK_DAY"]), None, _is_open(row)) for row in document.records("timetable")]
        if not week:
            raise NoRows("the reply has no timetable")
        if {rule.weekday for rule in week} != set(range(1, 8)):
            raise BadReply("sent a timetable that does not cover the week")
        exceptions = document.records("dailytable")
        return week + [CalendarRule(None, values.required_day(row["DATE"]), _is_open(row)) for row in exceptions]

    return iss.get(client, "engines/stock", {"iss.only": "timetable,dailytable"}, read)


def _is_open(row: iss.Record) -> bool:
    return bool(int(row["IS_WORK_DAY"]))


def session_calendar(client: HttpClient) -> list[CalendarRule]:
    """Holidays, and weekend-style sessions, which are open but are booked to the next trading day."""

    def read(document: iss.Document) -> list[CalendarRule]:
        rules = []
        for row in document.records("calendar"):
            day = values.required_day(row["DATE"])
            is_weekend_style = row.get("REASON") == "W" or values.day(row["TRADE_SESSION_DATE"]) not in (None, day)
            rules.append(CalendarRule(None, day, _is_open(row) and not is_weekend_style, from_sessions=True))
        if not rules:
            raise NoRows("the reply has no days")
        return rules

    return iss.get(client, "engines/stock/calendar", {}, read)


def end_of_trading(client: HttpClient, day: date) -> time | None:
    """When the timetable ends the day, evening session and all."""

    def read(document: iss.Document) -> time | None:
        rows = [row for row in document.records("dailytable") if values.required_day(row["DATE"]) == day]
        rows += [row for row in document.records("timetable") if int(row["WEEK_DAY"]) == day.isoweekday()]
        return values.time_of_day(rows[0].get("STOP_TIME")) if rows else None

    return iss.get(client, "engines/stock", {"iss.only": "timetable,dailytable"}, read)


def session_held(client: HttpClient, day: date) -> list[CalendarRule]:
    """Whether an open day was a trading day, for the years that the session calendar does not cover.

    A weekend-style session has no curve and no history. A fault of the source can hide the curve, the indices or
    the bond results, so the day is ruled out only if all three are missing and can no longer be late.
    """
    has_figures = (
        moex_history.has_curve(client, day)
        or moex_history.has_history(client, "index", day)
        or moex_history.has_history(client, "bonds", day)
    )
    if not has_figures and moex_hours.may_still_be_publishing(day, clock.now()):
        raise moex_history.DayNotOver(
            "the exchange has published nothing for this day off yet, so it may or may not be a trading day",
            f"Run again after {moex_hours.PUBLISHED_BY:%H:%M} on the next day, or say which it is in calendar.csv.",
        )
    return [CalendarRule(None, day, has_figures)]
