"""Writes the demo's book."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

from pipeline.demo import events_fund, market
from pipeline.demo.funds import (
    EUROBOND,
    EXTERNAL_DEBT,
    FOREIGN_SHARE,
    FUNDS,
    NAV_DAYS,
    ROUBLE_EUROBOND,
    TAPPED,
    WEAKLY_PRICED,
    statement_rows,
)
from pipeline.demo.universe import BONDS, ISSUERS, LAST_DAY, POWER, RAIL, SHARES, SHOPS, STEEL
from pipeline.maths.dates import DAY, add_months, days_from

SECID = {role: bond.secid for role, bond in BONDS.items()}
RECENT_DAYS = [day for day in days_from(date(2026, 1, 12), LAST_DAY) if market.is_trading_day(day)]
HOUSE_RULES = """\
# A rulebook of the manager's own: a tighter market, and our price centre ahead of the group's spread.
extends = "lider-2021"
title = "The demo manager's own rules"

[cascades]
bond = ["matured", "active_market", "market_price_2", "nsd", "own_centre", "dcf", "appraisal"]

[steps.own_centre]
method = "price_centre"

[[editions]]
from = 2026-02-10
steps.active_market.max_spread_pct = 3
"""


class UnlistedBond(NamedTuple):
    """A bond that the exchange does not know, so that the book gives its terms."""

    currency: str
    maturity: date
    rate_pct: float
    issuer_inn: str  # empty for the state


UNLISTED_BONDS = {
    "PRIVATE-1": UnlistedBond("RUB", date(2027, 10, 20), 18, SHOPS.inn),
    "PRIVATE-2": UnlistedBond("RUB", date(2028, 4, 20), 16, STEEL.inn),
    "TAP-1": UnlistedBond("RUB", BONDS[TAPPED].maturity, BONDS[TAPPED].rate_pct, RAIL.inn),
    "NEW-BOND": UnlistedBond("RUB", date(2029, 2, 2), 16, POWER.inn),
    EUROBOND: UnlistedBond("USD", date(2029, 9, 20), 6, STEEL.inn),
    ROUBLE_EUROBOND: UnlistedBond("RUB", date(2028, 3, 20), 13, RAIL.inn),
    EXTERNAL_DEBT: UnlistedBond("USD", date(2032, 5, 20), 5, ""),
    WEAKLY_PRICED: UnlistedBond("EUR", date(2028, 11, 20), 4, POWER.inn),
}


def _securities() -> Iterator[str]:
    yield "id,kind,name,currency,face,maturity,issuer,issuer_type,russia_risk,industry"
    for secid, bond in UNLISTED_BONDS.items():
        name = f"Demo unlisted {bond.currency} {bond.maturity.year}"
        issuer_type = "" if bond.issuer_inn else "federal"
        yield f"{secid},bond,{name},{bond.currency},1000,{bond.maturity},{bond.issuer_inn},{issuer_type},yes"
    yield f"{FOREIGN_SHARE},share,Demo Overseas,USD"
    yield "DRAIL-NEW,share,Demo Rail additional issue"
    yield "DRAIL-SPLIT,share,Demo Rail after a split"
    yield "DBANK-GDR,receipt,Demo Bank receipts"
    yield "NEWCO,share,Demo Newco"
    yield "PRIVATE-CO,share,Demo Private"
    yield "CLOSED-FUND,fund_unit,Demo closed fund units"
    for issuer in ISSUERS:  # an industry given for one bond holds for its issuer
        first_bond = next(bond for bond in BONDS.values() if bond.issuer is issuer)
        yield f"{first_bond.secid},,,,,,,,,{issuer.industry}"


def _schedules() -> Iterator[str]:
    yield "id,event,date,start,amount,rate_pct"
    for secid, bond in UNLISTED_BONDS.items():
        end = bond.maturity
        while end > date(2026, 2, 2):
            start = end - BONDS[TAPPED].period_days * DAY if secid == "TAP-1" else add_months(end, -6)
            yield f"{secid},coupon,{end},{start},,{bond.rate_pct}"
            end = start
        yield f"{secid},repayment,{bond.maturity},,1000"


def _ratings() -> Iterator[str]:
    yield "date,id,agency,rating"
    yield from (f"2025-06-02,{issuer.inn},АКРА,{issuer.rating}(RU)" for issuer in ISSUERS if issuer.rating)
    yield "2025-06-02,Demo Bank,Эксперт РА,ruAAA"
    yield "2025-06-02,Demo Savings,НКР,A+.ru"


def _prices() -> Iterator[str]:
    yield "date,id,source,price,currency,score,method"
    yield "2025-12-25,PRIVATE-CO,appraiser,880"
    yield "2026-01-30,CLOSED-FUND,unit_value,1312.45"
    for day in RECENT_DAYS:
        drift = market.wander("eurobonds", day)
        yield f"{day},{SECID['priced by NSD']},nsd,{market.fair(BONDS['priced by NSD'], day).price:.2f},,,market"
        yield f"{day},DSHOP,nsd,{market.fair(SHARES['DSHOP'], day).price:.2f}"
        yield f"{day},{EUROBOND},bval,{96.5 + drift:.2f},,8"
        yield f"{day},{EXTERNAL_DEBT},bgn,{88 + drift:.2f}"
        yield f"{day},{WEAKLY_PRICED},bval,{91 + drift:.2f},,4"
        if day < date(2026, 2, 6):
            yield f"{day},PRIVATE-2,nsd,{99 + drift:.2f},,,dcf"


def _exchanges() -> Iterator[str]:
    yield "date,id,exchange,currency,trades,turnover,volume,close,bid,offer"
    for day in RECENT_DAYS:
        price = 42 * (1 + 0.03 * market.wander("overseas", day))
        for exchange, volume in (("Demo East", 90_000), ("Demo West", 400_000)):
            close_bid_offer = f"{price:.2f},{price - 0.03:.2f},{price + 0.03:.2f}"
            yield f"{day},{FOREIGN_SHARE},{exchange},USD,800,{price * volume:.2f},{volume},{close_bid_offer}"


def _analogues() -> Iterator[str]:
    yield "date,id,analogue"
    peers = [
        bond
        for role, bond in BONDS.items()
        if role.startswith("#") and bond.issuer.rating == "AA" and bond.maturity.year in (2027, 2028)
    ]
    for secid in (SECID["stopped"], "PRIVATE-2"):
        yield from (f"2026-01-12,{secid},{peer.secid}" for peer in peers)


TABLES = {
    "judgements.csv": f"""\
date,id,kind,value,reason
2025-10-01,{SECID["subordinated"]},subordination_premium_bp,180,Senior and subordinated issues of peers
2026-01-20,{SECID["impaired"]},impaired,,A missed payment on another issue
2026-01-20,{SECID["impaired"]},spread_bp,2800,Peers in restructuring
2025-12-01,PRIVATE-1,observable_spread_bp,290,The issuer's listed bonds
2026-01-26,Demo Trust,licence_revoked,,
2026-02-02,{SECID["dollar illiquid"]},restructured,,Maturity extended
{events_fund.JUDGEMENTS}""",
    "formulas.csv": f"""\
date,id,reference,margin_pct,tenor_months,floor_pct,cap_pct
2025-01-10,{SECID["capped"]},curve,2,12,10,16.5
2025-01-10,{SECID["long rate"]},curve,1.5,84
2025-01-10,{SECID["best of two"]},inflation,4
2025-01-10,{SECID["best of two"]},key_rate,1
2025-01-10,{SECID["GDP-linked"]},gdp,13
""",
    "forecasts.csv": """date,id,year,rate_pct
2025-12-15,inflation,2026,4.5
2025-12-15,inflation,2033,4
2025-12-15,gdp,2026,1.5
""",
    "relations.csv": f"""\
date,id,kind,source,ratio,price
2026-01-26,TAP-1,additional_issue,{SECID[TAPPED]}
2026-01-26,DRAIL-NEW,additional_issue,DRAIL
2026-01-29,DRAIL-SPLIT,split,DRAIL,10
2025-03-03,DBANK-GDR,receipt,DBANK,4
2026-01-28,NEWCO,placement,,,75
2026-02-02,NEW-BOND,placement,,,100
""",
    "issuer_bonds.csv": f"date,id,bond\n2026-01-12,Demo Farms Trading,{SECID['bid']}\n",
    "default_rates.csv": """date,id,pd_pct,recovery_pct
2025-01-10,BBB-,0.3,40
2025-01-10,BB,0.8,40
2025-01-10,B,3.5,40
""",
    "rulebooks/house.toml": HOUSE_RULES,
    "README.txt": "Every figure in this book is synthetic, the default rates too. `fairnav demo` writes it anew.\n",
}


def book_files() -> dict[str, str]:
    """The text of every file, by its path in the book."""
    generated = {
        "securities.csv": _securities(),
        "schedules.csv": _schedules(),
        "ratings.csv": _ratings(),
        "prices.csv": _prices(),
        "exchanges.csv": _exchanges(),
        "analogues.csv": _analogues(),
        "indicators.csv": iter(["date,id,rate_pct", *(f"{day},CDS_RUSSIA_5Y,3.1" for day in NAV_DAYS)]),
        **{f"funds/{fund_id}/holdings.csv": statement_rows(fund_id, fund) for fund_id, fund in FUNDS.items()},
    }
    files = TABLES | {name: "\n".join(lines) + "\n" for name, lines in generated.items()}
    for fund_id, fund in FUNDS.items():
        files[f"funds/{fund_id}/fund.toml"] = (
            f'name = "{fund.name} (synthetic)"\nrulebook = "{fund.rulebook}"\n{fund.settings}'
        )
        files |= {f"funds/{fund_id}/{name}": text for name, text in fund.files.items()}
    return files | events_fund.files(NAV_DAYS)


def write_book(folder: Path) -> None:
    """Write the files, over any earlier copies."""
    for name, text in book_files().items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
