"""One request of each kind, through the real parsers. None of them depends on what the user holds."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

from pipeline import clock
from pipeline.errors import Unavailable
from pipeline.market.calendars import trading_calendar, working_calendar
from pipeline.maths.dates import DAY
from pipeline.records import market as data
from pipeline.records.market import CalendarRule, Dataset, IndexValue, RateTable
from pipeline.sources import (
    cbr,
    iss,
    moex_actions,
    moex_calendar,
    moex_history,
    moex_hours,
    moex_live,
    moex_terms,
    treasury,
)
from pipeline.sources.clients import Sources
from pipeline.sources.http import HttpClient, NoRows, Reply

# A federal bond that runs to 2041, for when the snapshot offers none.
SAMPLE_BOND = "SU26238RMFS4"
# After this many time-outs in a row, a source's other requests are not tried.
TIME_OUTS_TO_GIVE_UP = 2
RATE_TABLES = {
    RateTable.DEPOSITS: "term deposits",
    RateTable.COMPANY_LOANS: "companies' debts under the pension rules",
    RateTable.HOUSEHOLD_LOANS: "people's debts under the pension rules",
}


class TrialRequest(NamedTuple):
    """A request that `fairnav doctor` tries, and the holdings that need it."""

    dataset: Dataset[Any]
    title: str
    make: Callable[[], str]  # says what came, or raises
    needed_for: str = ""  # empty if every fund needs it


class Trial:
    """The requests are made in order, since the first ones find the day and the bond that the others ask about."""

    def __init__(self, sources: Sources, keep: Callable[[Reply], None]) -> None:
        self.day = clock.today() - DAY
        self.indices: Sequence[IndexValue] | None = None
        self._sources = sources
        self._keep = keep
        self._calendar: list[CalendarRule] = []
        self._bond = SAMPLE_BOND
        self._time_outs: dict[str, int] = {}

    def requests(self) -> Iterator[TrialRequest]:
        request = self._request
        yield request(data.CALENDAR, "timetable", self._timetable)
        yield request(data.CALENDAR, "session calendar", self._session_calendar, "saving requests on days off")
        yield request(data.CURVE, "latest G-curve", self._latest_curve)
        yield request(data.CURVE, "G-curve of a day", self._curve)
        yield request(data.INDICES, "indices", self._indices)
        yield request(data.BOND_RESULTS, "bond results", lambda client: self._results(client, "bonds"))
        yield request(data.SHARE_RESULTS, "share results", lambda client: self._results(client, "shares"), "shares")
        yield request(data.BOND_QUOTES, "bond quotes", lambda client: self._snapshot(client, "bonds"))
        yield request(data.SHARE_QUOTES, "share quotes", lambda client: self._snapshot(client, "shares"), "shares")
        yield request(data.BOND_QUOTES, "session totals", self._session_totals, "quotes that a capture has missed")
        yield request(data.BOND_TRADES, "bond trades", self._trades, "the price centre")
        yield request(data.CARDS, "security card and search", self._card)
        yield request(data.SCHEDULES, "payment schedule", self._schedule)
        yield request(data.SPLITS, "splits", lambda client: f"{len(moex_actions.splits(client))} rows", "shares")
        yield request(data.TICKER_CHANGES, "changed tickers", self._ticker_changes, "shares")
        yield request(data.RUONIA, "RUONIA", lambda client: _last_rate(cbr.ruonia(client, self._year)))
        yield request(data.KEY_RATE, "key rate", lambda client: _last_rate(cbr.key_rate(client, self._year)))
        yield request(data.EXCHANGE_RATES, "exchange rates", self._exchange_rates)
        yield request(data.METAL_PRICES, "metal prices", self._metal_prices, "precious metals")
        for table, needed_for in RATE_TABLES.items():
            title = f"average rates of {table.replace('_', ' ')}"
            yield request(data.BANK_RATES, title, _workbook_reader(table), needed_for)
        yield request(data.TREASURY_YIELDS, "yields", self._treasury, "dollar bonds under Model 3")

    def _request(
        self, dataset: Dataset[Any], title: str, ask: Callable[[HttpClient], str], needed_for: str = ""
    ) -> TrialRequest:
        def make() -> str:
            if (time_outs := self._time_outs.get(dataset.source, 0)) >= TIME_OUTS_TO_GIVE_UP:
                raise Unavailable("not tried, since the source does not answer", "Check the network and any proxy.")
            client = self._sources.client(dataset, before_parsing=self._keep)
            try:
                return f"{ask(client)}; {'TLS verified' if client.uses_tls else 'no TLS'}"
            finally:
                self._time_outs[dataset.source] = time_outs + 1 if client.timed_out else 0

        return TrialRequest(dataset, title, make, needed_for)

    @property
    def _year(self) -> int:
        """A year's series are empty until the January holidays are over."""
        return (self.day - 20 * DAY).year

    def _timetable(self, client: HttpClient) -> str:
        self._calendar += moex_calendar.timetable(client)
        self._step_back_to_a_published_day(clock.today())
        return f"{len(self._calendar)} rows"

    def _session_calendar(self, client: HttpClient) -> str:
        rules = moex_calendar.session_calendar(client)
        self._calendar += rules
        days = [rule.day for rule in rules if rule.day]
        return f"from {min(days)} to {max(days)}"

    def _latest_curve(self, client: HttpClient) -> str:
        tick = moex_history.last_curve_tick(client)
        self._step_back_to_a_published_day(tick.day - DAY if moex_history.is_intraday(tick) else tick.day)
        if tick.day > clock.today():
            raise Unavailable(f"it is of {tick.day}, but here it is only {clock.today()}", "Set this machine's clock.")
        return f"{tick.day} {tick.stamped_at or ''}".strip()

    def _step_back_to_a_published_day(self, day: date) -> None:
        while moex_hours.may_still_be_publishing(day, clock.now()):
            day -= DAY
        self.day = day
        if any(rule.weekday for rule in self._calendar):
            with suppress(Unavailable):  # the book's finding says so if this year's working days are not known
                calendar = trading_calendar(self._calendar, working_calendar(), (), session_was_held=lambda _: False)
                self.day = calendar.on_or_before(day)

    def _curve(self, client: HttpClient) -> str:
        return str(moex_history.last_curve_tick(client, self.day).day)

    def _indices(self, client: HttpClient) -> str:
        self.indices = moex_history.indices(client, self.day)
        return f"{len(self.indices)} on {self.day}"

    def _results(self, client: HttpClient, market: str) -> str:
        """The first page of the main session's rows, which the exchange may lack, and of the whole day's."""

        def total(document: iss.Document) -> int:
            for row in document.records("history"):
                moex_history.read_result(row, market, self.day)
            return document.total("history") if document.records("history") else 0

        def whole_day_total(document: iss.Document) -> int:
            if not (count := total(document)):
                raise NoRows(f"the reply has no rows for {self.day}")
            return count

        path, query = moex_history.history_path(market), {"date": self.day, "limit": iss.PAGE_ROWS, "start": 0}
        main = iss.get(client, path, query | {"tradingsession": moex_history.MAIN_SESSION}, total)
        return f"{iss.get(client, path, query, whole_day_total)} rows on {self.day}, {main} of the main session"

    def _snapshot(self, client: HttpClient, market: str) -> str:
        try:
            snapshot = moex_live.snapshot(client, market)
        except moex_live.WeekendSession as session:
            return session.cause
        federal = sorted(quote.secid for quote in snapshot.quotes if quote.board == "TQOB")
        if federal and SAMPLE_BOND not in federal:
            self._bond = federal[0]
        quoted = sum(quote.has_a_side for quote in snapshot.quotes)
        return f"{quoted} of {len(snapshot.quotes)} quoted at {snapshot.market_time:%H:%M} on {snapshot.day}"

    def _session_totals(self, client: HttpClient) -> str:
        quotes = moex_live.last_main_session_quotes(client, "bonds", moex_hours.main_session_close(self.day))
        return f"{len(quotes)} bonds have a last bid or offer"

    def _trades(self, client: HttpClient) -> str:
        try:
            page = moex_live.tape_page(client)
        except moex_live.WeekendSession as session:
            return session.cause
        return f"{len(page.trades)} on the first page of {page.day}"

    def _card(self, client: HttpClient) -> str:
        (card,) = moex_terms.card(client, self._bond)
        return f"{card.secid}, a {card.kind} that matures on {card.maturity}"

    def _schedule(self, client: HttpClient) -> str:
        return f"{len(moex_terms.schedule(client, self._bond))} events of {self._bond}"

    def _exchange_rates(self, client: HttpClient) -> str:
        rates = cbr.exchange_rates(client, self.day)
        return f"{len(rates)} in force from {rates[0].effective}"

    def _ticker_changes(self, client: HttpClient) -> str:
        return f"{len(moex_actions.ticker_changes(client))} rows"

    def _metal_prices(self, client: HttpClient) -> str:
        prices = cbr.metal_prices(client, self.day)
        return f"{len(prices)} in force from {prices[0].effective}"

    def _treasury(self, client: HttpClient) -> str:
        return f"up to {treasury.yields(client, self._year)[-1].day}"


def _last_rate(rates: Sequence[data.DailyRate]) -> str:
    return f"{rates[-1].rate_pct}% on {rates[-1].day}"


def _workbook_reader(table: RateTable) -> Callable[[HttpClient], str]:
    return lambda client: f"up to {max(rate.month for rate in cbr.bank_rates(client, table)):%Y-%m}"
