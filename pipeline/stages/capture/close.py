"""When the main session closes, and whether the delayed feed has got that far."""

from datetime import date, time

from pipeline import clock
from pipeline.errors import Unavailable
from pipeline.progress import log
from pipeline.records import market as data
from pipeline.sources import moex_calendar, moex_hours
from pipeline.sources.clients import Sources


class BeforeClose(Unavailable):
    """The feed has not yet reached the close."""


class SessionClose:
    """The close that a capture is after. `set_by_operator` is FAIRNAV_SESSION_CLOSE."""

    def __init__(self, sources: Sources, set_by_operator: time | None, expected_day: date | None) -> None:
        self._sources = sources
        self._set_by_operator = set_by_operator
        self._expected_day = expected_day
        self._closes: dict[date, time] = {}

    def time_on(self, day: date) -> time:
        if day not in self._closes:
            self._closes[day] = self._set_by_operator or moex_hours.main_session_close(day, self._timetable_end(day))
        return self._closes[day]

    def require_expected_day(self, day: date) -> None:
        if self._expected_day and day != self._expected_day:
            raise Unavailable(
                f"the exchange is showing {day}, not {self._expected_day}", "Supply that day's quotes in quotes.csv."
            )

    def require_passed(self, day: date, market_time: time, in_main_session: bool = False) -> None:
        """Raises unless both the feed, which stands at `market_time`, and our own clock are past the close."""
        close = self.time_on(day)
        # An operator who sets the close overrules what the exchange says of its session.
        is_still_trading = in_main_session and not self._set_by_operator
        if market_time < close or is_still_trading or clock.now() < moex_hours.moment(day, close):
            due = moex_hours.moment(day, close) + moex_hours.FEED_DELAY
            raise BeforeClose(
                f"the feed stands at {market_time:%H:%M} on {day}, before the close",
                f"Capture again at {due:%H:%M} in Moscow, or set FAIRNAV_SESSION_CLOSE on a short day.",
            )

    def _timetable_end(self, day: date) -> time | None:
        try:
            return moex_calendar.end_of_trading(self._sources.client(data.CALENDAR), day)
        except Unavailable as error:
            log.warning("MOEX timetable: %s; taking the usual close", error.cause)
            return None
