"""Seeded random histories of runs, corrections, failures and kills. Each must end where a clean run does.

`make test-histories` plays many more of them.
"""

import os
from collections import defaultdict
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import count

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from pipeline import clock
from pipeline.demo.book import SECID
from pipeline.nav.fund import value_fund
from pipeline.records.nav import Nav
from pipeline.rules.engine import Pricer
from pipeline.stages.job import Request, open_job
from pipeline.warehouse.database import Transaction
from tests.history.conftest import ALL_DAYS, FEES, write_book
from tests.support.corrected_market import CorrectedMarket
from tests.support.installation import SMALL_DAYS

HISTORIES, STEPS = int(os.environ.get("HISTORIES", "2")), int(os.environ.get("HISTORY_STEPS", "14"))
FUNDS = ("fees", "house", "small")
days, some_funds = st.sampled_from(SMALL_DAYS), st.sampled_from(["", *(f"--fund {fund}" for fund in FUNDS)])
FIGURES = "SELECT fund, date, nav, unit_price, average_annual_nav FROM fairnav.nav"
VERSIONS = "SELECT fund, date, version, nav FROM fairnav.nav_versions"


class Killed(BaseException):
    pass


class History(RuleBasedStateMachine):
    def __init__(self, install, start):
        super().__init__()
        self.install, self.market = install, CorrectedMarket().__enter__()
        self.funds = install(self.market.url, like=start)
        self.cash = defaultdict(lambda: 500_000)
        self.purchases = set()
        self.rows = defaultdict(dict)
        self.unfetched = set()  # the refreshes that would bring the sources' corrections
        self.versions = set()

    def run(self, options):
        return self.funds.run(f"run --without-quotes {options}")

    @rule(first=days, last=days, funds=some_funds, refresh=st.booleans())
    def run_dates(self, first, last, funds, refresh):
        self.run(f"--date {min(first, last)} --to {max(first, last)} {funds} {'--refresh' * refresh}")

    @rule(day=days, funds=some_funds)
    def run_one_date(self, day, funds):
        self.run(f"--date {day} {funds}")

    @rule(funds=some_funds)
    def run_stale(self, funds):
        self.run(f"--stale {funds}")

    @rule(day=days, hours=st.sampled_from([20, 25]), refresh=st.booleans())
    def run_too_early(self, day, hours, refresh):
        """In the evening, or at one in the morning, while a price is still wrong."""
        start, ticks = datetime.fromisoformat(f"{day}T00:00+03:00") + timedelta(hours=hours), count()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(clock, "now", lambda: start + timedelta(microseconds=next(ticks)))
            patch.setattr(self.market, "today", start.date() if start.date() < self.market.today else self.market.today)
            patch.setitem(self.market.results, (day, SECID["short"]), {"MARKETPRICE2": 80})
            self.run(f"--date {day} {'--refresh' * refresh}")

    @rule(day=days, statements=st.integers(5, 150), stale=st.booleans())
    def kill_a_run(self, day, statements, stale):
        run_statement, left = Transaction.run, count(statements, -1)

        def run_or_die(transaction, sql, **parameters):
            if next(left) <= 0:
                raise Killed
            return run_statement(transaction, sql, **parameters)

        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            patch.setattr(Transaction, "run", run_or_die)
            self.run("--stale" if stale else f"--date {day}")

    @rule(day=days, price=st.sampled_from([90, 95]))
    def correct_a_price(self, day, price):
        self.market.results[day, SECID["short"]] = {"MARKETPRICE2": price}
        self.unfetched.add(day)

    @rule(day=days, rate=st.sampled_from([70, 80]))
    def correct_the_dollar(self, day, rate):
        self.market.dollar_rates[day] = rate
        self.unfetched.add(day)

    @rule(factor=st.sampled_from([1, 2]))
    def correct_a_coupon(self, factor):
        self.market.coupon_factors[SECID["put"]] = factor
        self.unfetched.add(SMALL_DAYS[0])

    @rule(fund=st.sampled_from(["small", "fees"]), day=days, cash=st.sampled_from([500_000, 500_005, 900_000]))
    def correct_a_statement(self, fund, day, cash):
        row = f"{day},cash,account,,"
        self.funds.edit(f"funds/{fund}/holdings.csv", f"{row}{self.cash[fund, day]}.00", f"{row}{cash}.00")
        self.cash[fund, day] = cash

    @rule(fund=st.sampled_from(["small", "fees"]), day=days)
    def add_or_remove_a_holding_that_has_no_value(self, fund, day):
        with_it, without = f"{day},security,NOSUCH,1,,\n{day},units", f"{day},units"
        change = (with_it, without) if (fund, day) in self.purchases else (without, with_it)
        self.funds.edit(f"funds/{fund}/holdings.csv", *change)
        self.purchases ^= {(fund, day)}

    @rule(day=days, table=st.sampled_from(["prices", "ratings", "judgements", "quotes"]), which=st.booleans())
    def write_a_row(self, day, table, which):
        header, first_row, choices = {
            "prices": ("source,price", "PLOT,appraiser,600", ["PLOT,appraiser,64", "PLOT,appraiser,640"]),
            "ratings": (
                "agency,rating",
                "9900000033,АКРА,AA(RU)",
                ["9900000033,АКРА,BBB(RU)", "9900000033,АКРА,A(RU)"],
            ),
            "judgements": ("kind,value", "NONE,spread_bp,1", [f"{SECID['put']},spread_bp,{bp}" for bp in (100, 900)]),
            "quotes": ("bid,offer", "NONE,1,2", [f"{SECID['short']},{sides}" for sides in ("98,99", "96,97")]),
        }[table]
        self.rows[table][day] = choices[which]
        rows = [f"{dated},{row}" for dated, row in self.rows[table].items()]
        self.funds.write(f"{table}.csv", f"date,id,{header}", f"2025-12-31,{first_row}", *rows)

    @rule(day=days, multiplier=st.sampled_from([1, 2]))
    def change_the_rules(self, day, multiplier):
        edition = ["[[editions]]", f"from = {day}", f"spreads.groups.II.multiplier = {multiplier}"]
        self.funds.write("rulebooks/lider-2021.toml", 'extends = "lider-2021"', *edition)

    @rule(rate_pct=st.sampled_from([1, 2]))
    def change_the_fee(self, rate_pct):
        self.funds.write("funds/fees/fund.toml", 'name = "Fund fees"', FEES.replace("pct = 2", f"pct = {rate_pct}"))

    @rule(fund=st.sampled_from(FUNDS), day=days)
    def withdraw(self, fund, day):
        self.funds.run(f"withdraw --fund {fund} --date {day} --reason Mistake")

    @invariant()
    def a_clear_nav_equals_a_fresh_valuation(self):
        """Each fund is valued alone and offline, on earlier NAVs that are themselves worked out afresh."""
        rows = self.funds.rows(f"status --date {SMALL_DAYS[0]} --to {SMALL_DAYS[-1]}")
        published = {(fund, day): figures for fund, day, *figures in self.funds.sql(FIGURES)}
        earlier = defaultdict(dict)
        with open_job(self.funds.settings, Request(date(2026, 2, 11), date(2026, 2, 16)), offline=True) as job:
            for row in rows:
                fund_id, day = row["fund"], date.fromisoformat(row["date"])
                if (fund_id, day) in published:
                    fund, rulebook, statement = job.ready_fund(fund_id, day)
                    nav = value_fund(Pricer(job.market(day), rulebook, True), fund, statement, earlier[fund_id])
                    earlier[fund_id][day] = nav.nav if isinstance(nav, Nav) else 0
                    if row["status"] == "clear":
                        assert isinstance(nav, Nav), (row, nav)
                        assert published[fund_id, day] == [nav.nav, nav.unit_price, nav.average_annual_nav], row

    @invariant()
    def no_version_is_lost(self):
        versions = set(self.funds.sql(VERSIONS))
        assert versions >= self.versions
        self.versions = versions

    def ends_where_a_clean_run_does(self):
        """The operator mends the book, fetches the corrections for one fund, and fills the gaps newest first."""
        for fund, day in sorted(self.purchases):
            self.add_or_remove_a_holding_that_has_no_value(fund, day)
        for day in sorted(self.unfetched):
            self.funds.succeeds(f"run --without-quotes --date {day} --fund small --refresh")
        self.funds.succeeds("run --without-quotes --date 2026-02-11 --fund fees")  # the reserve needs a first NAV
        for row in reversed(self.funds.rows(f"status --date {SMALL_DAYS[0]} --to {SMALL_DAYS[-1]}")):
            if not row["version"]:
                self.funds.succeeds(f"run --without-quotes --date {row['date']} --fund {row['fund']}")
        # A download of the small hours is asked for again by the next run that reads it.
        self.funds.succeeds(f"run --without-quotes --date {SMALL_DAYS[-1]} --fund small")
        self.funds.succeeds("run --stale")
        clean = self.install(self.market.url, self.funds.book)
        clean.succeeds(ALL_DAYS)
        assert sorted(self.funds.sql(FIGURES)) == sorted(clean.sql(FIGURES))
        assert self.funds.sql("SELECT * FROM fairnav.stale") == []
        self.no_version_is_lost()


@pytest.mark.sweep
def test_any_history_ends_where_a_clean_run_does(install, demo_server, valued_funds):
    early = install(demo_server.url)
    write_book(early)
    early.succeeds("run --date 2026-02-11 --without-quotes")
    starts = count()

    class Played(History):
        def __init__(self):
            super().__init__(install, early if next(starts) % 2 else valued_funds)

        def teardown(self):
            try:
                self.ends_where_a_clean_run_does()
            finally:
                self.market.__exit__(None, None, None)

    chosen = settings(
        max_examples=HISTORIES + 1,  # the first is always the shortest
        stateful_step_count=STEPS,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(int(os.environ.get("HISTORY_SEED", "13")))(Played), settings=chosen)
