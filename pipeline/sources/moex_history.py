"""What MOEX keeps for past days: the calendar, day results, indices and the G-curve."""

from datetime import date

from pipeline.maths.rounding import ZERO
from pipeline.records.market import RUB, CalendarRule, CurveParameters, DayResult, IndexValue
from pipeline.sources import iss, values
from pipeline.sources.http import BadReply, HttpClient, NoRows, NotPublished

MAIN_SESSION = 1
ORDER_BOOK_BOARDS = "TQ"


def calendar(client: HttpClient) -> list[CalendarRule]:
    def read(document: iss.Document) -> list[CalendarRule]:
        week = [
            CalendarRule(int(row["WEEK_DAY"]), None, bool(int(row["IS_WORK_DAY"])))
            for row in document.records("timetable")
        ]
        if not week:
            raise NoRows("the reply has no timetable")
        if {rule.weekday for rule in week} != set(range(1, 8)):
            raise BadReply("sent a timetable that does not cover the week")
        exceptions = document.records("dailytable")
        return week + [
            CalendarRule(None, values.required_day(row["DATE"]), bool(int(row["IS_WORK_DAY"]))) for row in exceptions
        ]

    return iss.get(client, "engines/stock", {"iss.only": "timetable,dailytable"}, read)


def day_results(client: HttpClient, market: str, day: date) -> list[DayResult]:
    """Each order-book board's main-session row, or its whole-day row where the source has none."""
    path = f"history/engines/stock/markets/{market}/securities"

    def of_session(name: str, query: dict[str, object]) -> list[DayResult]:
        return iss.get_all_pages(
            client, path, {"date": day, **query}, "history", lambda row: _result(row, market, day, name)
        )

    try:
        main = of_session("main", {"tradingsession": MAIN_SESSION})
    except NotPublished:
        main = []
    covered = {(row.secid, row.board) for row in main}
    rows = main + [row for row in of_session("whole_day", {}) if (row.secid, row.board) not in covered]
    if not rows:
        raise NotPublished("the reply has no order-book rows", "Run again once it is published.")
    return sorted(rows, key=lambda row: (row.secid, row.board))


def _is_of_day(row: iss.Record, day: date) -> bool:
    """False for a weekend session that the exchange files under this day; an error for any other day."""
    if values.required_day(row["TRADEDATE"]) == day:
        return True
    if values.day(row.get("TRADE_SESSION_DATE")) == day:
        return False
    raise NoRows(f"the reply is for {row['TRADEDATE']}")


def _result(row: iss.Record, market: str, day: date, session: str) -> DayResult | None:
    if not (values.code(row["BOARDID"]).startswith(ORDER_BOOK_BOARDS) and _is_of_day(row, day)):
        return None
    result = DayResult(
        secid=values.code(row["SECID"]),
        board=row["BOARDID"],
        session=session,
        currency=values.currency((row["CURRENCYID"] if market == "bonds" else row.get("CURRENCYID")) or RUB),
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


def indices(client: HttpClient, day: date) -> list[IndexValue]:
    def read(row: iss.Record) -> IndexValue | None:
        figures = (values.computed(row[column]) for column in ("CLOSE", "YIELD", "DURATION"))
        return IndexValue(values.code(row["SECID"]), *figures) if _is_of_day(row, day) else None

    rows = iss.get_all_pages(client, "history/engines/stock/markets/index/securities", {"date": day}, "history", read)
    return sorted(dict.fromkeys(rows), key=lambda row: row.secid)  # an index may be shown on two boards


def curve(client: HttpClient, day: date) -> list[CurveParameters]:
    def read(document: iss.Document) -> list[CurveParameters]:
        # For a day with no curve, the exchange may answer with an earlier day's.
        rows = [row for row in document.records("params") if values.required_day(row["TRADEDATE"]) == day]
        if not rows:
            raise NoRows("the reply has no curve of that date")
        last = max(rows, key=lambda row: row.get("TRADETIME") or "")
        return [CurveParameters(*(values.required_number(last[name.upper()]) for name in CurveParameters._fields))]

    return iss.get(client, "engines/stock/zcyc", {"date": day, "iss.only": "params"}, read)
