"""MOEX's history the other way round: many days of one security or index, and the archive of all G-curves."""

import csv
import io
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import date
from typing import Generic, NamedTuple
from urllib.parse import quote

from pipeline.records.market import CurveParameters, DayResult, IndexValue, Row
from pipeline.sources import iss, moex_history, values
from pipeline.sources.http import BadReply, HttpClient, NotPublished, Reply

CURVE_ARCHIVE = "/iss/downloads/engines/stock/zcyc/dynamic.csv.zip"
# Twelve years take half a megabyte.
LARGEST_CURVE_ARCHIVE_BYTES = 20 * 2**20


class OneDay(NamedTuple, Generic[Row]):
    """A subject's rows of a day, with the pages that they came from. `rows` is None if the day is half published."""

    rows: list[Row] | None
    replies: list[Reply]


def results(client: HttpClient, market: str, secid: str, first: date, last: date) -> dict[date, OneDay[DayResult]]:
    """The same rows as `moex_history.day_results` gives on each day. A day with none is left out."""

    def read(row: iss.Record, day: date) -> DayResult | None:
        return moex_history.read_result(row, market, day)

    span = {"from": first, "till": last}
    whole_days = _by_day(client, market, secid, span, read)
    main_sessions = _by_day(client, market, secid, {**span, "tradingsession": moex_history.MAIN_SESSION}, read)
    found: dict[date, OneDay[DayResult]] = {}
    for day in {*whole_days, *main_sessions}:
        main, whole_day = (days.get(day, OneDay([], [])) for days in (main_sessions, whole_days))
        try:
            rows = sorted(moex_history.merged(main.rows or [], whole_day.rows or []), key=lambda row: row.board)
            found[day] = OneDay(rows, [*main.replies, *whole_day.replies])
        except NotPublished:
            found[day] = OneDay(None, [])
    return found


def index(client: HttpClient, ticker: str, first: date, last: date) -> dict[date, OneDay[IndexValue]]:
    days = _by_day(client, "index", ticker, {"from": first, "till": last}, moex_history.read_index)
    # An index may be shown on two boards.
    return {day: OneDay(list(dict.fromkeys(rows or [])), replies) for day, (rows, replies) in days.items()}


def _by_day(
    client: HttpClient,
    market: str,
    secid: str,
    query: Mapping[str, object],
    read: Callable[[iss.Record, date], Row | None],
) -> dict[date, OneDay[Row]]:
    def read_with_page(record: iss.Record) -> tuple[date, Row, int] | None:
        if record["SECID"] != secid:
            raise BadReply(f"sent rows of {record['SECID']} for {secid}", final=True)
        day = values.required_day(record["TRADEDATE"])
        row = read(record, day)
        return None if row is None else (day, row, len(client.replies))  # a page joins them once it has parsed

    path = f"{moex_history.history_path(market)}/{quote(secid, safe='')}"
    try:
        found = iss.get_all_pages(client, path, query, "history", read_with_page)
    except NotPublished:
        return {}
    rows, pages = defaultdict(list), defaultdict(set)
    for day, row, page in found:
        rows[day].append(row)
        pages[day].add(page)
    return {day: OneDay(rows[day], [client.replies[page] for page in sorted(pages[day])]) for day in rows}


def curve_archive(client: HttpClient) -> dict[date, CurveParameters]:
    """Each day's last curve since 2014."""
    return client.fetch(CURVE_ARCHIVE, {}, _read_curve_archive)


def _read_curve_archive(body: bytes) -> dict[date, CurveParameters]:
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            (entry,) = archive.infolist()
            if entry.file_size > LARGEST_CURVE_ARCHIVE_BYTES:
                raise ValueError("the archive is too large")
            lines = archive.read(entry).decode("cp1251").upper().splitlines()
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(error) from None
    # The block's name and a blank line stand above the header.
    rows = csv.DictReader((line for line in lines if ";" in line), delimiter=";")
    ticks = moex_history.curve_ticks([iss.Record(row) for row in rows])
    return {tick.day: tick.parameters for tick in ticks}
