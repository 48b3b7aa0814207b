"""The demo's fund to which things happen: a split, a new ticker, income, repo, deals and a debt that goes bad."""

from collections.abc import Iterator, Sequence
from datetime import date

from pipeline.demo import market
from pipeline.demo.universe import BONDS, SHARES, SPLIT_RATIO

FUND_ID = "events"
BOND = BONDS["amortising"]  # it pays a coupon and a part of its face on 11 February
BOND_COUNT, POWER_COUNT = 3000, 200
SETTINGS = """\
name = "Demo fund with events (synthetic)"
unit_price_places = 4
track_income_from = 2026-02-03
opening = { date = 2026-02-02, nav = 20_000_000, nav_sum = 320_000_000 }

[[fees]]
id = "management"
rate_pct = 2

[[fees]]
id = "management"
rate_pct = 1
from_date = 2026-02-10
"""
DEAL_AMOUNT = round(1000 * market.fair(SHARES["DRAIL"], date(2026, 2, 13)).price, 2)
TABLES = {
    "repos.csv": """\
id,side,counterparty,start,end,amount,rate_pct,currency
weekly,reverse,Demo Clearing,2026-02-03,2026-02-10,5000000,15.6,RUB
fortnightly,reverse,Demo Clearing,2026-02-10,2026-02-24,5000000,15.2,RUB
borrowed,direct,Demo Bank,2026-02-12,2026-02-19,1000000,16.1,RUB
""",
    "deposits.csv": """\
id,bank,currency,principal,rate_pct,start,end
yuan,Demo Bank,CNY,200000,4,2026-01-27,2026-02-24
""",
    "deals.csv": f"""\
date,id,side,security,quantity,amount,settles
2026-02-13,rail,buy,DRAIL,1000,{DEAL_AMOUNT},2026-02-17
""",
    "receipts.csv": f"date,id\n2026-02-13,{BOND.secid}\n",
}
DIVIDENDS = "date,id,record_date,amount,currency,tax_pct\n2026-01-26,DPORTS,2026-02-12,4.20,RUB,15\n"
JUDGEMENTS = "2026-01-15,Demo Leasing,claim_value_pct,30,Unpaid since December\n"


def _cash(day: date) -> float:
    paid_on = next(period for period in BOND.periods if period.end == date(2026, 2, 11))
    movements = {
        date(2026, 2, 10): 5_000_000 * 0.156 * 7 / 365,  # one repo is repaid, and the next is placed
        date(2026, 2, 12): 1_000_000,
        date(2026, 2, 13): BOND_COUNT * (BOND.interest(paid_on.start, BOND.period_days) + paid_on.repaid),
    }
    return 900_000 + sum(amount for moved_on, amount in movements.items() if moved_on <= day)


def statement_rows(days: Sequence[date]) -> Iterator[str]:
    yield "date,kind,id,quantity,amount,currency,account,counterparty,due"
    for day in days:
        is_split = day >= SHARES["DPOWER"].split_on
        yield f"{day},security,DPOWER,{POWER_COUNT * SPLIT_RATIO if is_split else POWER_COUNT}"
        yield f"{day},security,{SHARES['DPORTS'].isin},30000,,,depositary"
        yield f"{day},security,{SHARES['DPORTS'].isin},10000,,,broker"
        yield f"{day},security,{BOND.secid},{BOND_COUNT}"
        yield f"{day},metal,gold,250"
        yield f"{day},cash,current account,,{_cash(day):.2f},RUB"
        yield f"{day},cash,broker's account,,-35000,RUB"
        yield f"{day},receivable,sale of bills,,400000,RUB,,Demo Leasing,2025-12-15"
        yield f"{day},units,units,20000"


def files(days: Sequence[date]) -> dict[str, str]:
    own = TABLES | {"fund.toml": SETTINGS, "holdings.csv": "\n".join(statement_rows(days)) + "\n"}
    return {f"funds/{FUND_ID}/{name}": text for name, text in own.items()} | {"dividends.csv": DIVIDENDS}
