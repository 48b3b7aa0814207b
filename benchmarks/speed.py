"""`make bench`: every figure of docs/performance.md. Name some measures to run only those."""

import os
import platform
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import QuantLib as ql  # noqa: N813

from benchmarks import first_release
from benchmarks import large_market as large
from benchmarks.large_exchange import LargeExchange
from benchmarks.large_market import LAST_DAY, Bond
from benchmarks.rig import Rig, Timing, by_turns, open_rig, run_chosen, timed, timed_call, timed_python
from pipeline.market.calendars import working_calendar
from pipeline.maths.discounting import FlowArrays, Payments, macaulay_years, pv_from_rates, yields_from_pv
from pipeline.records import market as data
from pipeline.warehouse.database import Warehouse

SECURITIES, FUNDS, POSITIONS = 3000, 100, 300
ONE_DAY = f"run --date {LAST_DAY}"
YEAR = working_calendar().between(LAST_DAY - timedelta(364), LAST_DAY)
WHOLE_YEAR = f"run --date {YEAR[0]} --to {LAST_DAY}"
TRADES_OF_A_BUSY_DAY = 585_000
OURS, FIRST, PLAIN = "this release", "0.1.0", "plain QuantLib"


@cache
def bonds(count: int = SECURITIES) -> Sequence[Bond]:
    return [Bond(number) for number in range(count)]


def book(rig: Rig, funds: int, days: Sequence[date] = (LAST_DAY,), securities: int = SECURITIES) -> Path:
    """Write a book whose funds hold POSITIONS bonds apiece, and return its folder."""
    folder = rig.folder / f"book-{funds}-{len(days)}-{securities}"
    return folder if folder.exists() else large.write_book(folder, bonds(securities), funds, POSITIONS, days)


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
    found = by_turns({OURS: lambda: timed_call(ours, 10), PLAIN: lambda: timed_call(theirs)}, rounds=21)
    our_seconds, their_seconds = found[OURS].seconds, found[PLAIN].seconds
    yield f"{len(flows.years):,} flows: {our_seconds * 1000:.1f} ms, QuantLib {their_seconds * 1000:.0f} ms"
    yield f"{their_seconds / our_seconds:.0f} times faster; largest relative difference {difference:.0e}"


def plain_script(rig: Rig, folder: Path) -> Timing:
    terms = rig.folder / "terms.csv"
    lines = [
        f"{bond.secid},{bond.schedule(YEAR[0])[0].start},{bond.maturity},{bond.period_days},{bond.rate_pct}"
        for bond in bonds()
    ]
    terms.write_text("\n".join(["secid,start,maturity,period_days,rate_pct", *lines]))
    with rig.warehouse() as warehouse:
        url = warehouse.url.set(drivername="postgresql").render_as_string()
        return timed_python(rig.settings(warehouse), ["-m", "benchmarks.plain_quantlib", str(folder), str(terms), url])


def beside_the_others(
    rig: Rig, market: Warehouse, folder: Path, command: str, first: date, rounds: int
) -> Iterator[str]:
    with first_release.market(rig, SECURITIES, first) as old_market:
        contenders = {
            OURS: lambda: rig.time_on_a_copy(market, folder, command),
            FIRST: lambda: rig.time_on_a_copy(old_market, folder, command, first_release.source(rig)),
            PLAIN: lambda: plain_script(rig, folder),
        }
        found = by_turns(contenders, rounds)
    for name, timing in found.items():
        yield f"{name}: {timing}" + (
            "" if name == OURS else f"; {timing.seconds / found[OURS].seconds:.2f} of our time"
        )


def many_funds() -> Iterator[str]:
    """One date for many funds."""
    with open_rig() as rig, rig.warehouse() as market:
        large.store_market(market, bonds(), LAST_DAY)
        yield from beside_the_others(rig, market, book(rig, FUNDS), ONE_DAY, LAST_DAY, rounds=5)
        with rig.warehouse(market) as published:
            timed(rig.settings(published, book(rig, FUNDS)), ONE_DAY)
            yield f"it adds {size_mb(published) - size_mb(market):.1f} MB to the warehouse"


def ten_times() -> Iterator[str]:
    """The same date with ten times the funds, and with ten times the securities."""
    with open_rig() as rig, rig.warehouse() as market, rig.warehouse() as wide:
        large.store_market(market, bonds(), LAST_DAY)
        large.store_market(wide, bonds(10 * SECURITIES), LAST_DAY)
        yield f"the funds: {rig.time_on_a_copy(market, book(rig, 10 * FUNDS), ONE_DAY)}"
        yield f"the securities: {rig.time_on_a_copy(wide, book(rig, FUNDS, securities=10 * SECURITIES), ONE_DAY)}"


def year() -> Iterator[str]:
    """A year of one fund, from stored data."""
    with open_rig() as rig, rig.warehouse() as market:
        empty_mb = size_mb(market)
        large.store_market(market, bonds(), YEAR[0])
        stored_days = len(large.trading_days(YEAR[0] - timedelta(30)))
        yield f"a day's results and quotes take {(size_mb(market) - empty_mb) / stored_days:.2f} MB, replies aside"
        yield from beside_the_others(rig, market, book(rig, 1, YEAR), WHOLE_YEAR, YEAR[0], rounds=3)


def long_history() -> Iterator[str]:
    """Whether a longer history slows one date."""
    with open_rig() as rig, rig.warehouse() as market:
        large.store_market(market, bonds(), YEAR[0])
        folder = book(rig, 1, YEAR)
        with rig.warehouse(market) as old:
            timed(rig.settings(old, folder), f"run --date {YEAR[0]} --to {YEAR[-2]}")
            yield f"a year of one fund adds {size_mb(old) - size_mb(market):.0f} MB to the warehouse"
            contenders = {
                "no earlier NAV": lambda: rig.time_on_a_copy(market, folder, ONE_DAY),
                "a year of them": lambda: rig.time_on_a_copy(old, folder, ONE_DAY),
            }
            yield from (f"one date with {name}: {timing}" for name, timing in by_turns(contenders, 3).items())


def price_centre() -> Iterator[str]:
    """The capture of a busy day, and the price centre on it. The centre starts from the state of the days before."""
    *earlier_days, _ = large.trading_days(LAST_DAY - timedelta(4))
    with open_rig() as rig, rig.warehouse() as market, LargeExchange(bonds(), TRADES_OF_A_BUSY_DAY) as exchange:
        large.store_market(market, bonds(), earlier_days[0])
        settings = rig.settings(market, book(rig, 1))
        for day in earlier_days:
            large.store(market, data.BOND_TRADES, {str(day): large.trades(bonds(), day, TRADES_OF_A_BUSY_DAY)})
            timed(settings, f"price-centre --all --date {day}")
        before_mb = size_mb(market)
        yield f"capture of {TRADES_OF_A_BUSY_DAY:,} trades: {timed(exchange.as_sources(settings), 'capture')}"
        yield f"price centre: {timed(settings, f'price-centre --all --date {LAST_DAY}')}"
        yield f"the day's trades, replies and prices add {size_mb(market) - before_mb:.0f} MB to the warehouse"
        with market.transaction() as transaction:
            methods = transaction.run("SELECT method FROM fairnav.price_centre WHERE date = :day", day=LAST_DAY)
            yield f"methods: {dict(Counter(methods.scalars()))}"


def requests() -> Iterator[str]:
    """Those for a back-dated year of one fund, into an empty warehouse, and then for the next date."""
    with open_rig() as rig, rig.warehouse() as warehouse, LargeExchange(bonds()) as exchange:
        settings = exchange.as_sources(rig.settings(warehouse, book(rig, 1, YEAR)))
        for name, dates in (("a year", f"{YEAR[0]} --to {YEAR[-2]}"), ("the next date", LAST_DAY)):
            exchange.requests.clear()
            timing = timed(settings, f"run --without-quotes --date {dates}")
            yield f"{name}: {exchange.requests.total():,} requests; with no pause between them, {timing}"
            yield from (f"  {count:5} {path}" for path, count in exchange.requests.most_common())


if __name__ == "__main__":
    run_chosen([machine, discounting, many_funds, ten_times, year, long_history, price_centre, requests])
