"""A synthetic market of any size, put straight into a warehouse, and books of funds that hold it."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from pipeline import clock
from pipeline.demo import market as demo
from pipeline.demo.universe import code
from pipeline.instruments.accrual import interest
from pipeline.maths.dates import days_from
from pipeline.records import market as data
from pipeline.warehouse import batches
from pipeline.warehouse.database import Warehouse

LAST_DAY = date(2026, 2, 16)
FACE = Decimal(1000)
RATINGS = {"AAA": 70, "AA": 170, "A": 260, "BBB": 560}
LINKERS = ("SU52002RMFS1", "SU52003RMFS9", "SU52004RMFS7")


class Bond:
    """A made-up bond. Of 3,000, some 55% trade actively, 15% thinly and 30% not at all; 70,000 flows lie ahead."""

    def __init__(self, number: int) -> None:
        draws = random.Random(number)
        self.secid = code(f"RU000B{number:05}")
        self.issuer = str(9_800_000_000 + number // 4)
        self.rating = list(RATINGS)[number // 4 % len(RATINGS)]
        self.rate_pct = Decimal(13 + RATINGS[self.rating] // 100)
        self.period_days = draws.choice((30, 91, 91, 182))
        self.maturity = LAST_DAY + timedelta(draws.randint(30, 2950))
        self.activity = draws.random()
        self.shift = draws.choice((0, 0, 0, 2, -2))

    def card(self) -> data.Card:
        card = data.Card(self.secid, self.secid, self.secid, "bond", "RUB", "corporate")
        return card._replace(issuer_inn=self.issuer, maturity=self.maturity, initial_face=FACE)

    def schedule(self, since: date) -> list[data.ScheduleEvent]:
        period, amount = timedelta(self.period_days), interest(FACE, self.rate_pct, self.period_days)
        ends = [
            self.maturity - back * period for back in range((self.maturity - since).days // self.period_days, -1, -1)
        ]
        coupons = [data.ScheduleEvent("coupon", end, end - period, amount, self.rate_pct) for end in ends]
        return [*coupons, data.ScheduleEvent("repayment", self.maturity, amount=FACE)]

    def price(self, day: date) -> Decimal | None:
        return (
            Decimal(9950 + (day.toordinal() * 7 + int(self.activity * 1000)) % 100) / 100
            if self.activity > 0.3
            else None
        )

    def result(self, day: date) -> data.DayResult:
        price, trades = self.price(day), 40 if self.activity > 0.45 else int(self.activity > 0.3)
        sizes = (trades, Decimal(trades * 30_000), Decimal(trades * 30))
        prices = (price, price, price, price, price)
        accrued = interest(FACE, self.rate_pct, (day - self.maturity).days % self.period_days)
        return data.DayResult(
            self.secid, "TQCB", "main", "RUB", *sizes, *prices, FACE, accrued, Decimal(15), Decimal(700)
        )

    def quote(self, day: date) -> data.Quote:
        price, tick = self.price(day), Decimal("0.05")
        bid, offer = (price + (self.shift - 1) * tick, price + (self.shift + 1) * tick) if price else (None, None)
        return data.Quote(self.secid, "TQCB", bid, offer, time(18, 55))


def trading_days(first: date, last: date = LAST_DAY) -> list[date]:
    return [day for day in days_from(first, last) if day.weekday() < 5 or day == date(2025, 11, 1)]


def store(warehouse: Warehouse, dataset: data.Dataset[Any], rows_by_key: Mapping[str, Sequence[Any]]) -> None:
    """Put batches into the warehouse unchecked, never to expire."""
    checked = [
        batches.CheckedBatch(key, rows, [("synthetic", key.encode())], [], date.max)
        for key, rows in rows_by_key.items()
    ]
    with warehouse.transaction() as transaction:
        batches.save(transaction, dataset, checked, clock.now())


def store_market(warehouse: Warehouse, bonds: Sequence[Bond], first: date) -> None:
    """Everything that valuing the dates from `first` to LAST_DAY needs."""
    week = [data.CalendarRule(number, None, number <= 5) for number in range(1, 8)]
    store(warehouse, data.CALENDAR, {data.WHOLE: [*week, data.CalendarRule(None, date(2025, 11, 1), True)]})
    unissued = {
        secid: [data.Card(secid, None, secid, "bond", "RUB", "federal", issue_date=date.max)] for secid in LINKERS
    }
    store(warehouse, data.CARDS, {bond.secid: [bond.card()] for bond in bonds} | unissued)
    store(warehouse, data.SCHEDULES, {bond.secid: bond.schedule(first) for bond in bonds})
    store_days(warehouse, bonds, trading_days(first - timedelta(30)))


def store_days(warehouse: Warehouse, bonds: Sequence[Bond], days: Sequence[date]) -> None:
    """The curve, indices, results and quotes of each day."""
    store(warehouse, data.SESSIONS_HELD, {str(day): [data.CalendarRule(None, day, True)] for day in days})
    store(warehouse, data.CURVE, {str(day): [demo.curve_parameters(day)] for day in days})
    store(warehouse, data.INDICES, {str(day): list(_indices(day)) for day in days})
    for day in days:
        store(warehouse, data.BOND_RESULTS, {str(day): [bond.result(day) for bond in bonds]})
        store(warehouse, data.BOND_QUOTES, {str(day): [bond.quote(day) for bond in bonds]})
    with warehouse.transaction() as transaction:
        transaction.run("ANALYZE")


def trades(bonds: Sequence[Bond], day: date, count: int) -> list[data.Trade]:
    """As on the exchange, a few bonds have most of the trades. One trade in a hundred is off the market."""
    draws = random.Random(day.toordinal())
    traded = [(bond.secid, float(price)) for bond in bonds if (price := bond.price(day))]
    weights = [1 / (rank + 20) for rank in range(len(traded))]
    tape = []
    for number, (secid, fair) in enumerate(draws.choices(traded, weights, k=count)):
        price = Decimal(f"{draws.gauss(fair, 0.08 if number % 100 else 2):.2f}")
        quantity = math.ceil(draws.lognormvariate(3.5, 1.2))
        tape.append(data.Trade(secid, "TQCB", number, price, quantity, price * quantity * 10))
    return tape


def _indices(day: date) -> Iterator[data.IndexValue]:
    for ticker in demo.INDEX_SPREADS_BP:
        yield data.IndexValue(ticker, *(Decimal(str(figure)) for figure in demo.bond_index(ticker, day)))


def write_book(folder: Path, bonds: Sequence[Bond], funds: int, positions: int, days: Sequence[date]) -> Path:
    """Each statement is a file of its own, as a long-lived fund would keep them."""
    folder.mkdir(parents=True)
    ratings = {bond.issuer: bond.rating for bond in bonds}
    lines = ["date,id,agency,rating", *(f"2020-01-01,{issuer},ACRA,{rating}(RU)" for issuer, rating in ratings.items())]
    (folder / "ratings.csv").write_text("\n".join(lines))
    for number in range(funds):
        draws, own = random.Random(number), folder / "funds" / f"fund-{number}"
        (own / "holdings").mkdir(parents=True)
        (own / "fund.toml").write_text('rulebook = "lider-2021"')
        rows = [f"security,{bond.secid},{draws.randint(100, 50_000)}" for bond in draws.sample(bonds, positions)]
        for day in days:
            lines = [
                "date,kind,id,quantity,amount",
                *(f"{day},{row}" for row in (*rows, "cash,account,,1000000", "units,,100000")),
            ]
            (own / "holdings" / f"{day}.csv").write_text("\n".join(lines))
    return folder
