"""Prices worked out elsewhere: by the NSD, Bloomberg, an appraiser, another fund, or our own price centre."""

from __future__ import annotations

from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from pipeline.errors import NotCaptured, Unavailable
from pipeline.instruments.security import Security
from pipeline.maths.dates import add_months
from pipeline.maths.rounding import NO_MONEY
from pipeline.records import facts
from pipeline.records.market import CENTRE_PRICES
from pipeline.records.tables.prices import NsdMethod, PriceSource
from pipeline.records.trail import Attempt
from pipeline.rules.adequacy import check_adequacy
from pipeline.rules.step import ROUBLE_BONDS, Outcome, Passed, Priced, Step, ValuationType

if TYPE_CHECKING:
    from pipeline.rules.day import Day


class OutsidePrice(Step):
    """The latest price of one source, if it is recent enough and meets the rulebook's conditions."""

    method = "outside_price"
    type: ValuationType
    source: PriceSource
    not_before: Literal["valuation_date", "last_trading_day", "max_age", "any_date"]
    max_age_months: int = Field(default=0, ge=0, le=1200)
    min_score: Decimal | None = None
    nsd_methods: tuple[NsdMethod, ...] = tuple(NsdMethod)
    skips_impaired: bool = False
    adequacy: bool = False
    needs_p2_within_days: int = Field(default=0, ge=0, le=250)

    def _oldest_allowed(self, security: Security, day: Day) -> date:
        if self.not_before == "last_trading_day":
            return day.data_day_of(security)
        if self.not_before == "max_age":
            return add_months(day.on, -self.max_age_months)
        return day.on if self.not_before == "valuation_date" else date.min

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        remedy = f"Give a current {self.source} price in prices.csv."
        row = next(
            (each for each in reversed(day.book.prices.known(subject.ids, day.on)) if each.source is self.source), None
        )
        if row is None:
            return Passed("The book has no price from this source.", remedy)
        notes.note(f"{facts.CANDIDATE} [{self.source}]", row.price)
        notes.note("price date", row.date)
        notes.note("price from", row.origin)
        if row.date < self._oldest_allowed(subject, day):
            return Passed("The price is too old.", remedy)
        if self.min_score is not None:
            notes.note("score", row.score)
            if (row.score or 0) < self.min_score:
                return Passed("The price's score is too low.")
        if row.method and row.method not in self.nsd_methods:
            notes.note("NSD method", row.method)
            return Passed("The rules do not accept the method behind the price.")
        if self.skips_impaired and subject.is_bond and day.is_impaired(subject.all_ids):
            return Passed("The bond is impaired.")
        if subject.foreign and not subject.is_bond and row.currency is None:
            raise Unavailable(
                f"{row.origin}: the price of a foreign security has no currency", "Fill in the currency column."
            )
        if row.date < day.on:
            notes.rests_on.append(str(row.date))
        price = day.quoted_price(subject, self.type, row.price, row.currency)
        if not row.price:
            return Priced(price._replace(accrued=price.accrued and NO_MONEY), "The security is appraised at nothing.")
        if self.adequacy and subject.is_bond:
            return check_adequacy(day, subject, price, notes, self.needs_p2_within_days)
        return Priced(price, "The book has a current price from this source.")


class PriceCentre(Step):
    """Our replica of the NSD's method, as a model of the fund's own. It is never the NSD's price."""

    method = "price_centre"
    applies_to = ROUBLE_BONDS
    clause: str = "the fund's own model, after the NSD methodology for rouble bonds"
    type: ValuationType = "2.M"
    methods: tuple[Literal[1, 2, 3], ...] = (1, 2)
    adequacy: bool = False

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        try:
            rows = day.market.rows_about(CENTRE_PRICES, day.data_day, subject.secid)
        except NotCaptured as error:
            raise Unavailable(error.cause, f"Run `fairnav price-centre --date {day.data_day}`.") from None
        if not rows or (row := rows[0]).price is None:
            notes.note("refusal", rows[0].refusal if rows else None)
            return Passed("Our price centre gives the bond no price.")
        notes.note(f"{facts.CANDIDATE} [{self.method}]", row.price)
        notes.note("price centre's method", row.method)
        notes.note("its corridor", f"{row.low} {row.high}")
        if row.method not in self.methods:
            return Passed("The rules do not accept the method behind the price.")
        price = day.quoted_price(subject, self.type, row.price)
        if self.adequacy:
            return check_adequacy(day, subject, price, notes)
        return Priced(price, "Our replica of the NSD's method gives a price.")
