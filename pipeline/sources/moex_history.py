"""What MOEX keeps for past days: day results, indices and the G-curve."""

from datetime import date, time
from typing import NamedTuple

from pipeline import clock
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import ZERO
from pipeline.records.market import RUB, CurveParameters, DayResult, IndexValue
from pipeline.sources import iss, moex_hours, values
from pipeline.sources.http import BadReply, HttpClient, NoRows, NotPublished

MAIN_SESSION = 1
ORDER_BOOK_BOARDS = "TQ"
LATER = "Run again once it is published."

# Older pages of share history name no currency, so the board has to tell it. Any other board trades in roubles.
FOREIGN_SHARE_BOARDS = {
    **dict.fromkeys(("TQBD", "TQDD", "TQFD", "TQPD", "TQQD", "TQTD"), "USD"),
    **dict.fromkeys(("TQBE", "TQFE", "TQPE", "TQTE"), "EUR"),
    **dict.fromkeys(("TQPY", "TQTY"), "CNY"),
    **dict.fromkeys(("TQPH", "TQTH"), "HKD"),
}
# The exchange computes a market's own index on exactly the days on which that market trades.
MARKET_INDICES = {"shares": "IMOEX", "bonds": "RGBI"}
LONGEST_SHUTDOWN = 90 * DAY

ACTIVITY_FIELDS = ("trades", "turnover", "volume")
# These describe the trades themselves. The rest hold for the security's day, whichever session is asked about.
TRADE_FIELDS = ("low", "high", "average_price", "average_yield_pct")
DAY_FIELDS = ("closing_price", "market_price_2", "face", "accrued", "duration_days", "put_date", "call_date")


class DayNotOver(NotPublished):
    """The figures would be those of a day that is still running."""


class CurveTick(NamedTuple):
    """The G-curve as the exchange computed it at one moment."""

    day: date
    stamped_at: time | None
    parameters: CurveParameters


def history_path(market: str) -> str:
    return f"history/engines/stock/markets/{market}/securities"


def require_day_over(day: date) -> None:
    if not moex_hours.is_over(day, clock.now()):
        raise DayNotOver("the day is not over in Moscow, so its figures are not final", "Run again after midnight.")


def day_results(client: HttpClient, market: str, day: date) -> list[DayResult]:
    """Each order-book board's results of the main session. A market that was shut while others traded has none."""
    require_day_over(day)
    main = _session_rows(client, market, day, {"tradingsession": MAIN_SESSION})
    whole_day = _session_rows(client, market, day, {})
    rows = merged(main, whole_day)
    if not any(row.trades for row in rows):
        if moex_hours.may_still_be_publishing(day, clock.now()):
            remedy = f"{LATER} A shut market is known as such at {moex_hours.PUBLISHED_BY:%H:%M} on the next day."
            raise NotPublished("the reply has no trades", remedy)
        if _was_shut(client, market, day):
            return []
    if not rows:
        raise NotPublished("the reply has no order-book rows", LATER)
    return sorted(rows, key=lambda row: (row.secid, row.board))


def _session_rows(client: HttpClient, market: str, day: date, session: dict[str, object]) -> list[DayResult]:
    try:
        return iss.get_all_pages(
            client, history_path(market), {"date": day, **session}, "history", lambda row: read_result(row, market, day)
        )
    except NotPublished:
        return []


def merged(main: list[DayResult], whole_day: list[DayResult]) -> list[DayResult]:
    """One row for each security and board: the main session's where it has one, or else the whole day's."""
    whole_day_by_board = {(row.secid, row.board): row for row in whole_day}
    main_boards = {(row.secid, row.board) for row in main}
    if unmatched := main_boards - whole_day_by_board.keys():
        raise NotPublished(
            f"the day is only half published: {len(unmatched)} main-session rows have no whole-day row yet", LATER
        )
    rows = [_completed(row, whole_day_by_board[row.secid, row.board]) for row in main]
    return rows + [row for row in whole_day if (row.secid, row.board) not in main_boards]


def _completed(main: DayResult, whole_day: DayResult) -> DayResult:
    """The main session's row, with each empty field taken from the whole day's."""
    names = [*DAY_FIELDS, *TRADE_FIELDS]
    if main.trades and not main.turnover:
        names += ACTIVITY_FIELDS
    elif whole_day.trades and not main.trades:
        names = list(DAY_FIELDS)  # it traded only in other sessions, whose prices must not be copied
    taken = {}
    for name in names:
        own, other = getattr(main, name), getattr(whole_day, name)
        # A zero counts as empty if the whole day's row differs. On a coupon date both show zero accrued interest.
        if not own and other is not None and other != own:
            taken[name] = other
    return main._replace(session="main", from_whole_day=" ".join(taken) or None, **taken)


def _was_shut(client: HttpClient, market: str, day: date) -> bool:
    """A day with no trades may be a fault of the source. The market was shut only if its own index paused too."""
    ticker = MARKET_INDICES[market]

    def days_with_a_value(row: iss.Record) -> date | None:
        return values.required_day(row["TRADEDATE"]) if values.computed(row["CLOSE"]) else None

    try:
        if any(index.secid == ticker and index.close for index in indices(client, day)):
            return False
        earlier = {"from": day - LONGEST_SHUTDOWN, "till": day - DAY}
        return bool(
            iss.get_all_pages(client, f"{history_path('index')}/{ticker}", earlier, "history", days_with_a_value)
        )
    except NotPublished:
        return False


def _is_of_day(row: iss.Record, day: date) -> bool:
    """False for a weekend session that the exchange files under this day; an error for any other day."""
    if values.required_day(row["TRADEDATE"]) == day:
        return True
    if values.day(row.get("TRADE_SESSION_DATE")) == day:
        return False
    raise NoRows(f"the reply is for {row['TRADEDATE']}")


def read_result(row: iss.Record, market: str, day: date) -> DayResult | None:
    """One row of history, or None if it is not of an order-book board or not of this day."""
    board = values.code(row["BOARDID"])
    if not (board.startswith(ORDER_BOOK_BOARDS) and _is_of_day(row, day)):
        return None
    currency = row["CURRENCYID"] if market == "bonds" else FOREIGN_SHARE_BOARDS.get(board, row.get("CURRENCYID"))
    result = DayResult(
        secid=values.code(row["SECID"]),
        board=board,
        session="whole_day",
        currency=values.currency(currency or RUB),
        trades=int(values.number(row["NUMTRADES"]) or 0),
        turnover=values.number(row["VALUE"]) or ZERO,
        volume=values.number(row["VOLUME"]) or ZERO,
        low=values.computed(row["LOW"]),
        high=values.computed(row["HIGH"]),
        closing_price=values.computed(row["LEGALCLOSEPRICE"]),
        average_price=values.computed(row["WAPRICE"]),
        market_price_2=values.computed(row["MARKETPRICE2"]),
    )
    if market != "bonds":
        return result
    return result._replace(
        face=values.computed(row["FACEVALUE"]),
        accrued=values.number(row["ACCINT"]),
        average_yield_pct=values.computed(row["YIELDATWAP"]),
        duration_days=values.computed(row["DURATION"]),
        put_date=values.day(row.get("PUTOPTIONDATE")),
        call_date=values.day(row.get("CALLOPTIONDATE")),
    )


def has_history(client: HttpClient, market: str, day: date) -> bool:
    """Whether the day has rows of its own. Those of a weekend-style session belong to a later day."""

    def read(document: iss.Document) -> bool:
        return any(
            values.required_day(row["TRADEDATE"]) == day and values.day(row.get("TRADE_SESSION_DATE")) in (None, day)
            for row in document.records("history")
        )

    return iss.get(client, history_path(market), {"date": day, "limit": iss.PAGE_ROWS, "start": 0}, read)


def read_index(row: iss.Record, day: date) -> IndexValue | None:
    figures = (values.computed(row[column]) for column in ("CLOSE", "YIELD", "DURATION"))
    return IndexValue(values.code(row["SECID"]), *figures) if _is_of_day(row, day) else None


def indices(client: HttpClient, day: date) -> list[IndexValue]:
    """The closing figures of every index on a day."""
    require_day_over(day)
    rows = iss.get_all_pages(client, history_path("index"), {"date": day}, "history", lambda row: read_index(row, day))
    if not rows:
        raise NotPublished("the reply has no rows of that day", LATER)
    return sorted(dict.fromkeys(rows), key=lambda row: row.secid)  # an index may be shown on two boards


def _curve_ticks(document: iss.Document) -> list[CurveTick]:
    return curve_ticks(document.records("params"))


def curve_ticks(rows: list[iss.Record]) -> list[CurveTick]:
    """Oldest first."""
    ticks = []
    for row in rows:
        parameters = CurveParameters(*(values.required_number(row[name.upper()]) for name in CurveParameters._fields))
        if parameters.t1 <= 0:
            raise BadReply(f"sent a curve whose T1 is {parameters.t1}, which gives no rates")
        stamped_at = values.time_of_day(row.get("TRADETIME"))
        ticks.append(CurveTick(values.required_day(row["TRADEDATE"]), stamped_at, parameters))
    return sorted(ticks, key=lambda tick: (tick.day, tick.stamped_at or time.min))


def last_curve_tick(client: HttpClient, day: date | None = None) -> CurveTick:
    """The latest curve of a day, or the latest of all. It says how far the exchange's own day has got."""

    def read(document: iss.Document) -> CurveTick:
        # For a day with no curve, the exchange may answer with an earlier day's.
        ticks = [tick for tick in _curve_ticks(document) if day in (None, tick.day)]
        if not ticks:
            raise NoRows("the reply has no curve of that date" if day else "the reply has no curve")
        return ticks[-1]

    return iss.get(client, "engines/stock/zcyc", {**({"date": day} if day else {}), "iss.only": "params"}, read)


def has_curve(client: HttpClient, day: date) -> bool:
    """Whether the exchange computed a curve on the day."""
    query = {"date": day, "iss.only": "params"}
    return any(tick.day == day for tick in iss.get(client, "engines/stock/zcyc", query, _curve_ticks))


def is_intraday(tick: CurveTick) -> bool:
    """Whether the curve is stamped, or was fetched, before the hour at which a day's last one usually is."""
    last_minute = moex_hours.last_curve_minute(tick.day)
    return (tick.stamped_at or time.max) < last_minute or clock.now() < moex_hours.moment(tick.day, last_minute)


def curve(client: HttpClient, day: date) -> list[CurveParameters]:
    """The day's last curve. During the day the exchange serves its latest tick under the same date."""
    tick = last_curve_tick(client, day)
    # Some past days did end early. A curve of a later day shows that no more ticks will come.
    if is_intraday(tick) and last_curve_tick(client).day <= day:
        stamp = f"it is stamped {tick.stamped_at:%H:%M}, and " if tick.stamped_at else ""
        raise DayNotOver(f"{stamp}the exchange's day is not over", "Run again once the day has ended.")
    return [tick.parameters]
