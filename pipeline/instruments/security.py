"""What a security is: the exchange's card, corrected or replaced by the book's row."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import cached_property

from pipeline.errors import Unavailable
from pipeline.market.view import Market
from pipeline.records import market as data
from pipeline.records.book import Book
from pipeline.records.market import RUB, Card, Dataset, DayResult, Quote
from pipeline.records.names import party_name
from pipeline.records.tables.securities import CouponKind, Industry, IssuerType, MainMarket, SecurityKind, SecurityRow


class AssetClass(StrEnum):
    """A rulebook gives each class of security its cascade of steps."""

    BOND = "bond"
    ROUBLE_EUROBOND = "rouble_eurobond"
    FOREIGN_BOND = "foreign_bond"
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

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """The codes under which the book may speak of it."""
        return tuple(dict.fromkeys(filter(None, (self.secid, self.isin))))

    @cached_property
    def all_ids(self) -> tuple[str, ...]:
        """Its own codes and its issuer's."""
        return (*self.ids, *self.issuer_ids)

    @property
    def is_bond(self) -> bool:
        return self.kind is SecurityKind.BOND

    @property
    def is_federal(self) -> bool:
        return self.issuer_type is IssuerType.FEDERAL and not self.foreign

    @property
    def results(self) -> Dataset[DayResult]:
        return data.BOND_RESULTS if self.is_bond else data.SHARE_RESULTS

    @property
    def quotes(self) -> Dataset[Quote]:
        return data.BOND_QUOTES if self.is_bond else data.SHARE_QUOTES

    @property
    def asset_class(self) -> AssetClass:
        if not self.is_bond:
            if self.foreign:
                return AssetClass.FOREIGN_SHARE
            return AssetClass.FUND_UNIT if self.kind is SecurityKind.FUND_UNIT else AssetClass.SHARE
        if self.currency == RUB:
            return AssetClass.ROUBLE_EUROBOND if self.foreign else AssetClass.BOND
        is_sovereign = self.issuer_type in (IssuerType.FEDERAL, IssuerType.INTERNATIONAL)
        return AssetClass.EXTERNAL_DEBT if is_sovereign else AssetClass.FOREIGN_BOND


def is_unlisted(book: Book, code: str) -> bool:
    row = book.securities.get(code)
    return row is not None and row.kind is not None


def resolve(market: Market, code: str) -> Security:
    """The security that an ISIN, a SECID or a code of the book names."""
    row = market.book.securities.get(code)
    if row and row.kind:
        unlisted = Security(code, code, row.kind, RUB, listed=False, foreign=_has_foreign_isin(code))
        otc = MainMarket.INTERNATIONAL_OTC if row.foreign or unlisted.foreign else MainMarket.RUSSIAN_OTC
        return _corrected(replace(unlisted, main_market=otc), row)
    security = _from_card(market.batch(data.CARDS, code).rows[0])
    row = next((market.book.securities[alias] for alias in security.ids if alias in market.book.securities), None)
    return _corrected(security, row) if row else security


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
    if coupon_kind is CouponKind.INDEXED and card.issuer_type == IssuerType.FEDERAL:
        # The exchange gives one label to every indexed bond. Federal ones follow prices; others, as often, gold.
        coupon_kind = CouponKind.INFLATION_INDEXED
    is_federal = card.issuer_type == IssuerType.FEDERAL
    return Security(
        secid=card.secid,
        name=card.name,
        kind=kind,
        currency=card.currency if kind is SecurityKind.BOND else RUB,
        listed=True,
        isin=card.isin,
        issuer_ids=tuple(filter(None, (card.issuer_inn, card.issuer_name and party_name(card.issuer_name)))),
        issuer_type=IssuerType(card.issuer_type),
        issue_date=card.issue_date,
        maturity=card.maturity,
        face=card.initial_face,
        coupon_kind=coupon_kind,
        benchmark=card.benchmark,
        benchmark_margin_pct=card.benchmark_margin_pct,
        foreign=_has_foreign_isin(card.isin) and not is_federal,
        subordinated=card.subordinated,
        mortgage=card.mortgage,
        callable=card.callable,
        default_flag=card.default_flag,
    )


_CORRECTABLE = (
    *("name", "currency", "face", "issue_date", "maturity", "issuer_type", "coupon_kind", "main_market", "industry"),
    *("foreign", "subordinated", "mortgage", "russia_risk"),
)


def _corrected(security: Security, row: SecurityRow) -> Security:
    changes = {name: value for name in _CORRECTABLE if (value := getattr(row, name)) is not None}
    if row.issuer:
        changes["issuer_ids"] = tuple(dict.fromkeys((row.issuer, *security.issuer_ids)))
    return replace(security, **changes)
