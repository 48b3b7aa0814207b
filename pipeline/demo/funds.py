"""The demo's funds. Between them they hold every kind of holding, and reach every valuation type."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

from pipeline.demo.universe import BONDS, FIRST_NAV_DAY, LAST_DAY, Bond, code
from pipeline.market.calendars import working_calendar

NAV_DAYS = working_calendar().between(FIRST_NAV_DAY, LAST_DAY)
CARRIED_DAY = date(2026, 2, 11)  # the bond fund sends no statement, and a coupon and a repayment fall due
TAPPED = "bullet"  # TAP-1 is an additional issue of it
FEE_PAID_DAY = date(2026, 2, 5)  # the bond fund pays January's management fee
SUBSCRIPTION_DAY = date(2026, 2, 9)  # the bond fund issues units
EUROBOND, ROUBLE_EUROBOND, EXTERNAL_DEBT, WEAKLY_PRICED = (code(f"XS0000DEMO{number}") for number in range(4))
FOREIGN_SHARE = code("US0000DEMO1")

FEES = """
carry_holdings_days = 3

[opening]
date = 2026-02-02
nav = 160_000_000
nav_sum = 2_560_000_000

[[fees]]
id = "management"
rate_pct = 1.2

[[fees]]
id = "depositary"
rate_pct = 0.2
"""
PAYABLES = """\
date,id,kind,amount,cap,paid
2026-01-30,management,fee,116000,,2026-02-05
2026-01-30,depositary,fee,21000,19000,
2025-11-28,registrar,expense,14000,,2025-12-05
2025-12-30,registrar,expense,16000,,2026-01-14
2026-01-30,registrar,expense,,,
"""
DEPOSITS = """\
id,bank,currency,principal,rate_pct,start,end,interest,capitalised,rate_until
short,Demo Bank,RUB,9000000,15.2,2026-01-20,2026-04-20,maturity,,
long,Demo Savings,RUB,6000000,17,2025-11-10,2027-11-10,quarterly,,
off market,Demo Savings,RUB,4000000,9,2025-11-10,2027-05-10,maturity,,
on demand,Demo Bank,RUB,1500000,11,2025-12-01,,month_end,,
capitalised,Demo Bank,RUB,3000000,15,2025-10-15,2026-10-15,monthly,yes,
floating,Demo Bank,RUB,2500000,15.6,2025-11-05,2026-11-05,monthly,,2026-02-05
overdue,Demo Credit,RUB,2000000,21,2025-10-28,2026-07-28,monthly,,
lost licence,Demo Trust,RUB,300000,20,2025-09-01,2026-09-01,maturity,,
"""
DEPOSIT_EVENTS = """\
date,id,event,amount,rate_pct,until
2025-12-10,capitalised,top_up,500000,,
2026-01-15,on demand,withdrawal,400000,,
2026-02-05,floating,rate,,15.1,2026-05-05
2026-01-28,overdue,overdue,,,
"""


class DemoFund(NamedTuple):
    """`settings` is added to its fund.toml, `other_rows` to every statement, and `files` to its folder."""

    name: str
    rulebook: str
    holdings: Mapping[str, int]  # a bond's role, or another security's code
    units: int
    settings: str = ""
    other_rows: tuple[str, ...] = ()
    files: Mapping[str, str] = {}


def _holding(quantity: int, roles: str) -> dict[str, int]:
    """The same quantity of several securities, listed with commas between them."""
    return dict.fromkeys(roles.split(", "), quantity)


FUNDS = {
    "bonds": DemoFund(
        "Demo bond fund",
        "lider-2021",
        _holding(16_000, "short, medium, long, bullet, bid, mid")
        | _holding(5000, "linker B, floater A, regional, thin, priced by NSD, amortising, put, zero, fading, key rate")
        | _holding(1500, "linker D, linker E, unrated, mispriced, capped, long rate, best of two, GDP-linked, mortgage")
        | _holding(1000, "perpetual, subordinated, matured, impaired, PRIVATE-1, TAP-1")
        | _holding(60, "dollar"),
        units=100_000,
        settings=FEES,
        other_rows=("payable,redemptions,,420000,RUB",),
        files={"payables.csv": PAYABLES},
    ),
    "mixed": DemoFund(
        "Demo mixed fund",
        "lider-2021",
        _holding(20_000, "DRAIL, DBANK, DSHOP, DFUND, DRAIL-NEW, DRAIL-SPLIT, NEWCO")
        | _holding(2000, f"DSTEEL, CLOSED-FUND, PRIVATE-CO, DBANK-GDR, {FOREIGN_SHARE}")
        | _holding(50, f"{EUROBOND}, {EXTERNAL_DEBT}, {WEAKLY_PRICED}"),
        units=50_000,
        other_rows=("cash,yuan account,,150000,CNY", "receivable,broker,,310000,RUB"),
        files={"deposits.csv": DEPOSITS, "deposit_events.csv": DEPOSIT_EVENTS},
    ),
    "standard": DemoFund(
        "Demo NAUFOR fund",
        "naufor-2017",
        _holding(
            4000, "short, bid, mid, thin, priced by NSD, amortising, put, unrated, key rate, capped, linker D, impaired"
        ),
        units=40_000,
    ),
    "pension": DemoFund(
        "Demo pension savings",
        "pension-savings",
        _holding(5000, "medium, no close, bid only, priced by NSD, put, DRAIL, DSTEEL, DRAIL-SPLIT, NEW-BOND")
        | {EXTERNAL_DEBT: 40},
        units=30_000,
        other_rows=("receivable,sale of a stake,,2000000,RUB,Demo Farms Trading,2026-09-30",),
        files={"deposits.csv": "\n".join(DEPOSITS.splitlines()[:4])},  # the heading and the first three
    ),
    "analogues": DemoFund("Demo Model 2 fund", "model-2", _holding(8000, "bullet, stopped"), units=15_000),
    "eurobonds": DemoFund(
        "Demo Model 3 fund",
        "model-3",
        _holding(3000, f"stopped, PRIVATE-2, amortising, {ROUBLE_EUROBOND}")
        | _holding(50, f"dollar illiquid, {EUROBOND}"),
        units=20_000,
    ),
    "house": DemoFund(
        "Demo fund with its own rules", "house", _holding(6000, "bullet, put, stopped, zero"), units=25_000
    ),
}


def _cash_received(bond: Bond, day: date) -> Iterator[float]:
    """What one bond has paid on each coupon date since the demo's first day."""
    for period in bond.periods:
        if FIRST_NAV_DAY < period.end <= day:
            repaid = period.repaid if period.end < bond.maturity else 0  # a matured bond's principal is still owed
            yield bond.interest(period.start, bond.period_days) + repaid


def statement_rows(fund_id: str, fund: DemoFund) -> Iterator[str]:
    """The lines of a fund's holdings.csv. Cash takes in coupons and repayments as they fall due."""
    yield "date,kind,id,quantity,amount,currency,counterparty,due"
    for day in NAV_DAYS:
        if fund_id == "bonds" and day == CARRIED_DAY:
            continue
        cash = 2_500_000.0
        units = fund.units
        for role, quantity in fund.holdings.items():
            secid = BONDS[role].secid if role in BONDS else role
            yield f"{day},security,{secid},{quantity}"
            if paying_bond := BONDS.get(TAPPED if role == "TAP-1" else role):
                for payment in _cash_received(paying_bond, day):
                    cash += quantity * payment
        if fund_id == "bonds" and day >= FEE_PAID_DAY:
            cash -= 116_000
        if fund_id == "bonds" and day >= SUBSCRIPTION_DAY:
            cash += 800_000
            units += 500
        yield f"{day},cash,current account,,{cash:.2f},RUB"
        yield from (f"{day},{row}" for row in fund.other_rows)
        yield f"{day},units,units,{units}"
