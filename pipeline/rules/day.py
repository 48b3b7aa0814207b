"""One rulebook on one date: what a step may look at, and the memory that prices each security once for all funds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

from pipeline.errors import Unavailable
from pipeline.instruments.bond import Bond
from pipeline.instruments.security import AssetClass, Security, is_unlisted, resolve
from pipeline.market.inflation import InflationPeriod, implied_inflation
from pipeline.market.results import Results
from pipeline.market.spreads import Spreads
from pipeline.market.view import Market
from pipeline.maths.rounding import HUNDRED, round_to
from pipeline.records import facts
from pipeline.records import market as data
from pipeline.records.market import DayResult
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.prices import PriceSource
from pipeline.records.trail import Attempt
from pipeline.rules.engine import Valuation, run_cascade
from pipeline.rules.step import Price

if TYPE_CHECKING:
    from pipeline.rules.rulebook import Rulebook

Result = TypeVar("Result")


class Day:
    def __init__(
        self, market: Market, rulebook: Rulebook, without_quotes: bool = False, on: date | None = None
    ) -> None:
        self.market = market
        self.book = market.book
        self.rulebook = rulebook
        self.without_quotes = without_quotes
        self.on = on or market.on
        self.rules = rulebook.in_force(self.on)
        self._days = {self.on: self}
        self._securities: dict[str, Security] = {}
        self._bonds: dict[str, Bond] = {}
        self._valuations: dict[tuple[str, Sequence[str]], Valuation] = {}
        self._in_progress: set[tuple[str, Sequence[str]]] = set()
        self._remembered: dict[Hashable, Any] = {}

    def earlier(self, on: date) -> Day:
        """The same rulebook on an earlier date. Earlier values are worked out again, never read from past NAVs."""
        if on not in self._days:
            day = self._days[on] = Day(self.market, self.rulebook, self.without_quotes, on)
            day._days, day._securities = self._days, self._securities
        return self._days[on]

    def remember(self, key: Hashable, work_out: Callable[[], Result]) -> Result:
        if key not in self._remembered:
            self._remembered[key] = work_out()
        return cast(Result, self._remembered[key])

    @cached_property
    def data_day(self) -> date:
        """The last trading day on or before the date."""
        return self.market.trading_days.on_or_before(self.on)

    def results_of(self, security: Security) -> Results:
        return self.market.bonds if security.is_bond else self.market.shares

    def data_day_of(self, security: Security) -> date:
        """The last trading day of the security's own market, which may have been shut while the other traded."""
        return self.trading_window(security, 1)[-1]

    def trading_window(self, security: Security, count: int) -> list[date]:
        """The last `count` trading days of the security's market, the date included, oldest first."""
        calendar = self.results_of(security) if security.listed else self.market.trading_days
        return self.remember(("window", calendar, count), lambda: calendar.last_days(self.on, count))

    @cached_property
    def spreads(self) -> Spreads:
        return Spreads(self.market, self.rules.spreads, self.on)

    @cached_property
    def inflation(self) -> Sequence[InflationPeriod]:
        return implied_inflation(self.market, self.rules.inflation, self.on)

    def security(self, code: str) -> Security:
        if code not in self._securities:
            self._securities[code] = resolve(self.market, code)
        return self._securities[code]

    def securities(self, codes: Iterable[str]) -> dict[str, Security | Unavailable]:
        """Resolve many codes, and get their schedules ready, in one go."""
        codes = list(dict.fromkeys(codes))
        new = [code for code in codes if code not in self._securities]
        self.market.prepare(data.CARDS, [code for code in new if not is_unlisted(self.book, code)])
        found: dict[str, Security | Unavailable] = {}
        for code in codes:
            try:
                found[code] = self.security(code)
            except Unavailable as error:
                found[code] = error
        bonds = [each for code in new if isinstance(each := found[code], Security) and each.is_bond and each.listed]
        self.market.prepare(data.SCHEDULES, [each.secid for each in bonds if not self.bond(each).book_schedule])
        return found

    def bond(self, security: Security) -> Bond:
        if security.secid not in self._bonds:
            self._bonds[security.secid] = Bond(security, self.market, self.on)
        return self._bonds[security.secid]

    def result(self, security: Security, on: date | None = None, currency: str | None = None) -> DayResult | None:
        """The security's main board on a trading day, by default the last; of one currency, if that is given."""
        if not security.listed:
            return None
        return self.results_of(security).main_board(on or self.data_day_of(security), security.secid, currency)

    def is_impaired(self, ids: Iterable[str]) -> bool:
        return self.book.judgement(ids, self.on, Judgement.IMPAIRED) is not None

    def value_all(self, securities: Iterable[Security], only: Sequence[str] = ()) -> None:
        """Price, by class, those not yet priced. `only` keeps just the named steps of each cascade."""
        batches: dict[AssetClass, dict[str, Security]] = defaultdict(dict)
        for security in securities:
            if (security.secid, only) not in self._valuations:
                batches[security.asset_class][security.secid] = security
        for asset_class, batch in batches.items():
            for valuation in run_cascade(self, asset_class, list(batch.values()), only):
                self._valuations[valuation.subject.secid, only] = valuation

    def value(self, security: Security, only: Sequence[str] = ()) -> Valuation:
        key = security.secid, only
        if key not in self._valuations:
            if key in self._in_progress:
                raise Unavailable(
                    f"The price of {security.secid} depends on itself",
                    "Break the circle in relations.csv or analogues.csv.",
                )
            self._in_progress.add(key)
            try:
                self.value_all([security], only)
            finally:
                self._in_progress.remove(key)
        return self._valuations[key]

    def quoted_price(
        self, security: Security, valuation_type: str, quoted: Decimal, currency: str | None = None
    ) -> Price:
        """From a price as the market quotes it. A bond's percent applies to the face outstanding on the date."""
        if not security.is_bond:
            return Price(valuation_type, quoted, currency or security.currency, quoted)
        bond = self.bond(security)
        return Price(valuation_type, quoted * bond.face / HUNDRED, security.currency, quoted, bond.accrued, bond.face)

    def price_from_dirty(self, security: Security, valuation_type: str, dirty: Decimal) -> Price:
        bond = self.bond(security)
        clean = dirty - bond.accrued
        return Price(
            valuation_type, clean, security.currency, round_to(clean * HUNDRED / bond.face, 4), bond.accrued, bond.face
        )

    def finish_notes(self, subject: object, notes: Attempt) -> None:
        """Add to a winning step what holds however a security is priced."""
        if not isinstance(subject, Security):
            return
        if subject.listed:
            with suppress(Unavailable):  # the price did not need the day's results
                for warning in self.results_of(subject).warnings(self.on, subject.secid):
                    notes.warn(warning)
        if subject.is_bond:
            notes.absorb(self.bond(subject).notes)
            # Noted even where an earlier step won, so that the report can hold it against the price centre.
            for row in self.book.prices.known(subject.ids, self.on, since=self.on):
                if row.source is PriceSource.NSD:
                    notes.note(facts.NSD_PRICE, row.price)
        if subject.default_flag and not self.is_impaired(subject.all_ids):
            notes.warn("MOEX flags a default, undated, but the book has no impairment judgement.")
