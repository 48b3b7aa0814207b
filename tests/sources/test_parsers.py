"""The sources' wire formats, their oddities, and what the parsers make of anything else."""

import contextlib
import io
import json
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from pipeline.demo import banks, moex
from pipeline.demo.book import SECID
from pipeline.errors import Unavailable
from pipeline.records import market as data
from pipeline.settings import Settings
from pipeline.sources import cbr, moex_calendar, moex_history, moex_live, moex_terms, treasury, values
from pipeline.sources.http import HttpClient
from tests.support.replay import shared
from tests.support.world import ON, D, days


class Answering(HttpClient):
    """The real client, with a function of the path and query in place of the network."""

    def __init__(self, answer):
        super().__init__("http://127.0.0.1:9", "FAIRNAV_MOEX_URL", Settings(retry_delay=0))
        self._answer = answer

    def _send(self, request, post, headers):
        path, _, query = request.partition("?")
        body = self._answer(path, dict(pair.split("=") for pair in query.replace("%2F", "/").split("&") if pair), post)
        return body if isinstance(body, bytes) else moex.encode(body)


def demo(change=lambda blocks, query: None):
    def answer(path, query, post):
        if (blocks := moex.blocks_for(path, query, ON)) is None:
            return banks.body_for(path, query, post, ON)
        change(blocks, query)
        return blocks

    return Answering(answer)


def paged(name, rows, query, size=100, total=None):
    start = int(query["start"])
    return {name: rows[start : start + size], f"{name}.cursor": [{"TOTAL": total or len(rows)}]}


def result_row(secid, **fields):
    empty = dict.fromkeys(
        [
            "NUMTRADES",
            "VALUE",
            "VOLUME",
            "LOW",
            "HIGH",
            "LEGALCLOSEPRICE",
            "WAPRICE",
            "MARKETPRICE2",
            "FACEVALUE",
            "ACCINT",
            "YIELDATWAP",
            "DURATION",
        ]
    )
    return {
        "SECID": secid,
        "BOARDID": "TQCB",
        "TRADEDATE": str(ON),
        "CURRENCYID": "SUR",
        "PUTOPTIONDATE": None,
        **empty,
    } | fields


def results(main, whole_day, **options):
    def answer(path, query, post):
        if "/index/" in path:
            return moex.blocks_for(path, query, ON)
        return paged("history", main if "tradingsession" in query else whole_day, query, **options)

    return moex_history.day_results(Answering(answer), "bonds", ON)


def test_history_of_101_rows_comes_in_two_pages_and_is_checked_against_the_total():
    rows = [result_row(f"B{number:03}") for number in range(101)]
    assert len(results([], rows)) == 101
    with pytest.raises(Unavailable, match="empty page in mid-table"):
        results([], rows, total=102)
    with pytest.raises(Unavailable, match="hold 100 rows, but the cursor says"):
        results([], rows, total=99)


def test_the_main_session_comes_first_and_only_order_book_boards_count():
    whole_day = [result_row("A", NUMTRADES=181), result_row("A", BOARDID="SPOB"), result_row("EVENING", NUMTRADES=3)]
    found = results([result_row("A", NUMTRADES=106)], whole_day)
    assert [(row.secid, row.board, row.session, row.trades) for row in found] == [
        ("A", "TQCB", "main", 106),
        ("EVENING", "TQCB", "whole_day", 3),
    ]


def test_empty_fields_of_the_main_session_come_from_the_whole_day_but_other_sessions_trades_do_not():
    whole_day = {"NUMTRADES": 9, "VALUE": 900, "WAPRICE": 97.63, "MARKETPRICE2": 97.84, "ACCINT": 5, "FACEVALUE": 500}
    main = [result_row("A", NUMTRADES=6, VALUE=600, WAPRICE=97.84), result_row("EVENING", NUMTRADES=0)]
    traded, evening_only = results(main, [result_row("A", **whole_day), result_row("EVENING", **whole_day)])
    assert (traded.trades, traded.average_price, traded.market_price_2, traded.face) == (6, D("97.84"), D("97.84"), 500)
    assert traded.from_whole_day == "market_price_2 face accrued"
    assert (evening_only.trades, evening_only.average_price, evening_only.accrued) == (0, None, 5)


def test_main_session_rows_ahead_of_the_whole_days_are_a_day_half_published():
    with pytest.raises(Unavailable, match="only half published"):
        results([result_row("A"), result_row("B")], [result_row("A")])


@pytest.mark.parametrize("rows", [[], [result_row("A", TRADEDATE="2026-02-13")]])
def test_no_rows_for_a_trading_day_is_an_error_and_not_a_day_without_trades(rows):
    with pytest.raises(Unavailable, match="the reply"):
        results([], rows)


def test_the_exchanges_ways_of_saying_nothing():
    (row,) = results([], [result_row("A", PUTOPTIONDATE="0000-00-00", YIELDATWAP=0, MARKETPRICE2=0, ACCINT=0)])
    assert (row.put_date, row.average_yield_pct, row.market_price_2, row.accrued, row.currency) == (
        None,
        None,
        None,
        0,
        "RUB",
    )


def test_a_date_with_an_offset_is_the_moscow_date():
    assert values.day("2026-08-04T00:00:00+03:00") == values.day("2026-08-03T21:00:00Z") == date(2026, 8, 4)


def test_a_schedule_of_40_coupons_comes_whole_20_at_a_time_with_its_offers():
    coupons = [{"startdate": days(n), "coupondate": days(n + 1), "value": 1, "valueprc": 1} for n in range(40)]
    labels = ["Оферта"] * 42 + ["Оферта (отменено)", "Оферта/Погашение", "Оферта (состоялось)"]
    offers = [{"offerdate": days(n), "price": None, "offertype": label} for n, label in enumerate(labels)]
    offers.append({"offerdate": "0000-00-00", "price": 100, "offertype": "Оферта"})

    def answer(path, query, post):
        return (
            paged("coupons", coupons, query, 20)
            | paged("amortizations", [], query, 20)
            | {"offers": offers[int(query["start"]) :][:20]}
        )

    kinds = [event.kind for event in moex_terms.schedule(Answering(answer), "B")]
    assert [kinds.count(kind) for kind in ("coupon", "put", "call")] == [40, 43, 1]


def test_a_federal_bond_is_found_by_its_isin_and_an_unknown_code_is_named():
    linker = moex.LISTED["SU52003RMFS9"]
    (by_isin,), (by_secid,) = (moex_terms.card(demo(), code) for code in (linker.isin, linker.secid))
    assert by_isin == by_secid
    assert (by_isin.secid, by_isin.issuer_type, by_isin.coupon_kind, by_isin.currency) == (
        "SU52003RMFS9",
        "federal",
        "indexed",
        "RUB",
    )
    with pytest.raises(Unavailable, match="knows no such security"):
        moex_terms.card(demo(), "NOSUCH")


def test_columns_may_be_added_or_reordered_but_a_dropped_one_is_named():
    def shuffle(blocks, query):
        blocks["history"] = [{"NEW": 1, **dict(reversed(row.items()))} for row in blocks["history"]]

    def drop(blocks, query):
        for row in blocks["history"]:
            del row["MARKETPRICE2"]

    assert moex_history.day_results(demo(shuffle), "bonds", ON) == moex_history.day_results(demo(), "bonds", ON)
    with pytest.raises(Unavailable, match="no column MARKETPRICE2"):
        moex_history.day_results(demo(drop), "bonds", ON)


def test_an_earlier_days_curve_is_not_taken_for_the_days():
    with pytest.raises(Unavailable, match="no curve of that date"):
        moex_history.curve(demo(lambda blocks, query: blocks["params"][0].update(tradedate=days(-3))), ON)


def test_the_tape_of_trades_is_paged_by_trade_number(monkeypatch):
    whole = moex_live.bond_trades(demo())[1]
    monkeypatch.setattr(moex_live, "TRADES_PER_PAGE", 1000)
    assert len(whole) > 2000
    assert moex_live.bond_trades(demo())[1] == whole


def daily_rates(value, day="14.02.2026"):
    text = f"""<?xml version="1.0" encoding="windows-1251"?><ValCurs Date="{day}"><Valute><CharCode>HKD</CharCode>
        <Nominal>10</Nominal><Name>Гонконгских долларов</Name><Value>{value}</Value></Valute></ValCurs>"""
    return cbr.exchange_rates(Answering(lambda *_: text.encode("cp1251")), ON)


def test_an_exchange_rate_is_per_its_nominal_and_never_of_a_later_date():
    assert daily_rates("72,9379") == [("HKD", days(-2), D("7.29379"))]
    with pytest.raises(Unavailable, match="later date"):
        daily_rates("72,9379", "17.02.2026")
    with pytest.raises(Unavailable, match="Error in parameters"):
        cbr.exchange_rates(Answering(lambda *_: b"<ValCurs>\nError in parameters\n</ValCurs>"), ON)


def test_the_deposit_workbook_gives_companies_rates_and_keeps_its_gaps():
    workbook, output = Workbook(), io.BytesIO()
    for title, base in (("cтруктура_руб", 90), ("ставки_руб", 10)):
        sheet = workbook.create_sheet(title)
        sheet.append([None, "Физических лиц", *[None] * 6, "Нефинансовых организаций, со сроком привлечения"])
        sheet.append([None, *banks.TERMS * 2])
        sheet.append(["Январь 2025", *[50] * 7, *range(base, base + 6), "-"])
        sheet.append(["* Сноска"])
    workbook.save(output)
    rates = cbr.bank_rates(Answering(lambda *_: output.getvalue()), data.RateTable.DEPOSITS)
    assert {row.term: row.rate_pct for row in rates} == {
        "to_30_days": 10,
        "to_90_days": 11,
        "to_180_days": 12,
        "to_1_year": 13,
        "to_3_years": 15,
    }


def recorded(name):
    return Answering(lambda *_: shared(f"data/cbr/{name}").read_bytes())


@pytest.mark.parametrize("edition", ["2025-04", "2025-10"])
def test_the_real_deposit_workbooks(edition):
    rates = cbr.bank_rates(recorded(f"deposit_rates/deposits_all_banks_to_{edition}.xlsx"), data.RateTable.DEPOSITS)
    assert ("RUB", date(2014, 1, 1), "to_30_days", D("5.54")) in rates
    assert not [row for row in rates if row[:3] == ("RUB", date(2025, 3, 1), "over_3_years")]


def test_other_recorded_replies():
    assert len(cbr.exchange_rates(recorded("fx/XML_daily_2016-08-23_no_VunitRate.xml"), ON)) > 30
    assert {
        row.rate_pct for row in cbr.key_rate(recorded("key_rate/KeyRateXML_soap12_2025-12_2026-01_retyped.xml"), 2026)
    } == {16}
    yields = treasury.yields(recorded("us_treasury/par_yield_curve_2023.csv"), 2023)
    assert (date(2023, 10, 10), D("0.0833"), D("5.60")) in yields
    assert [row.term_years for row in yields[-3:]] == [10, 20, 30]


FETCHES = [
    moex_calendar.calendar,
    lambda client: moex_history.day_results(client, "shares", ON),
    lambda client: moex_history.indices(client, ON),
    lambda client: moex_history.curve(client, ON),
    lambda client: moex_terms.card(client, SECID["put"]),
    lambda client: moex_terms.schedule(client, SECID["put"]),
    lambda client: moex_live.snapshot(client, "shares").quotes,
    lambda client: moex_live.tape_page(client).trades,
    lambda client: moex_calendar.session_held(client, ON),
    lambda client: cbr.key_rate(client, 2026),
    lambda client: cbr.exchange_rates(client, ON),
    lambda client: cbr.bank_rates(client, data.RateTable.DEPOSITS),
    lambda client: treasury.yields(client, 2026),
]
JSON_VALUES = (
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=6) | st.lists(st.integers(), max_size=1)
)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(FETCHES), st.integers(0, 10**6), JSON_VALUES, st.binary(max_size=4))
def test_any_reply_gives_rows_or_our_own_error(fetch, at, value, noise):
    def answer(path, query, post):
        body = demo()._send(f"{path}?{'&'.join(map('='.join, query.items()))}", post, None)
        if noise or not body.startswith(b"{"):
            return body[: at % len(body)] + noise + body[at % len(body) + 2 :]
        document = json.loads(body)
        if rows := [row for block in document.values() for row in block["data"]]:
            row = rows[at % len(rows)]
            row[at // 7 % len(row)] = value
        return json.dumps(document).encode()

    with contextlib.suppress(Unavailable):
        assert all(isinstance(row, tuple) for row in fetch(Answering(answer)))
