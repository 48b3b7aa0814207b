"""How each dataset is fetched, and for how long a download may stand in for a newer one."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, NamedTuple

from pipeline.maths.dates import DAY
from pipeline.records import market as data
from pipeline.records.market import Dataset, EventKind, RateTable, ScheduleEvent
from pipeline.settings import Settings
from pipeline.sources import cbr, moex_calendar, moex_history, moex_terms, treasury
from pipeline.sources.http import HttpClient, Reply

# Terms that look settled can still change, by a call or a restructuring.
TERMS_LIFETIME = 7 * DAY

_FETCHERS: dict[Dataset[Any], tuple[Callable[[HttpClient, Any], Sequence[Any]], Callable[[str], Any]]] = {
    data.CALENDAR: (lambda client, _: moex_calendar.calendar(client), str),
    data.SESSIONS_HELD: (moex_calendar.session_held, date.fromisoformat),
    data.BOND_RESULTS: (lambda client, day: moex_history.day_results(client, "bonds", day), date.fromisoformat),
    data.SHARE_RESULTS: (lambda client, day: moex_history.day_results(client, "shares", day), date.fromisoformat),
    data.INDICES: (moex_history.indices, date.fromisoformat),
    data.CURVE: (moex_history.curve, date.fromisoformat),
    data.CARDS: (moex_terms.card, str),
    data.SCHEDULES: (moex_terms.schedule, str),
    data.RUONIA: (cbr.ruonia, int),
    data.KEY_RATE: (cbr.key_rate, int),
    data.EXCHANGE_RATES: (cbr.exchange_rates, date.fromisoformat),
    data.BANK_RATES: (cbr.bank_rates, RateTable),
    data.TREASURY_YIELDS: (treasury.yields, int),
}


class Download(NamedTuple):
    key: str
    rows: Sequence[Any]
    replies: Sequence[Reply]


class Sources:
    def __init__(self, settings: Settings) -> None:
        self._clients = {
            data.MOEX: HttpClient(settings.moex_url, "FAIRNAV_MOEX_URL", settings),
            data.CBR: HttpClient(settings.cbr_url, "FAIRNAV_CBR_URL", settings),
            data.TREASURY: HttpClient(settings.treasury_url, "FAIRNAV_TREASURY_URL", settings),
        }
        self._days_in_progress: set[str] = set()

    def close(self) -> None:
        for client in self._clients.values():
            client.close()

    def client(self, dataset: Dataset[Any], before_parsing: Callable[[Reply], None] | None = None) -> HttpClient:
        """The dataset's client, with a fresh list of replies."""
        client = self._clients[dataset.source]
        client.replies, client.before_parsing = [], before_parsing
        return client

    def download(self, dataset: Dataset[Any], key: str) -> Download:
        (fetch, parse_key), client = _FETCHERS[dataset], self.client(dataset)
        # Only the curve carries a time stamp. If it shows that a day is still running, so is that day's history.
        if dataset.daily and dataset.source == data.MOEX and key in self._days_in_progress:
            raise moex_history.DayNotOver("the exchange's day is not over", "Run again once the day has ended.")
        try:
            return Download(key, fetch(client, parse_key(key)), client.replies)
        except moex_history.DayNotOver:
            if dataset is data.CURVE:
                self._days_in_progress.add(key)
            raise


def good_until(dataset: Dataset[Any], rows: Sequence[Any], fetched_on: date) -> date:
    """The last valuation date that a download may serve. What can change any day serves only days already over."""
    if dataset is data.SCHEDULES:
        return _schedule_good_until(rows, fetched_on)
    if dataset is data.CARDS:
        return fetched_on + TERMS_LIFETIME
    return fetched_on - DAY if dataset in (data.CALENDAR, data.BANK_RATES, data.TREASURY_YIELDS) else date.max


def _schedule_good_until(events: Sequence[ScheduleEvent], fetched_on: date) -> date:
    """A coupon that is not set may be set any day once its period has begun."""
    unset = [
        each for each in events if each.kind == EventKind.COUPON and each.amount is None and each.day >= fetched_on
    ]
    days_before_they_begin = [(each.start or fetched_on) - DAY for each in unset]
    return max(fetched_on - DAY, min([fetched_on + TERMS_LIFETIME, *days_before_they_begin]))
