"""What a security is: the exchange's card, corrected or replaced by the book's row."""

import re
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import cached_property, lru_cache

from pipeline.errors import Unavailable
from pipeline.market.share_history import NO_HISTORY, ShareHistory
from pipeline.market.view import Market
from pipeline.records import market as data
from pipeline.records.book import Book
from pipeline.records.market import RUB, Card, Dataset, DayResult, Quote
from pipeline.records.names import party_name
from pipeline.records.tables.securities import CouponKind, Industry, IssuerType, MainMarket, SecurityKind, SecurityRow

# The INN of a foreign organisation.
FOREIGN_INN = re.compile(r"9909\d{6}")
# The exchange types some of these as federal and some as corporate, and names no issuer.
FOREIGN_STATE_NAME = re.compile(r"Казах|Беларус|РесБел|BLR-", re.IGNORECASE)
# Names are held with Latin letters in the place of their Cyrillic look-alikes.
BANK = re.compile(f"{party_name('банк')}|BANK")
STATES = (IssuerType.FEDERAL, IssuerType.FOREIGN_STATE, IssuerType.INTERNATIONAL)
# The cards call these international financial organisations (МФО) corporate.
INTERNATIONAL_NAME = re.compile("ЕАБР|МБЭС|МежИнБ")


class AssetClass(StrEnum):
    """A rulebook gives each class of security its cascade of steps."""

    BOND = "bond"
    ROUBLE_EUROBOND = "rouble_eurobond"
    FOREIGN_BOND = "foreign_bond"
    FOREIGN_ISSUER_BOND = "foreign_issuer_bond"
    EXTERNAL_DEBT = "external_debt"
    SHARE = "share"
    FOREIGN_SHARE = "foreign_share"
    FUND_UNIT = "fund_unit"


@dataclass(frozen=True, eq=False)
class Security:
    secid: str
    name: str
    kind: SecurityKind
    currency: str  # of a bond's face; for anything else, of its price
    listed: bool
    isin: str | None = None
    issuer_ids: tuple[str, ...] = ()
    issuer_type: IssuerType = IssuerType.CORPORATE
    issue_date: date | None = None
    maturity: date | None = None
    face: Decimal | None = None  # at placement
    coupon_kind: CouponKind = CouponKind.FIXED
    benchmark: str | None = None
    benchmark_margin_pct: Decimal | None = None
    main_market: MainMarket = MainMarket.MOEX
    industry: Industry | None = None
    foreign: bool = False
    subordinated: bool = False
    mortgage: bool = False
    callable: bool = False
    russia_risk: bool | None = None
    default_flag: bool = False
    # Placed abroad. A Russian bond in a foreign currency is none, even if it has replaced one.
    eurobond: bool = False
    # The fields that securities.csv gives, as opposed to those that are read off the card or assumed.
    stated: frozenset[str] = frozenset()
    history: ShareHistory = NO_HISTORY

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """The codes under which the book may speak of it."""
        tickers = (ticker.secid for ticker in self.history.tickers)
        return tuple(dict.fromkeys(filter(None, (self.secid, self.isin, *tickers))))

    @cached_property
    def all_ids(self) -> tuple[str, ...]:
        """Its own codes and its issuer's."""
        return (*self.ids, *self.issuer_ids)

    @cached_property
    def is_bond(self) -> bool:
        return self.kind is SecurityKind.BOND

    @cached_property
    def is_federal(self) -> bool:
        return self.issuer_type is IssuerType.FEDERAL and not self.foreign

    @property
    def results(self) -> Dataset[DayResult]:
        return data.BOND_RESULTS if self.is_bond else data.SHARE_RESULTS

    @property
    def quotes(self) -> Dataset[Quote]:
        return data.BOND_QUOTES if self.is_bond else data.SHARE_QUOTES

    @cached_property
    def is_bank(self) -> bool:
        """The card gives banks no type of their own, but the law makes each one say «банк» in its name."""
        if "issuer_type" in self.stated or self.issuer_type is not IssuerType.CORPORATE:
            return self.issuer_type is IssuerType.BANK
        return self.industry is Industry.BANKS or any(BANK.search(name) for name in self.issuer_ids)

    @property
    def stated_market(self) -> MainMarket | None:
        return self.main_market if "main_market" in self.stated else None

    @cached_property
    def is_mainly_on_moex(self) -> bool:
        return self.listed and self.main_market is MainMarket.MOEX


def is_unlisted(book: Book, code: str) -> bool:
    row = book.securities.get(code)
    return row is not None and row.kind is not None


def resolve(market: Market, code: str) -> Security:
    """The security that an ISIN, a SECID or a code of the book names."""
    row = market.book.securities.get(code)
    if row and row.kind:
        unlisted = Security(code, code, row.kind, RUB, listed=False, foreign=_has_foreign_isin(code))
        otc = MainMarket.INTERNATIONAL_OTC if row.foreign or unlisted.foreign else MainMarket.RUSSIAN_OTC
        return _with_legal_kind(_corrected(replace(unlisted, main_market=otc), row))
    card = market.batch(data.CARDS, code).rows[0]
    for alias in (card.secid, card.isin):
        if alias and alias in market.book.securities:
            return _with_legal_kind(_corrected(_from_card(card), market.book.securities[alias]))
    return _uncorrected(card)


@lru_cache(maxsize=5000)  # every date of a range asks for the same ones
def _uncorrected(card: Card) -> Security:
    return _with_legal_kind(_from_card(card))


def _with_legal_kind(security: Security) -> Security:
    """Whether it is foreign, and whether it is a eurobond, where the book does not say."""
    if (
        security.issuer_type in (IssuerType.FOREIGN_STATE, IssuerType.INTERNATIONAL)
        and "foreign" not in security.stated
    ):
        security = replace(security, foreign=True)
    if not security.is_bond or "eurobond" in security.stated:
        return security
    # A state's debt in a foreign currency is external, but for the federal loan bonds (ОФЗ) in yuan.
    is_external = security.issuer_type in STATES and security.currency != RUB and not security.name.startswith("ОФЗ")
    return replace(security, eurobond=is_external or any(code.startswith("XS") for code in security.ids))


def _issuer_type(card: Card) -> IssuerType:
    if card.kind == SecurityKind.BOND and INTERNATIONAL_NAME.match(card.name):
        return IssuerType.INTERNATIONAL
    if card.kind == SecurityKind.BOND and card.issuer_inn is None and FOREIGN_STATE_NAME.match(card.name):
        return IssuerType.FOREIGN_STATE
    if card.issuer_type == IssuerType.FEDERAL and FOREIGN_INN.fullmatch(card.issuer_inn or ""):
        return IssuerType.FOREIGN_STATE
    return IssuerType(card.issuer_type)


def _has_foreign_isin(code: str | None) -> bool:
    return (
        code is not None and len(code) == 12 and code.isalnum() and code[:2].isalpha() and code[:2] not in ("RU", "SU")
    )


def _from_card(card: Card) -> Security:
    if card.kind not in SecurityKind._value2member_map_:
        raise Unavailable(
            f"MOEX lists {card.secid} ({card.name}) as no bond, share, receipt or fund unit",
            "Check the code, or describe the security in securities.csv.",
        )
    kind, coupon_kind = SecurityKind(card.kind), CouponKind(card.coupon_kind)
    is_federal = _issuer_type(card) is IssuerType.FEDERAL
    if coupon_kind is CouponKind.INDEXED and is_federal:
        # The exchange gives one label to every indexed bond. Federal ones follow prices; others, as often, gold.
        coupon_kind = CouponKind.INFLATION_INDEXED
    is_foreign = _has_foreign_isin(card.isin) or FOREIGN_INN.fullmatch(card.issuer_inn or "") is not None
    return Security(
        secid=card.secid,
        name=card.name,
        kind=kind,
        currency=card.currency if kind is SecurityKind.BOND else RUB,
        listed=True,
        isin=card.isin,
        issuer_ids=tuple(filter(None, (card.issuer_inn, card.issuer_name and party_name(card.issuer_name)))),
        issuer_type=_issuer_type(card),
        issue_date=card.issue_date,
        maturity=card.maturity,
        face=card.initial_face,
        coupon_kind=coupon_kind,
        benchmark=card.benchmark,
        benchmark_margin_pct=card.benchmark_margin_pct,
        foreign=is_foreign and not is_federal,
        subordinated=card.subordinated,
        mortgage=card.mortgage,
        callable=card.callable,
        default_flag=card.default_flag,
    )


_CORRECTABLE = (
    *("name", "currency", "face", "issue_date", "maturity", "issuer_type", "coupon_kind", "main_market", "industry"),
    *("foreign", "eurobond", "subordinated", "mortgage", "russia_risk"),
)


def _corrected(security: Security, row: SecurityRow) -> Security:
    changes = {name: value for name in _CORRECTABLE if (value := getattr(row, name)) is not None}
    if row.issuer:
        changes["issuer_ids"] = tuple(dict.fromkeys((row.issuer, *security.issuer_ids)))
    return replace(security, **changes, stated=frozenset(changes))
