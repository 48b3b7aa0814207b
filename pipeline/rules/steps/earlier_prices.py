"""Steps that bring an earlier price forward.

They work the earlier price out again from stored market data, by the steps that `basis` names. So a fund's first day
gives the same figure as if it had been valued every day.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from statistics import mean
from typing import TYPE_CHECKING, NamedTuple

from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.maths.dates import DAY, DAYS_IN_YEAR
from pipeline.maths.rounding import HUNDRED, ONE, round_to
from pipeline.records import market as data
from pipeline.records.tables.securities import IssuerType, MainMarket
from pipeline.records.trail import Attempt
from pipeline.rules.step import BONDS, EQUITIES, Outcome, Passed, Price, Priced, Step, ValuationType

if TYPE_CHECKING:
    from pipeline.rules.day import Day

NO_RECENT_PRICE = Passed("The security has had no observed price recently enough.")
NOT_ON_MOEX = Passed("MOEX is not the security's main market.")


class EarlierPrice(NamedTuple):
    day: date
    price: Price

    @property
    def quoted(self) -> Decimal:
        assert self.price.quoted is not None
        return self.price.quoted

    def note(self, notes: Attempt) -> None:
        notes.note("earlier price", self.quoted)
        notes.note("its date", self.day)
        notes.note("its type", self.price.type)
        notes.rests_on.append(str(self.day))


class LookBack(Step):
    type: ValuationType
    basis: tuple[str, ...] = Field(min_length=1)
    max_days: int = Field(gt=0, le=60)

    def refers_to(self) -> Sequence[str]:
        return self.basis

    def last_observed(
        self, security: Security, day: Day, earlier_days: Iterable[date], notes: Attempt
    ) -> EarlierPrice | None:
        for earlier in sorted(earlier_days, reverse=True):
            if earlier < (security.issue_date or date.min):
                break
            valuation = day.earlier(earlier).value(security, self.basis)
            for warning in valuation.trail.warnings:
                notes.warn(warning)
            if price := valuation.found():
                return EarlierPrice(earlier, price)
        return None

    def previous_value(self, security: Security, day: Day) -> EarlierPrice:
        """The fair value on the previous working day, by the whole cascade."""
        previous = day.market.working_days.before(day.on)
        valuation = day.earlier(previous).value(security)
        if not (price := valuation.found()):
            raise Unavailable(f"The value on {previous} is needed. {valuation.error.cause}", valuation.error.remedy)
        return EarlierPrice(previous, price)


def index_ratio(day: Day, security: Security, ticker: str, since: date, notes: Attempt) -> Decimal:
    then = day.market.index_figure(day.earlier(since).data_day_of(security), ticker, "close")
    now = day.market.index_figure(day.data_day_of(security), ticker, "close")
    notes.note(f"index then [{ticker}]", then)
    notes.note(f"index now [{ticker}]", now)
    return now / then


class IndexAdjustedShare(LookBack):
    """Formula (14): P1 = P0 × index now / index then, for at most `max_days` trading days without a price."""

    method = "index_adjusted_share"
    applies_to = EQUITIES
    index: str
    places: int = Field(ge=0, le=12)

    def index_tickers(self) -> Sequence[str]:
        return [self.index]

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        if not subject.listed:
            return NOT_ON_MOEX
        earlier_days = day.trading_window(subject, self.max_days + 1)[:-1]
        if not (earlier := self.last_observed(subject, day, earlier_days, notes)):
            return NO_RECENT_PRICE
        earlier.note(notes)
        quoted = round_to(earlier.quoted * index_ratio(day, subject, self.index, earlier.day, notes), self.places)
        price = day.quoted_price(subject, self.type, quoted, earlier.price.currency)
        return Priced(price, "The last observed price is moved with the index.")


def beta(share_closes: Sequence[Decimal], index_closes: Sequence[Decimal]) -> Decimal | None:
    """Covariance of the two series' simple returns over the variance of the index's, to 5 places."""
    share, index = ([later / earlier - 1 for earlier, later in pairwise(each)] for each in (share_closes, index_closes))
    if len(set(index)) < 2:
        return None
    index_mean = mean(index)
    deviations = [each - index_mean for each in index]
    covariance = sum((own * deviation for own, deviation in zip(share, deviations, strict=True)), Decimal(0))
    return round_to(covariance / sum(each * each for each in deviations), 5)


class Capm(LookBack):
    """P1 = P0 × (1 + R′f + β × (Rm − R′f)), from one working day to the next, for at most `max_days` of them."""

    method = "capm"
    applies_to = EQUITIES
    index: str
    beta_days: int = Field(ge=3, le=500)
    risk_free_term_years: Decimal = Field(gt=0)
    places: int = Field(ge=0, le=12)

    def index_tickers(self) -> Sequence[str]:
        return [self.index]

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        if not subject.listed:
            return NOT_ON_MOEX
        earlier_days = day.market.working_days.last_days(day.on - DAY, self.max_days)
        if not (observed := self.last_observed(subject, day, earlier_days, notes)):
            return NO_RECENT_PRICE
        if (share_beta := self._beta(subject, observed.price.currency, day, notes)) is None:
            return Passed("There are too few closing prices for a beta.")
        previous = self.previous_value(subject, day)
        previous.note(notes)
        then, now = (self._index_close(day, each) for each in (previous.day, day.on))
        annual_pct = day.market.curve(day.on).rate_pct(self.risk_free_term_years)
        risk_free = annual_pct * (day.on - previous.day).days / (HUNDRED * DAYS_IN_YEAR)
        expected_return = risk_free + share_beta * (now / then - 1 - risk_free)
        notes.note(f"index then [{self.index}]", then)
        notes.note(f"index now [{self.index}]", now)
        notes.note("curve rate, %", annual_pct)
        notes.note("beta", share_beta)
        quoted = round_to(previous.quoted * (1 + expected_return), self.places)
        price = day.quoted_price(subject, self.type, quoted, previous.price.currency)
        return Priced(price, "The previous fair value is moved by its expected return (CAPM).")

    def _index_close(self, day: Day, on: date) -> Decimal:
        """A day on which the exchange gave the index no value takes the last known."""
        for _ in range(self.beta_days):
            on = day.market.trading_days.on_or_before(on)
            if (value := day.market.find_index(on, self.index)) and value.close:
                return value.close
            on -= DAY
        raise Unavailable(f"MOEX has no recent value of the index {self.index}", "Name another in the rulebook.")

    def _beta(self, security: Security, currency: str, day: Day, notes: Attempt) -> Decimal | None:
        """From the closes of one currency, though the main board may change from day to day."""
        window = day.results_of(security).last_days(day.on - DAY, self.beta_days)
        day.market.prepare(data.INDICES, window)
        closes = {
            each: result.closing_price
            for each in window
            if (result := day.result(security, each, currency)) and result.closing_price and result.volume
        }
        notes.note("closing prices behind the beta", len(closes))
        return beta(list(closes.values()), [self._index_close(day, each) for each in closes])


class IndexAdjustedBond(LookBack):
    """Model 3: the last level 1 price × min(index now / index then, 1)."""

    method = "index_adjusted_bond"
    applies_to = BONDS
    indices: dict[IssuerType, str]

    def index_tickers(self) -> Sequence[str]:
        return list(self.indices.values())

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        if subject.main_market is not MainMarket.MOEX or subject.issuer_type not in self.indices:
            return NOT_ON_MOEX
        earlier_days = day.market.trading_days.last_days(day.on - DAY, self.max_days)
        if not (earlier := self.last_observed(subject, day, earlier_days, notes)):
            return NO_RECENT_PRICE
        earlier.note(notes)
        factor = min(index_ratio(day, subject, self.indices[subject.issuer_type], earlier.day, notes), ONE)
        price = day.quoted_price(subject, self.type, earlier.quoted * factor)
        price = price._replace(quoted=round_to(earlier.quoted * factor, 6))
        return Priced(price, "The last level 1 price is moved with the index, downwards only.")


class AnalogueRatio(LookBack):
    """Model 3: P(t) = P(t−1) × the mean of A(t) / A(t−1) over the analogues, while the bond's own price is recent."""

    method = "analogue_ratio"
    applies_to = BONDS
    analogue_steps: tuple[str, ...] = Field(min_length=1)
    places: int = Field(ge=0, le=12)

    def refers_to(self) -> Sequence[str]:
        return (*self.basis, *self.analogue_steps)

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        if not (listed := day.book.analogues.latest(subject.ids, day.on)):
            return Passed("The book lists no analogues of the bond.")
        if not self.last_observed(subject, day, day.market.trading_days.last_days(day.on - DAY, self.max_days), notes):
            return NO_RECENT_PRICE
        previous_day, ratios = day.earlier(day.market.working_days.before(day.on)), []
        for code in sorted(row.analogue for row in listed):
            then, now = (each.value(day.security(code), self.analogue_steps).found() for each in (previous_day, day))
            if then and now and then.quoted and now.quoted:
                notes.note(f"analogue then and now [{code}]", f"{then.quoted} {now.quoted}")
                ratios.append(now.quoted / then.quoted)
        if not ratios:
            return Passed("No analogue has a price on both days.")
        previous = self.previous_value(subject, day)
        previous.note(notes)
        price = day.quoted_price(subject, self.type, round_to(previous.quoted * mean(ratios), self.places))
        return Priced(price, "The previous fair value is moved with the analogues.")
