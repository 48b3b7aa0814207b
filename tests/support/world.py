"""A small market held in memory, with round numbers, and a book beside it. Tests add what they need.

The curve is flat at 10% unless changed. Under lider-2021 the medians are 100, 200 and 400 bp, so the ranges are
0–200, 100–300 and 200–600, and group IV takes 600. Under the three-group rules they are 150, 400 and 600.
"""

import math
from collections import defaultdict
from datetime import date, time, timedelta
from decimal import ROUND_HALF_UP, Decimal

from pipeline.book.files import SHIPPED, SHIPPED_RULEBOOKS, ArchivedBook
from pipeline.book.reader import BookReader
from pipeline.datasets.catalogue import lifetime_of
from pipeline.errors import NotCaptured, Unavailable
from pipeline.market.view import Market
from pipeline.maths.dates import days_from
from pipeline.nav.fund import value_fund
from pipeline.records import market as data
from pipeline.records.nav import Nav
from pipeline.rules.engine import Pricer

ON = date(2026, 2, 16)  # a Monday
INDEX_SPREADS_PCT = {"RUGBITR3Y": 0, "RUCBTR3A3YNS": 1, "RUCBTRA2A3Y": 2, "RUCBTR2B3B": 4}
INDEX_SPREADS_PCT |= {"RUCBITRBBB3Y": 1, "RUCBITRBB3Y": 2, "RUCBITRB3Y": 4}
BOARDS = ("TQCB", "TQOB", "TQRD", "TQOD", "TQBR", "TQTD", "TQTF")
SHIPPED_FILES = {SHIPPED + path.name: path.read_bytes() for path in SHIPPED_RULEBOOKS.iterdir()}


def D(value):  # noqa: N802
    return None if value is None else Decimal(str(value))


def days(count, since=ON):
    return since + timedelta(count)


def weekdays_back(count, since=ON):
    return [day for day in days_from(days(-3 * count - 7, since), since) if day.weekday() < 5][-count - 1]


def rounded(value, places):
    return D(value).quantize(Decimal(10) ** -places, ROUND_HALF_UP)


def pv(rate_pct, flows, places=4):
    """The textbook sum over {days: amount}, sharing nothing with the code under test."""
    return rounded(
        math.fsum(float(amount) / (1 + float(rate_pct) / 100) ** (day / 365) for day, amount in flows.items()), places
    )


class World:
    def __init__(self):
        self.rows = defaultdict(list)
        self.files = {}
        self.missing = set()  # (dataset, key)
        self.defects = {}
        self.closed = set()
        self.shut = set()  # (dataset of results, key)
        self.first_seen = date.max  # of every download
        self.captured_boards = set(BOARDS)
        self.curve_pct = 10
        self.curve_slope_bp = 0
        self.index_spreads_pct = dict(INDEX_SPREADS_PCT)
        self.ruonia_pct = lambda day: 10
        self.key_rate_pct = lambda day: 10

    # The Feed protocol.

    def prepare(self, dataset, keys, on):
        pass

    def batch(self, dataset, key, on, enough=None):
        if (dataset, key) in self.missing:
            raise (NotCaptured if lifetime_of(dataset).captured_only else Unavailable)(f"no {dataset.describe(key)}")
        rows = self.rows.get((dataset, key), [])
        if dataset is data.INDICES:
            own = {row.secid for row in rows}
            rows = rows + [row for row in self._usual_indices() if row.secid not in own]
        if dataset in (data.BOND_RESULTS, data.SHARE_RESULTS) and (dataset, key) not in self.shut:
            rows = [*rows, *self._the_rest_of_the_market()]
        if dataset in (data.BOND_QUOTES, data.SHARE_QUOTES):
            rows = rows + [data.Quote("THE_REST", board, D(99), D(101), time(18, 55)) for board in self.captured_boards]
        rows = rows or self._usual(dataset, key)
        if not rows and not dataset.daily and dataset not in (data.SPLITS, data.TICKER_CHANGES):
            raise Unavailable(f"no {dataset.describe(key)}")
        return data.Batch(0, rows, self.defects.get((dataset, key), {}), first_seen=self.first_seen)

    def ask_again(self, dataset, key, on):
        return self.batch(dataset, key, on)

    def may_still_be_publishing(self, day):
        return False

    def _the_rest_of_the_market(self):
        return [data.DayResult("THE_REST", board, "main", "RUB", 0, D(0), D(0), *[None] * 5) for board in BOARDS]

    def _usual_indices(self):
        return [
            data.IndexValue(name, D(100), D(self.curve_pct) + D(pct), D(730))
            for name, pct in self.index_spreads_pct.items()
        ]

    def _usual(self, dataset, key):
        if dataset is data.CALENDAR:
            week = [data.CalendarRule(number, None, number <= 5) for number in range(1, 8)]
            return week + [data.CalendarRule(None, day, False) for day in self.closed]
        if dataset is data.SESSIONS_HELD:
            return [data.CalendarRule(None, date.fromisoformat(key), True)]
        if dataset is data.CURVE:
            level_bp = math.log(1 + self.curve_pct / 100) * 10_000
            return [data.CurveParameters(*map(D, (level_bp, self.curve_slope_bp, 0, 1, *[0] * 9)))]
        if dataset in (data.RUONIA, data.KEY_RATE):
            rate = self.ruonia_pct if dataset is data.RUONIA else self.key_rate_pct
            year = [day for day in days_from(date(int(key), 1, 1), date(int(key), 12, 31)) if day.weekday() < 5]
            return [data.DailyRate(day, D(rate(day))) for day in year if rate(day) is not None]
        return []

    def curve_at(self, years):
        """The curve rate by the exchange's formula, for a curve with a level and a slope alone."""
        g = math.log(1 + self.curve_pct / 100) + self.curve_slope_bp / 10_000 * (1 - math.exp(-years)) / years
        return rounded(100 * (math.exp(g) - 1), 2)

    # The market.

    def card(self, secid, kind="share", **fields):
        defaults = {"isin": None, "name": secid, "currency": "RUB", "issuer_type": "corporate"}
        card = data.Card(secid, kind=kind, **(defaults | fields))
        for code in filter(None, (secid, card.isin)):
            self.rows[data.CARDS, code] = [card]

    def bond(
        self, secid="B", rate=10, first=-73, period=365, count=2, repayments=None, unset_from=None, events=(), **card
    ):
        """Periods run from `first` days after ON. By default: 10% a year, 20.00 accrued, paid on days 292 and 657."""
        ends = [first + period * number for number in range(1, count + 1)]
        repayments = {ends[-1]: 1000} if repayments is None else repayments
        schedule = [data.ScheduleEvent("repayment", days(day), amount=D(amount)) for day, amount in repayments.items()]
        for number, end in enumerate(ends if rate else ()):
            face = 1000 - sum(amount or 0 for day, amount in repayments.items() if day <= end - period)
            known = (
                (rounded(D(face) * D(rate) * period / 36_500, 2), D(rate))
                if unset_from is None or number < unset_from
                else ()
            )
            schedule.append(data.ScheduleEvent("coupon", days(end), days(end - period), *known))
        self.rows[data.SCHEDULES, secid] = sorted([*schedule, *events], key=lambda event: event.day)
        self.card(secid, "bond", **({"maturity": days(ends[-1]), "initial_face": D(1000)} | card))

    def trade(self, secid, price, bid=None, offer=None, on=ON, board="TQCB", trades=10, turnover=500_000, **fields):
        """A day on which every price is `price`, with just enough activity for the Lider rules."""
        is_bond = self.rows[data.CARDS, secid][0].kind == "bond"
        figures = dict.fromkeys(("low", "high", "closing_price", "average_price", "market_price_2"), price)
        figures |= {"volume": 500 if trades else 0, "turnover": turnover, "currency": "RUB"} | fields
        figures = {name: D(value) if isinstance(value, int | float) else value for name, value in figures.items()}
        self.rows[data.BOND_RESULTS if is_bond else data.SHARE_RESULTS, str(on)].append(
            data.DayResult(secid, board, "main", trades=trades, **figures)
        )
        self.rows[data.BOND_QUOTES if is_bond else data.SHARE_QUOTES, str(on)].append(
            data.Quote(secid, board, D(bid), D(offer), time(18, 55))
        )

    def listed(self, secid, **fields):
        """A row of results with no trades."""
        self.trade(secid, None, trades=0, turnover=0, **fields)

    def index(self, ticker, on, close=100, yield_pct=None, duration_days=730):
        self.rows[data.INDICES, str(on)].append(data.IndexValue(ticker, D(close), D(yield_pct), D(duration_days)))

    def exchange_rate(self, currency, rate, on=ON):
        self.rows[data.EXCHANGE_RATES, str(on)].append(data.ExchangeRate(currency, on, D(rate)))

    def bank_rates(self, table="deposits", currency="RUB", **by_month):
        """The same rate in every bucket, for months such as m2025_12."""
        for name, rate in by_month.items():
            month = date(*map(int, name[1:].split("_")), 1)
            self.rows[data.BANK_RATES, table] += [
                data.BankRate(currency, month, term, D(rate)) for term in data.TermBucket
            ]

    # The book.

    def write(self, name, *lines):
        self.files[name if "." in name else f"{name}.csv"] = "\n".join(lines).encode()

    def rate(self, subject, rating, agency="АКРА", on="2025-01-01"):
        self.files.setdefault("ratings.csv", b"date,id,agency,rating")
        self.files["ratings.csv"] += f"\n{on},{subject},{agency},{rating}".encode()

    def judge(self, subject, kind, value="", on="2025-01-01", until="", group="", about=""):
        self.files.setdefault("judgements.csv", b"date,id,kind,value,until,group,on")
        self.files["judgements.csv"] += f"\n{on},{subject},{kind},{value},{until},{group},{about}".encode()

    def price(self, subject, source, price, on=ON, score="", method="market", currency=""):
        self.files.setdefault("prices.csv", b"date,id,source,price,score,method,currency")
        self.files["prices.csv"] += f"\n{on},{subject},{source},{price},{score},{method},{currency}".encode()

    # Valuation.

    @property
    def reader(self):
        return BookReader(ArchivedBook(SHIPPED_FILES | self.files))

    def pricer(self, rulebook="lider-2021", on=ON, without_quotes=False):
        reader = self.reader
        return Pricer(Market(self, reader.book, on), reader.rulebook(rulebook), without_quotes)

    def valuation(self, code="B", rulebook="lider-2021", **options):
        pricer = self.pricer(rulebook, **options)
        return pricer.value(pricer.securities.find(code))

    def priced(self, code="B", rulebook="lider-2021", **options):
        valuation = self.valuation(code, rulebook, **options)
        assert valuation.price, valuation.error
        return valuation.price

    def quoted(self, code="B", rulebook="lider-2021", **options):
        price = self.priced(code, rulebook, **options)
        return price.type, price.quoted

    def modelled(self, code="B", rulebook="lider-2021", **options):
        price = self.priced(code, rulebook, **options)
        return price.type, price.dirty

    def flows(self, code="B", rulebook="lider-2021", **options):
        """{days from ON: amount} of the winning step."""
        valuation = self.valuation(code, rulebook, **options)
        assert valuation.price, valuation.error
        return {(flow.day - ON).days: flow.amount for flow in valuation.attempts[-1].evidence.flows}

    def refusal(self, code="B", rulebook="lider-2021", **options):
        valuation = self.valuation(code, rulebook, **options)
        assert valuation.price is None, valuation.price
        return str(valuation.error)

    def reasons(self, code="B", rulebook="lider-2021", **options):
        """Of every step that was tried on a security that has no price."""
        valuation = self.valuation(code, rulebook, **options)
        assert valuation.price is None, valuation.price
        return " ".join(attempt.reason.text for attempt in valuation.attempts)

    def fund(self, *rows, settings="", rulebook="lider-2021", on=ON, stated=None, navs=None, earlier=None):
        """The NAV of a fund with these `kind,id,quantity,amount,currency,…` rows and 100 units, or its failures.

        `earlier` gives other dates their rows.
        """
        self.write("funds/f/fund.toml", f'rulebook = "{rulebook}"', settings)
        header = "date,kind,id,quantity,amount,currency,counterparty,due,rate_pct,debtor,nature,interest_from,account"
        statements = (earlier or {}) | {stated or on: rows}
        lines = [f"{day},{row}" for day, own in statements.items() for row in (*own, "units,units,100")]
        self.write("funds/f/holdings", header, *lines)
        own = self.reader.fund("f")
        return value_fund(self.pricer(rulebook, on), own.fund, own.statement_for(on), navs or {})

    def lines(self, *rows, **options):
        nav = self.fund(*rows, **options)
        assert isinstance(nav, Nav), nav
        return {line.id: line for line in nav.positions}

    def values(self, *rows, **options):
        return {name: line.signed_value for name, line in self.lines(*rows, **options).items()}

    def stopped_by(self, *rows, **options):
        failures = self.fund(*rows, **options)
        assert isinstance(failures, list), failures.positions
        return " ".join(map(str, failures))
