"""A well-kept fund of liquid shares and federal bonds through 2021, on real prices, coupons and dividends."""

import csv
import random
from datetime import date
from functools import cache

from pipeline.book.files import ArchivedBook
from pipeline.book.reader import BookReader
from pipeline.controls.catalogue import run_controls
from pipeline.controls.review import Review
from pipeline.market.calendars import working_calendar
from pipeline.market.view import Market
from pipeline.nav.fund import value_fund
from pipeline.records import market as data
from pipeline.records.nav import Nav
from pipeline.rules.engine import Pricer
from tests.support.replay import records, shared, tape
from tests.support.world import SHIPPED_FILES, D

DAYS = working_calendar().between(date(2021, 1, 11), date(2021, 12, 30))
SHARES = ["ALRS", "GAZP", "GMKN", "LKOH", "MGNT", "NLMK", "NVTK", "PLZL", "ROSN", "SBER", "SNGS", "TATN"]
BONDS = ["SU26207RMFS9", "SU26212RMFS9", "SU26218RMFS6", "SU26219RMFS4", "SU26221RMFS0"]
SETTINGS = 'rulebook = "pension-savings"'
HEADER = "date,kind,id,quantity,amount,currency"
MISTAKES = ["a price ×10", "a lost position", "a wrong currency", "a missed coupon", "a quantity ×10"]


def traded(market, day):
    table = tape()["history"][market]
    last = max(known for known in table["days"] if known <= str(day))
    return {row["SECID"]: row for row in records({"columns": table["columns"], "data": table["days"][last]})}


@cache
def dividends():
    with shared("data/moex/shares/dividends_2013_2024.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["TRADE_CODE"] in SHARES and row["dt"].startswith("2021")]
    return {(row["TRADE_CODE"], row["dt"]): D(row["value"]) for row in rows if float(row["value"])}


def coupons(day, since):
    paid = {}
    for secid in BONDS:
        for row in records(tape()["securities"][secid]["coupons"]):
            if str(since) < row["coupondate"] <= str(day):
                paid[secid] = D(row["value"])
    return paid


@cache
def statements():
    """Each day's quantities, roubles and units. Every week it trades at the day's average price and issues units."""
    draws, shares = random.Random(2021), traded("shares", DAYS[0])
    held = {secid: round(5_000_000 / shares[secid]["WAPRICE"]) for secid in SHARES} | dict.fromkeys(BONDS, 7000)
    cash, units, found = D(6_000_000), 100_000, {}
    for number, (since, day) in enumerate(zip([DAYS[0], *DAYS], DAYS, strict=False)):
        shares, bonds = traded("shares", day), traded("bonds", day)
        cash += sum(held[secid] * coupon for secid, coupon in coupons(day, since).items())
        cash += sum(
            held[secid] * each for (secid, record), each in dividends().items() if str(since) < record <= str(day)
        )
        if number % 5 == 4:
            secid = draws.choice(SHARES)
            bought = round(held[secid] * draws.uniform(-0.2, 0.2))
            held[secid] += bought
            cash -= bought * D(shares[secid]["WAPRICE"])
            worth = sum(held[code] * D(shares[code]["LEGALCLOSEPRICE"]) for code in SHARES) + cash
            worth += sum(
                held[code] * (10 * D(bonds[code]["LEGALCLOSEPRICE"]) + D(bonds[code]["ACCINT"])) for code in BONDS
            )
            issued = draws.randint(-500, 1000)
            cash, units = cash + issued * worth / units, units + issued
        found[day] = dict(held), round(cash, 2), units
    return found


def rows_of(day, held, cash, units, dollars_as="USD"):
    securities = [f"{day},security,{secid},{quantity}" for secid, quantity in held.items()]
    return [
        *securities,
        f"{day},cash,roubles,,{cash},RUB",
        f"{day},cash,dollars,,10000,{dollars_as}",
        f"{day},units,,{units}",
    ]


def files(rows):
    declared = [f"2021-01-01,{secid},{record},{each}" for (secid, record), each in dividends().items()]
    return {
        "funds/good/fund.toml": SETTINGS,
        "funds/good/holdings.csv": "\n".join([HEADER, *rows]),
        "dividends.csv": "\n".join(["date,id,record_date,amount", *declared]),
    }


def whole_book():
    return files([row for day, statement in statements().items() for row in rows_of(day, *statement)])


class _TenfoldPrice:
    def __init__(self, feed, secid, day):
        self._feed, self._secid, self._day = feed, secid, str(day)

    def __getattr__(self, name):
        return getattr(self._feed, name)

    def batch(self, dataset, key, on, enough=None):
        batch = self._feed.batch(dataset, key, on)
        if dataset not in (data.BOND_RESULTS, data.SHARE_RESULTS) or key != self._day:
            return batch
        wrong = [row._replace(closing_price=row.closing_price * 10) for row in batch.by_subject.get(self._secid, ())]
        return data.Batch(0, [row for row in batch.rows if row.secid != self._secid] + wrong)


def controlled(feed, day, rows, previous):
    """The NAV and what the controls find in it, with no warehouse. `previous` is the same for the day before."""
    reader = BookReader(ArchivedBook(SHIPPED_FILES | {name: text.encode() for name, text in files(rows).items()}))
    own, rulebook = reader.fund("good"), _rulebook()
    pricer, witness = (Pricer(Market(feed, reader.book, day), rulebook, without_quotes=True) for _ in range(2))
    nav = value_fund(pricer, own.fund, own.statement_for(day), {})
    assert isinstance(nav, Nav), nav
    return nav, run_controls(Review(nav, own.fund, pricer, witness, *(previous or ())))


@cache
def _rulebook():
    return BookReader(ArchivedBook(SHIPPED_FILES)).rulebook("pension-savings")


def year_with_mistakes(feed, every):
    """Each day's exceptions; and for each kind of mistake, whether each seeding of it raised a new one."""
    draws, previous, clean, caught = random.Random(16), None, {}, {mistake: [] for mistake in MISTAKES}
    for number, (day, (held, cash, units)) in enumerate(statements().items()):
        today = controlled(feed, day, rows_of(day, held, cash, units), previous)
        clean[day], seeded = today[1].exceptions, []
        if previous and number % every == 0:
            secid = draws.choice(list(held))
            last_trading_day = Market(feed, BookReader(ArchivedBook({})).book, day).trading_days.on_or_before(day)
            seeded = [
                ("a price ×10", _TenfoldPrice(feed, secid, last_trading_day), rows_of(day, held, cash, units)),
                ("a lost position", feed, rows_of(day, held | {secid: 0}, cash, units)),
                ("a wrong currency", feed, rows_of(day, held, cash, units, dollars_as="RUB")),
                ("a quantity ×10", feed, rows_of(day, held | {secid: held[secid] * 10}, cash, units)),
            ]
        for secid, coupon in coupons(day, previous[0].date).items() if previous else ():
            seeded.append(("a missed coupon", feed, rows_of(day, held, cash - held[secid] * coupon, units)))
        for mistake, own_feed, rows in seeded:
            found = {each.identity for each in controlled(own_feed, day, rows, previous)[1].exceptions}
            caught[mistake].append(bool(found - {each.identity for each in clean[day]}))
        previous = today
    return clean, caught
