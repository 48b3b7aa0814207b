"""The securities that codes name, each bond's terms on the date, and prices in those terms."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from pipeline.errors import Unavailable
from pipeline.instruments.bond import Bond
from pipeline.instruments.bond_terms import Conventions
from pipeline.instruments.corporate_actions import resolve_with_history
from pipeline.instruments.security import Security, is_unlisted
from pipeline.market.view import Market
from pipeline.maths.rounding import HUNDRED, round_to, without_trailing_zeros
from pipeline.records import facts
from pipeline.records import market as data
from pipeline.records.evidence import Evidence
from pipeline.rules.answers import Price


class Securities:
    def __init__(
        self, market: Market, on: date, conventions: Conventions, resolved: dict[str, Security] | None = None
    ) -> None:
        self._conventions = conventions
        self._market = market
        self._on = on
        self._resolved = {} if resolved is None else resolved
        self._bonds: dict[str, Bond] = {}

    def on_date(self, on: date, conventions: Conventions) -> "Securities":
        """The same securities, with their bonds' terms as of another date."""
        return Securities(self._market, on, conventions, self._resolved)

    def find(self, code: str) -> Security:
        """By an ISIN, a SECID or a code of the book. For a security that another's price depends on."""
        self._market.reads.share([code])
        security = self.held(code)
        self._market.reads.share(security.all_ids)
        return security

    def held(self, code: str) -> Security:
        """As `find`, for a fund's own holding: what is read about it is an input of no other fund."""
        if code not in self._resolved:
            with self._market.reads.on_behalf_of_any():
                self._resolved[code] = resolve_with_history(self._market, code)
        return self._resolved[code]

    def all_held(self, codes: Iterable[str]) -> list[Security]:
        """Those that can be found, with their cards and schedules fetched in one go. `held` says why another cannot."""
        codes = list(dict.fromkeys(codes))
        new = {code for code in codes if code not in self._resolved}
        self._market.prepare(data.CARDS, [code for code in new if not is_unlisted(self._market.book, code)])
        found, need_schedules = [], []
        for code in codes:
            try:
                security = self.held(code)
            except Unavailable:
                continue
            found.append(security)
            if code in new and security.is_bond and security.listed and not self.bond(security).book_schedule:
                need_schedules.append(security.secid)
        self._market.prepare(data.SCHEDULES, need_schedules)
        return found

    def bond(self, security: Security) -> Bond:
        if security.secid not in self._bonds:
            self._bonds[security.secid] = Bond(security, self._market, self._on, self._conventions)
        return self._bonds[security.secid]

    def price_from_quote(
        self, security: Security, valuation_type: str, quoted: Decimal, currency: str | None = None
    ) -> Price:
        """A bond's quote is percent of the face outstanding on the date. `currency` is that of any other quote."""
        if not security.is_bond:
            return Price(valuation_type, quoted, currency or security.currency, quoted)
        bond = self.bond(security)
        return Price(valuation_type, quoted * bond.face / HUNDRED, security.currency, quoted, bond.accrued, bond.face)

    def brought_forward(self, security: Security, price: Price, since: date, evidence: Evidence) -> Price:
        """The price of one share of an earlier day, as that of one share of the date. A bond's stays as it is."""
        if security.is_bond or since >= self._on:
            return price
        price = price._replace(observed_on=min(since, price.observed_on or since))
        if not (splits := security.history.splits_between(since, self._on)):
            return price
        for split in splits:
            evidence.add(facts.SPLIT, split.factor, about=split.day)
        clean = price.clean / security.history.factor(since, self._on)
        return price._replace(clean=clean, quoted=without_trailing_zeros(round_to(clean, 10)))

    def price_from_dirty(self, security: Security, valuation_type: str, dirty: Decimal) -> Price:
        """From a bond's value with accrued interest."""
        bond = self.bond(security)
        clean = dirty - bond.accrued
        quoted = round_to(clean * HUNDRED / bond.face, 4)
        return Price(valuation_type, clean, security.currency, quoted, bond.accrued, bond.face)
