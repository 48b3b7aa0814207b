"""Steps that bring an earlier price forward.

They work the earlier price out again from stored market data, by the steps that `basis` names. So a fund's first day
gives the same figure as if it had been valued every day.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from statistics import mean

from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.dates import DAY, DAYS_IN_YEAR
from pipeline.maths.rounding import HUNDRED, ONE, ZERO, round_to
from pipeline.records import facts
from pipeline.records import market as data
from pipeline.records.evidence import Evidence, Message
from pipeline.records.tables.securities import IssuerType, MainMarket
from pipeline.rules.answers import Answer, Declined, Price, Priced, outside_price_remedy
from pipeline.rules.context import PricingContext
from pipeline.rules.step import BONDS, EQUITIES, Step, ValuationType
from pipeline.rules.steps.analogues import NO_ANALOGUES
from pipeline.rules.steps.day_prices import UNTRADED
from pipeline.rules.steps.distress import declined_if_in_distress
from pipeline.rules.steps.jumps import no_split_until, unexplained_jump
from pipeline.rules.steps.look_back import EarlierPrice, last_price

NO_RECENT_PRICE = Message("no_recent_price", "The security has had no observed price recently enough.")
NOT_ON_MOEX = Message("not_on_moex", "MOEX is not the security's main market.")


class LookBack(Step):
    """A step that applies for at most `max_days` after the security last had a price by the steps in `basis`."""

    type: ValuationType
    basis: tuple[str, ...] = Field(min_length=1)
    max_days: int = Field(gt=0, le=60)

    def refers_to(self) -> Sequence[str]:
        return self.basis

    def previous_value(self, security: Security, context: PricingContext) -> EarlierPrice:
        """The fair value on the previous working day, by the whole cascade."""
        previous = context.market.working_days.before(context.on)
        valuation = context.others.on_date(previous).value(security)
        if not (price := valuation.price_if_any()):
            raise Unavailable(f"The value on {previous} is needed. {valuation.error.cause}", valuation.error.remedy)
        return EarlierPrice(previous, price)


class ShareLookBack(LookBack):
    applies_to = EQUITIES
    index: str
    places: int = Field(ge=0, le=12)

    def moved(
        self, share: Security, earlier: EarlierPrice, ratio: Decimal, context: PricingContext, evidence: Evidence
    ) -> Price:
        """The earlier price times a ratio, for one share of the date."""
        price = context.securities.brought_forward(share, earlier.price, earlier.day, evidence)
        quoted = round_to(price.clean * ratio, self.places)
        return price._replace(type=self.type, clean=quoted, quoted=quoted)


def index_ratio(context: PricingContext, security: Security, ticker: str, since: date, evidence: Evidence) -> Decimal:
    """How the index has moved from an earlier trading day of the security's market to the last."""
    calendar = context.trading.market_of(security).trading_days if security.listed else context.market.trading_days
    then = context.market.index_figure(calendar.on_or_before(since), ticker, "close")
    now = context.market.index_figure(context.trading.last_day_of(security), ticker, "close")
    evidence.add(facts.INDEX_THEN, then, about=ticker)
    evidence.add(facts.INDEX_NOW, now, about=ticker)
    return now / then


class IndexAdjustedShare(ShareLookBack):
    """Formula (14): P1 = P0 × index now / index then, for at most `max_days` trading days without a price."""

    method = "index_adjusted_share"

    def index_tickers(self) -> Sequence[str]:
        return [self.index]

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence = Evidence()
        if not security.listed:
            return Declined(NOT_ON_MOEX, evidence)
        earlier_days = context.trading.window(security, self.max_days + 1)[:-1]
        if not (earlier := last_price(security, context, self.basis, earlier_days, evidence)):
            return Declined(NO_RECENT_PRICE, evidence)
        earlier.add_to(evidence)
        price = self.moved(
            security, earlier, index_ratio(context, security, self.index, earlier.day, evidence), context, evidence
        )
        return Priced(price, Message("moved_with_index", "The last observed price is moved with the index."), evidence)


def beta(share_closes: Sequence[Decimal], index_closes: Sequence[Decimal]) -> Decimal | None:
    """Covariance of the two series' simple returns over the variance of the index's, to 5 places."""
    share_returns, index_returns = _returns(share_closes), _returns(index_closes)
    if len(set(index_returns)) < 2:
        return None
    index_mean = mean(index_returns)
    deviations = [index_return - index_mean for index_return in index_returns]
    covariance = sum((own * deviation for own, deviation in zip(share_returns, deviations, strict=True)), ZERO)
    return round_to(covariance / sum(deviation * deviation for deviation in deviations), 5)


def _returns(closes: Sequence[Decimal]) -> list[Decimal]:
    return [later / earlier - 1 for earlier, later in pairwise(closes)]


def _require_no_unexplained_jump(share: Security, closes: Mapping[date, Decimal], context: PricingContext) -> None:
    """One split that is not on record would swamp all the other returns."""
    for earlier, later in pairwise(closes):
        is_jump = context.parameters.splits.is_jump(closes[later] / closes[earlier])
        if is_jump and no_split_until(share, context) < later:
            raise unexplained_jump(
                f"The closing price behind the beta jumps between {earlier} and {later}", share, later
            )


class Capm(ShareLookBack):
    """P1 = P0 × (1 + R′f + β × (Rm − R′f)), from one working day to the next, for at most `max_days` of them."""

    method = "capm"
    beta_days: int = Field(ge=3, le=500)
    risk_free_term_years: Decimal = Field(gt=0)
    min_returns: int = Field(default=10, ge=2)
    index_by_security: dict[str, str] = Field(default_factory=dict)  # by ISIN or code; any other takes `index`
    index_currencies: dict[str, str] = Field(default_factory=dict)  # else dollars for RTS indices, and roubles

    def index_tickers(self) -> Sequence[str]:
        return [self.index, *self.index_by_security.values()]

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence = Evidence()
        if not context.trading.is_traded(security):
            return Declined(UNTRADED, evidence)
        own_indices = {code.upper(): ticker for code, ticker in self.index_by_security.items()}
        index = next((own_indices[code] for code in security.ids if code in own_indices), self.index)
        earlier_days = context.market.working_days.last_days(context.on - DAY, self.max_days)
        if not (observed := last_price(security, context, self.basis, earlier_days, evidence)):
            return Declined(NO_RECENT_PRICE, evidence)
        if (share_beta := self._beta(security, index, observed.price.currency, context, evidence)) is None:
            reason = Message("no_beta", "There are too few closing prices for a beta.")
            return Declined(reason, evidence, outside_price_remedy("nsd or appraiser"), was_stopped=True)
        previous = self.previous_value(security, context)
        previous.add_to(evidence)
        then, now = (
            self._index_close(context, index, day, previous.price.currency) for day in (previous.day, context.on)
        )
        annual_pct = context.curve.rate_pct(self.risk_free_term_years)
        risk_free = annual_pct * (context.on - previous.day).days / (HUNDRED * DAYS_IN_YEAR)
        expected_return = risk_free + share_beta * (now / then - 1 - risk_free)
        evidence.add(facts.INDEX_THEN, then, about=index)
        evidence.add(facts.INDEX_NOW, now, about=index)
        evidence.add(facts.CURVE_RATE_PCT, annual_pct)
        evidence.add(facts.BETA, share_beta)
        price = self.moved(security, previous, 1 + expected_return, context, evidence)
        return Priced(
            price, Message("capm", "The previous fair value is moved by its expected return (CAPM)."), evidence
        )

    def _index_close(self, context: PricingContext, index: str, day: date, currency: str) -> Decimal:
        """In the security's currency. A day on which the exchange gave the index no value takes the last known."""
        own_currency = self.index_currencies.get(index, "USD" if index.startswith("RTS") else data.RUB)
        for _ in range(self.beta_days):
            day = context.market.trading_days.on_or_before(day)
            if (value := context.market.find_index(day, index)) and value.close:
                return rates.convert(context.market, value.close, own_currency, currency, day)
            day -= DAY
        raise Unavailable(f"MOEX has no recent value of the index {index}", "Name another in the rulebook.")

    def _beta(
        self, security: Security, index: str, currency: str, context: PricingContext, evidence: Evidence
    ) -> Decimal | None:
        """From the closes of one currency, though the main board may change from day to day."""
        calendar = context.trading.market_of(security) if security.is_mainly_on_moex else context.market.trading_days
        window = calendar.last_days(context.on - DAY, self.beta_days)
        context.market.prepare(data.INDICES, window)
        closes = {}
        for day in window:
            result = context.trading.main_result(security, day, currency)
            if result and result.closing_price and result.volume:
                closes[day] = result.closing_price / security.history.factor(day, context.on)
        _require_no_unexplained_jump(security, closes, context)
        evidence.add(facts.CLOSES_BEHIND_BETA, len(closes))
        if len(closes) - 1 < self.min_returns:
            return None
        return beta(list(closes.values()), [self._index_close(context, index, day, currency) for day in closes])


class IndexAdjustedBond(LookBack):
    """Model 3: the last level 1 price × min(index now / index then, 1)."""

    method = "index_adjusted_bond"
    applies_to = BONDS
    indices: dict[IssuerType, str]

    def index_tickers(self) -> Sequence[str]:
        return list(self.indices.values())

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence = Evidence()
        if security.main_market is not MainMarket.MOEX or security.issuer_type not in self.indices:
            return Declined(NOT_ON_MOEX, evidence)
        if declined := declined_if_in_distress(security, context, evidence):
            return declined
        earlier_days = context.market.trading_days.last_days(context.on - DAY, self.max_days)
        if not (earlier := last_price(security, context, self.basis, earlier_days, evidence)):
            return Declined(NO_RECENT_PRICE, evidence)
        earlier.add_to(evidence)
        factor = min(index_ratio(context, security, self.indices[security.issuer_type], earlier.day, evidence), ONE)
        price = context.securities.price_from_quote(security, self.type, earlier.quoted * factor)
        reason = Message("moved_down_with_index", "The last level 1 price is moved with the index, downwards only.")
        # Only the quote that is shown is rounded.
        return Priced(price._replace(quoted=round_to(earlier.quoted * factor, 6)), reason, evidence)


class AnalogueRatio(LookBack):
    """Model 3: P(t) = P(t−1) × the mean of A(t) / A(t−1) over the analogues, while the bond's own price is recent."""

    method = "analogue_ratio"
    applies_to = BONDS
    analogue_steps: tuple[str, ...] = Field(min_length=1)
    places: int = Field(ge=0, le=12)

    def refers_to(self) -> Sequence[str]:
        return (*self.basis, *self.analogue_steps)

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence = Evidence()
        if not (listed := context.book.analogues.latest(security.ids, context.on)):
            return Declined(NO_ANALOGUES, evidence)
        if declined := declined_if_in_distress(security, context, evidence):
            return declined
        earlier_days = context.market.trading_days.last_days(context.on - DAY, self.max_days)
        if not last_price(security, context, self.basis, earlier_days, evidence):
            return Declined(NO_RECENT_PRICE, evidence)
        day_before, ratios = context.others.on_date(context.market.working_days.before(context.on)), []
        for code in sorted(row.analogue for row in listed):
            analogue = context.securities.find(code)
            if sign := context.credit.distress_of(analogue):
                evidence.add(facts.ANALOGUE_LEFT_OUT, sign.text, about=code)
                continue
            then = day_before.value(analogue, self.analogue_steps).price_if_any()
            now = context.others.value(analogue, self.analogue_steps).price_if_any()
            if then and now and then.quoted and now.quoted:
                evidence.add(facts.ANALOGUE_PRICES, f"{then.quoted} {now.quoted}", about=code)
                ratios.append(now.quoted / then.quoted)
        if not ratios:
            return Declined(Message("no_analogue_prices", "No analogue has a price on both days."), evidence)
        previous = self.previous_value(security, context)
        previous.add_to(evidence)
        quoted = round_to(previous.quoted * mean(ratios), self.places)
        reason = Message("moved_with_analogues", "The previous fair value is moved with the analogues.")
        return Priced(context.securities.price_from_quote(security, self.type, quoted), reason, evidence)
