"""The demo's securities, and how each trades."""

import random
from dataclasses import dataclass, field
from datetime import date
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

from stdnum import isin

from pipeline.maths.dates import DAY

SEED = 2026
FIRST_NAV_DAY, LAST_DAY = date(2026, 2, 3), date(2026, 2, 16)
SPLIT_RATIO, HALT_DAYS, RENAMED_ON = 100, 2, date(2026, 2, 10)
SPREADS_BP = {"AAA": 70, "AA": 170, "A": 260, "BBB": 560, "B": 900, "": 900, "federal": 0}


class Trading(Enum):
    """How a security trades. The styles lead to different steps of a rulebook."""

    ACTIVE = auto()
    BID_ABOVE = auto()  # the day's price is below the closing bid
    OFFER_BELOW = auto()
    THIN = auto()  # a price, but too few trades
    NO_CLOSE = auto()  # trades and quotes, but no closing price
    BID_ONLY = auto()
    SILENT = auto()


class Issuer(NamedTuple):
    name: str
    inn: str
    rating: str
    industry: str
    moex_type: str = "exchange_bond"


class Period(NamedTuple):
    """A coupon period, with the face outstanding during it and the part repaid at its end."""

    start: date
    end: date
    face: float
    repaid: float


@dataclass(frozen=True, eq=False)
class Listed:
    """A security on the demo exchange. From `silent_from` it has no trades or quotes."""

    secid: str
    name: str
    issuer: Issuer
    trading: Trading = Trading.ACTIVE
    silent_from: date = date.max

    @property
    def isin(self) -> str:
        if self.secid.startswith(("RU", "XS")):
            return self.secid
        return code(f"RU000D{self.secid[2:7]:0<5}")  # made up from five characters of the SECID

    def secid_on(self, day: date) -> str:
        return self.secid

    def trading_on(self, day: date) -> Trading:
        return Trading.SILENT if day >= self.silent_from else self.trading


@dataclass(frozen=True, eq=False)
class Share(Listed):
    """A share or a fund unit, which stands near `price` and follows the stock index by its beta."""

    price: float = 100
    beta: float = 1
    group: str = "stock_shares"
    split_on: date = date.max  # one share becomes SPLIT_RATIO, and trading resumes after two days
    former_secid: str | None = None  # its ticker before RENAMED_ON

    def secid_on(self, day: date) -> str:
        return self.former_secid if self.former_secid and day < RENAMED_ON else self.secid

    def trading_on(self, day: date) -> Trading:
        return Trading.SILENT if 0 <= (day - self.split_on).days < HALT_DAYS else super().trading_on(day)


@dataclass(frozen=True, eq=False)
class Bond(Listed):
    """A bond with a face of 1,000, repaid in equal instalments on its last coupon dates."""

    maturity: date = date(2028, 6, 14)
    rate_pct: float = 14
    period_days: int = 182
    kind: str = "fixed"  # or floating, indexed, perpetual, mortgage
    instalments: int = 1
    put: date | None = None
    currency: str = "RUB"
    extra_bp: float = 0  # over the spread of its issuer's rating
    card: dict[str, str] = field(default_factory=dict)  # more fields for its description at the exchange

    @cached_property
    def periods(self) -> list[Period]:
        """Oldest first, counted back from maturity to the middle of 2024."""
        count = (self.maturity - date(2024, 6, 1)).days // self.period_days
        periods = []
        face = 1000.0
        for periods_left in range(count, 0, -1):
            end = self.maturity - (periods_left - 1) * self.period_days * DAY
            repaid = 1000 / self.instalments if periods_left <= self.instalments else 0
            periods.append(Period(end - self.period_days * DAY, end, face, repaid))
            face -= repaid
        return periods

    def period_on(self, day: date) -> Period | None:
        """The coupon period that runs on a day. None once the bond has matured."""
        return next((period for period in self.periods if period.end > day), None)

    def face_on(self, day: date) -> float:
        """What is left after repayments. An indexed face grows by 6% a year."""
        period = self.period_on(day)
        indexation = 1.06 ** ((day - self.issued).days / 365) if self.kind == "indexed" else 1
        return round((period.face if period else 0) * indexation, 2)

    def interest(self, day: date, days: int) -> float:
        """For a number of days, on the face of `day`. The 1e-9 makes half a kopeck round up."""
        return round(self.face_on(day) * self.rate_pct * days / 36_500 + 1e-9, 2)

    def accrued_on(self, day: date) -> float:
        period = self.period_on(day)
        return self.interest(day, (day - period.start).days) if period else 0

    @property
    def issued(self) -> date:
        return self.periods[0].start


def code(first_eleven: str) -> str:
    """A valid ISIN: these characters and their check digit."""
    return first_eleven + str(isin.calc_check_digit(first_eleven))


STATE = Issuer("Demo Treasury", "9900000000", "federal", "state", "ofz_bond")
RAIL = Issuer("Demo Rail", "9900000011", "AAA", "transport")
BANK = Issuer("Demo Bank", "9900000022", "AAA", "banks")
POWER = Issuer("Demo Power", "9900000033", "AA", "power")
STEEL = Issuer("Demo Steel", "9900000044", "AA", "metals")
GRID = Issuer("Demo Grid", "9900000055", "AA", "power")
SHOPS = Issuer("Demo Shops", "9900000066", "A", "retail")
HOMES = Issuer("Demo Homes", "9900000077", "BBB", "construction")
FARMS = Issuer("Demo Farms", "9900000088", "", "food_and_farming")
MINES = Issuer("Demo Mines", "9900000099", "B", "mining")
PORTS = Issuer("Demo Ports", "9900000101", "AA", "transport")
REGION = Issuer("Demo Region", "9900000112", "AA", "municipalities", "subfederal_bond")
ISSUERS = (RAIL, BANK, POWER, STEEL, GRID, SHOPS, HOMES, FARMS, MINES, PORTS, REGION)

BONDS: dict[str, Bond] = {}  # by the role that it plays in the demo's book; "#37" and the like only fill the market


def _add_bond(
    role: str, issuer: Issuer, maturity: str, rate_pct: float, trading: Trading = Trading.ACTIVE, **terms: Any
) -> None:
    secid = terms.pop("secid", None) or code(f"RU000DEMO{len(BONDS):02}")
    name = f"{issuer.name} {role.partition('#')[0]}".strip() + f" {maturity[:4]}"
    BONDS[role] = Bond(secid, name, issuer, trading, maturity=date.fromisoformat(maturity), rate_pct=rate_pct, **terms)


SILENT, KEY_RATE_PLUS_2 = Trading.SILENT, {"COUPON_BENCHMARK": "RREFKEYR", "COUPON_BENCHMARK_SPREAD": "2.00"}
_add_bond("short", STATE, "2027-05-19", 9)
_add_bond("medium", STATE, "2030-09-18", 12, Trading.BID_ABOVE)
_add_bond("long", STATE, "2036-03-12", 13, Trading.OFFER_BELOW)
_add_bond("linker A", STATE, "2028-02-02", 2.5, kind="indexed", secid="SU52002RMFS1")
_add_bond("linker B", STATE, "2030-07-17", 2.5, kind="indexed", secid="SU52003RMFS9")
_add_bond("linker C", STATE, "2032-03-17", 2.5, kind="indexed", secid="SU52004RMFS7")
_add_bond("linker D", STATE, "2033-10-12", 2.5, SILENT, kind="indexed")
_add_bond("linker E", STATE, "2036-05-14", 2.5, SILENT, kind="indexed")
_add_bond("floater A", STATE, "2028-10-18", 15.6, kind="floating", period_days=91, secid="SU29015RMFS3", extra_bp=40)
_add_bond("floater B", STATE, "2029-07-18", 15.6, kind="floating", period_days=91, secid="SU29019RMFS5", extra_bp=55)
_add_bond("bullet", RAIL, "2028-08-09", 14.5)
_add_bond("bid", POWER, "2028-04-12", 15, Trading.BID_ABOVE)
_add_bond("mid", STEEL, "2027-11-17", 16, Trading.OFFER_BELOW, extra_bp=165)
_add_bond("thin", SHOPS, "2027-09-15", 17, Trading.THIN)
_add_bond("priced by NSD", GRID, "2029-01-17", 15.5, SILENT)
_add_bond("amortising", HOMES, "2027-05-12", 19, SILENT, period_days=91, instalments=8)
_add_bond("put", POWER, "2034-03-15", 16, SILENT, put=date(2027, 3, 29))
_add_bond("zero", RAIL, "2027-08-18", 0, SILENT)
_add_bond("unrated", FARMS, "2027-06-16", 22, SILENT, period_days=30)
_add_bond("mispriced", SHOPS, "2028-10-11", 16, Trading.BID_ABOVE, extra_bp=700)
_add_bond("fading", PORTS, "2028-03-15", 15, silent_from=LAST_DAY)
_add_bond("stopped", STEEL, "2028-01-19", 15, silent_from=date(2026, 1, 28))
_add_bond("key rate", RAIL, "2028-11-15", 18, SILENT, kind="floating", period_days=30, card=KEY_RATE_PLUS_2)
_add_bond("capped", GRID, "2029-05-16", 16.5, SILENT, kind="floating", period_days=91)
_add_bond("long rate", PORTS, "2031-02-19", 16, SILENT, kind="floating")
_add_bond("best of two", RAIL, "2031-06-18", 17, SILENT, kind="floating")
_add_bond("GDP-linked", RAIL, "2030-04-17", 14, SILENT, kind="floating")
_add_bond("mortgage", BANK, "2035-01-24", 13, SILENT, kind="mortgage", period_days=91, instalments=40)
_add_bond("perpetual", RAIL, "2029-10-17", 16, SILENT, kind="perpetual")
_add_bond("subordinated", BANK, "2030-12-11", 17, SILENT, card={"SECSUBTYPE": "Субординированные облигации"})
_add_bond("matured", SHOPS, "2026-02-13", 12)
_add_bond("impaired", MINES, "2027-12-15", 18, Trading.THIN, extra_bp=2000)
_add_bond("regional", REGION, "2028-12-13", 14, instalments=4)
_add_bond("no close", GRID, "2027-10-13", 15, Trading.NO_CLOSE)
_add_bond("bid only", GRID, "2028-07-12", 15, Trading.BID_ONLY)
_add_bond("dollar", STEEL, "2029-04-18", 6.5, currency="USD")
_add_bond("dollar illiquid", POWER, "2030-06-12", 6, SILENT, currency="USD")


def _add_ordinary_bonds() -> None:
    """Actively traded bonds with no role of their own, to give the curves and the analogues something to work on."""
    draws = random.Random(SEED)
    for issuer in (RAIL, BANK, POWER, STEEL, GRID, SHOPS, HOMES):
        for year in (2026, 2027, 2028, 2030):
            maturity = f"{year}-{draws.randint(7, 12):02}-{draws.randint(10, 25)}"
            _add_bond(f"#{len(BONDS)}", issuer, maturity, draws.randint(26, 34) / 2, extra_bp=draws.gauss(0, 12))


_add_ordinary_bonds()

SHARES = {
    share.secid: share
    for share in (
        Share("DRAIL", "Demo Rail ord.", RAIL, price=312, beta=0.9),
        Share("DBANK", "Demo Bank ord.", BANK, Trading.BID_ABOVE, price=148, beta=1.2),
        Share("DSTEEL", "Demo Steel ord.", STEEL, silent_from=date(2026, 2, 10), price=1240, beta=1.4),
        Share("DSHOP", "Demo Shops ord.", SHOPS, SILENT, price=64),
        Share("DPOWER", "Demo Power ord.", POWER, price=15_400, split_on=date(2026, 2, 11)),
        Share("DPORTS", "Demo Ports ord.", PORTS, price=86, former_secid="DSEA"),
        Share("DFUND", "Demo index fund units", BANK, price=17, group="stock_ppif"),
    )
}
