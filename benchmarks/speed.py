"""`make bench`: every figure of docs/performance.md. Name some measures to run only those."""

import io
import os
import platform
import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import QuantLib as ql  # noqa: N813

from benchmarks import large_market as large
from benchmarks.large_market import LAST_DAY, Bond
from benchmarks.rig import Rig, fastest_seconds, open_rig, python, run_chosen, timed
from pipeline.demo import tour
from pipeline.demo.funds import NAV_DAYS
from pipeline.demo.server import DemoServer
from pipeline.market.calendars import working_calendar
from pipeline.maths.discounting import FlowArrays, Payments, macaulay_years, pv_from_rates, yields_from_pv
from pipeline.settings import Settings
from pipeline.warehouse.database import Warehouse, open_warehouse

SECURITIES, FUNDS, POSITIONS = 3000, 100, 300
ONE_DAY = f"run --date {LAST_DAY}"
# What publishing writes, in the order of the foreign keys.
PUBLISHED_TABLES = (
    "blob",
    "input_set",
    "trail",
    "version",
    "position",
    "outcome",
    "analysis",
    "control_run",
    "exception",
)
HEAVY_PACKAGES = {"airflow", "alembic", "great_expectations", "numpy", "pandas", "requests", "scipy", "sqlalchemy"}


@cache
def bonds(count: int = SECURITIES) -> Sequence[Bond]:
    return [Bond(number) for number in range(count)]


def book(rig: Rig, funds: int, days: Sequence[date] = (LAST_DAY,), securities: int = SECURITIES) -> Path:
    """Write a book whose funds hold POSITIONS bonds apiece, and return its folder."""
    folder = rig.folder / f"book-{funds}-{len(days)}-{securities}"
    return large.write_book(folder, bonds(securities), funds, POSITIONS, days)


def size_mb(warehouse: Warehouse) -> float:
    with warehouse.transaction() as transaction:
        return float(transaction.run("SELECT pg_database_size(current_database())").scalar_one()) / 1e6


def machine() -> Iterator[str]:
    """The hardware that the figures are measured on."""
    cpu_file = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", cpu_file.read_text()) if cpu_file.exists() else []
    yield f"{os.cpu_count()} × {models[0] if models else platform.machine()}, Python {platform.python_version()}"


def discounting() -> Iterator[str]:
    """Three present values, a yield and a duration for every bond, beside QuantLib. Building the flows is not timed."""
    schedules = [[row for row in bond.schedule(LAST_DAY) if row.day > LAST_DAY] for bond in bonds()]
    payments = [
        Payments([(row.day - LAST_DAY).days for row in rows], [row.amount for row in rows if row.amount])
        for rows in schedules
    ]
    today = ql.Date(LAST_DAY.day, LAST_DAY.month, LAST_DAY.year)
    basis = (ql.Actual365Fixed(), ql.Compounded, ql.Annual)
    legs = [
        ql.Leg(
            [
                ql.SimpleCashFlow(float(amount), today + days)
                for days, amount in zip(bond.days, bond.amounts, strict=True)
            ]
        )
        for bond in payments
    ]
    flows = FlowArrays.of(payments)
    rates = np.random.default_rng(0).uniform(0.12, 0.22, (3, SECURITIES))  # three for every bond
    _, pricing_rates, _ = rates
    prices = pv_from_rates(flows, pricing_rates) * 0.98

    def ours() -> Any:
        yields = yields_from_pv(flows, prices)
        return [*(pv_from_rates(flows, scenario) for scenario in rates), yields, macaulay_years(flows, yields)]

    def theirs() -> Any:
        results = []
        for leg, own_rates, price in zip(legs, rates.T.tolist(), prices.tolist(), strict=True):
            values = [ql.CashFlows.npv(leg, ql.InterestRate(rate, *basis), False, today, today) for rate in own_rates]
            found = ql.CashFlows.yieldRate(leg, price, *basis, False, today, today)
            duration = ql.CashFlows.duration(leg, found, *basis, ql.Duration.Macaulay, False, today, today)
            results.append([*values, found, duration])
        return results

    difference = np.abs(np.transpose(ours()) / theirs() - 1).max()
    our_seconds, their_seconds = fastest_seconds(ours, 30), fastest_seconds(theirs, 5)
    yield f"{len(flows.years):,} flows: {our_seconds * 1000:.1f} ms, QuantLib {their_seconds * 1000:.0f} ms"
    yield f"{their_seconds / our_seconds:.0f} times faster; largest relative difference {difference:.0e}"


def bare_copy_seconds(rig: Rig, published: Warehouse) -> float:
    """The least that publishing could cost: one transaction that copies the published rows into empty tables.

    The rows are already in COPY's format, and the tables have the same indices.
    """
    dumps = {table: io.BytesIO() for table in PUBLISHED_TABLES}
    with published.transaction() as transaction:
        cursor = transaction.connection.connection.cursor()
        for table, dump in dumps.items():
            cursor.copy_expert(f"COPY store.{table} TO STDOUT", dump)
            dump.seek(0)
    with rig.warehouse() as empty:
        started = time.perf_counter()
        with empty.transaction() as transaction:
            cursor = transaction.connection.connection.cursor()
            for table, dump in dumps.items():
                cursor.copy_expert(f"COPY store.{table} FROM STDIN", dump)
        return time.perf_counter() - started


def many_funds() -> Iterator[str]:
    """One date for many funds, then for ten times the funds and ten times the securities."""
    with open_rig() as rig, rig.warehouse() as market:
        large.store_market(market, bonds(), LAST_DAY)
        usual_book = book(rig, FUNDS)
        usual = rig.time_on_copies(market, usual_book, ONE_DAY)
        yield f"{FUNDS} funds × {POSITIONS} positions: {usual.seconds:.1f} s, peak {usual.peak_mb:.0f} MB"
        with rig.warehouse(market) as published:
            timed(rig.settings(published, usual_book), ONE_DAY)
            copy_seconds = min(bare_copy_seconds(rig, published) for _ in range(3))
            yield f"bare COPY: {copy_seconds:.2f} s; the run is {usual.seconds / copy_seconds:.0f} times that"
            yield f"it adds {size_mb(published) - size_mb(market):.1f} MB to the warehouse"

        funds = rig.time_on_copies(market, book(rig, 10 * FUNDS), ONE_DAY, repeats=1)
        yield f"ten times the funds: {funds.seconds / usual.seconds:.1f} times as long, peak {funds.peak_mb:.0f} MB"
        with rig.warehouse() as wide:
            large.store_market(wide, bonds(10 * SECURITIES), LAST_DAY)
            more = timed(rig.settings(wide, book(rig, FUNDS, securities=10 * SECURITIES)), ONE_DAY)
        yield f"ten times the securities: {more.seconds / usual.seconds:.1f} times as long, peak {more.peak_mb:.0f} MB"


def history() -> Iterator[str]:
    """A year of one fund in a market of 3,000 bonds, and whether a longer history slows one date."""
    days = working_calendar().between(LAST_DAY - timedelta(364), LAST_DAY)
    with open_rig() as rig, rig.warehouse() as market:
        empty_mb = size_mb(market)
        large.store_market(market, bonds(), days[0])
        stored_days = len(large.trading_days(days[0] - timedelta(30)))
        yield f"a day's results and quotes take {(size_mb(market) - empty_mb) / stored_days:.2f} MB, replies aside"
        folder = book(rig, 1, days)
        tenth = len(days) // 10
        single = rig.time_on_copies(market, folder, ONE_DAY).seconds
        some = rig.time_on_copies(market, folder, f"run --date {days[-tenth]} --to {LAST_DAY}", repeats=1).seconds
        with rig.warehouse(market) as old:
            year = timed(rig.settings(old, folder), f"run --date {days[0]} --to {days[-2]}")
            yield f"one date: {single:.1f} s; {len(days) - 1} dates: {year.seconds:.0f} s, peak {year.peak_mb:.0f} MB"
            yield f"that is {year.seconds / single:.0f} times one date, {year.seconds / some:.1f} times {tenth} dates"
            yield f"it adds {size_mb(old) - size_mb(market):.0f} MB to the warehouse"
            add_four_years(old, days[0])
            # By turns, since a shared machine's speed drifts.
            one_year_seconds, five_years_seconds = [], []
            for _ in range(5):
                one_year_seconds.append(rig.time_on_copies(market, folder, ONE_DAY, repeats=1).seconds)
                five_years_seconds.append(rig.time_on_copies(old, folder, ONE_DAY, repeats=1).seconds)
            yield (
                f"one date with one year stored: {min(one_year_seconds):.1f} s; "
                f"with five: {min(five_years_seconds):.1f} s"
            )


def add_four_years(warehouse: Warehouse, first: date) -> None:
    """More market data, and the stored year's NAVs again under each of the four years before."""
    large.store_days(warehouse, bonds(), large.trading_days(first - timedelta(4 * 365), first - timedelta(31)))
    with warehouse.transaction() as transaction:
        for table, shifts in {
            "version": "id = id + back * 1000, date = date - back * 365",
            "position": "version_id = version_id + back * 1000",
            "outcome": "id = id + back * 1000, version_id = version_id + back * 1000, date = date - back * 365",
        }.items():
            transaction.run(f"CREATE TEMP TABLE old AS SELECT * FROM store.{table}, generate_series(1, 4) AS back")
            transaction.run(f"UPDATE old SET {shifts}; ALTER TABLE old DROP back")
            transaction.run(f"INSERT INTO store.{table} SELECT * FROM old; DROP TABLE old")
        transaction.run("ANALYZE")


def price_centre() -> Iterator[str]:
    """The price centre on the whole market. The last day is timed, since it starts from a stored state."""
    days = large.trading_days(LAST_DAY - timedelta(3))
    with open_rig() as rig, rig.warehouse() as market:
        large.store_market(market, bonds(), days[0])
        settings = rig.settings(market, book(rig, 1))
        for day in days:
            before_mb = size_mb(market)
            large.store_trades(market, bonds(), day, 500_000)
            timing = timed(settings, f"price-centre --all --date {day}")
        yield f"the day's trades and prices add {size_mb(market) - before_mb:.0f} MB to the warehouse"
        with market.transaction() as transaction:
            methods = transaction.run("SELECT method FROM fairnav.price_centre WHERE date = :day", day=LAST_DAY)
            counts = dict(Counter(methods.scalars()))
    yield f"500,000 trades: {timing.seconds:.0f} s, peak {timing.peak_mb:.0f} MB; methods {counts}"


class CountingServer(DemoServer):
    """The demo market, counting the requests for each path."""

    def __init__(self) -> None:
        super().__init__()
        self.paths = Counter[str]()

    def body_for(self, path: str, query: dict[str, str], posted: bytes) -> bytes | None:
        self.paths[re.sub(r"securities/[A-Z0-9-]+", "securities/…", path)] += 1
        return super().body_for(path, query, posted)


def usual_day() -> Iterator[str]:
    """The requests made for the demo's funds in the middle of a week, and the start-up of the light commands."""
    with open_rig() as rig, CountingServer() as server:
        settings = server.as_sources(tour.prepare(Settings(home=rig.folder)))
        with open_warehouse(settings):
            for day, name in zip(NAV_DAYS[:2], ("the first run", "the next day"), strict=True):
                server.paths.clear()
                timed(settings, f"run --date {day}")
                yield f"{name}: {server.paths.total()} requests"
            yield from (f"  {count} {path}" for path, count in server.paths.most_common())
            for command in ("--help", f"show nav --date {NAV_DAYS[0]}"):
                log = python(settings, ["-X", "importtime", "-m", "pipeline", *command.split()]).stderr
                heavy = HEAVY_PACKAGES & set(re.findall(r"\| +(\w+)\n", log))
                seconds = min(timed(settings, command) for _ in range(3)).seconds
                yield f"fairnav {command}: {seconds:.2f} s; heavy imports: {', '.join(sorted(heavy)) or 'none'}"


if __name__ == "__main__":
    run_chosen([machine, discounting, many_funds, history, price_centre, usual_day])
