"""Runs cascades: each step takes the holdings still unpriced, and gives each a price or a reason."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any

from pipeline.errors import CannotModel, Unavailable
from pipeline.instruments.security import Security
from pipeline.market.view import Market
from pipeline.maths.discounting import Payments, rounded_pvs
from pipeline.records import facts
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.evidence import Evidence, Message
from pipeline.records.tables.prices import PriceSource
from pipeline.records.trail import Trail
from pipeline.rules.answers import Answer, Declined, NeedsPresentValues, Priced, Valuation, outside_price_remedy
from pipeline.rules.context import PricingContext
from pipeline.rules.rulebook import Rulebook
from pipeline.rules.services.securities import Securities
from pipeline.rules.step import Step

CANNOT_PROJECT = Message("cannot_project", "The bond's payments cannot be projected.")
NEGATIVE = Message("negative_price", "The method gives a negative price.")
NO_LIST_OF_SPLITS = Message("no_list_of_splits", "The exchange's lists of splits and changed tickers could not be had.")
DEFAULT_FLAG = Message("default_flag", "MOEX flags a default, undated, but the book has no impairment judgement.")


class Pricer:
    """One rulebook on one date. It prices each security once, for all the funds that hold it."""

    def __init__(
        self,
        market: Market,
        rulebook: Rulebook,
        without_quotes: bool = False,
        on: date | None = None,
        known_securities: Securities | None = None,
    ) -> None:
        self.market = market
        self.without_quotes = without_quotes
        self.on = on or market.on
        self.rules = rulebook.in_force(self.on)
        conventions = self.rules.bonds.conventions
        self.securities = (known_securities or Securities(market, self.on, conventions)).on_date(self.on, conventions)
        self.context = PricingContext.build(market, self.on, self.rules, self.securities, self, without_quotes)
        self._rulebook = rulebook
        self._by_date = {self.on: self}
        self._valuations: dict[tuple[str, Sequence[str]], Valuation] = {}
        self._in_progress: set[tuple[str, Sequence[str]]] = set()

    def on_date(self, on: date) -> "Pricer":
        if on not in self._by_date:
            other = Pricer(self.market, self._rulebook, self.without_quotes, on, self.securities)
            other._by_date = self._by_date
            self._by_date[on] = other
        return self._by_date[on]

    def value(self, security: Security, only: Sequence[str] = ()) -> Valuation:
        """By the security's whole cascade, or by just the named steps of it."""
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

    def value_all(self, securities: Iterable[Security], only: Sequence[str] = ()) -> None:
        """Price in batches those not yet priced, which is much faster than one by one."""
        by_class: dict[str, dict[str, Security]] = defaultdict(dict)
        for security in securities:
            if (security.secid, only) not in self._valuations:
                by_class[self.rules.bonds.class_of(security)][security.secid] = security
        for asset_class, by_secid in by_class.items():
            valuations = self.run_cascade(asset_class, list(by_secid.values()), only)
            for secid, valuation in zip(by_secid, valuations, strict=True):
                self._valuations[secid, only] = valuation

    def trails_of_prices(self) -> list[Trail]:
        """Of the securities that their whole cascade has priced so far."""
        return [found.trail for (_, only), found in self._valuations.items() if found.price and not only]

    def run_cascade(self, asset_class: str, holdings: Sequence[Any], only: Collection[str] = ()) -> list[Valuation]:
        valuations = [Valuation() for _ in holdings]
        unpriced = list(zip(holdings, valuations, strict=True))
        for name in self.rules.cascades.get(asset_class, ()):
            if only and name not in only:
                continue
            answers = _ask(self.rules.steps[name], [holding for holding, _ in unpriced], self.context)
            for (holding, valuation), answer in zip(unpriced, answers, strict=True):
                self._record(name, holding, answer, valuation)
            unpriced = [pair for pair, answer in zip(unpriced, answers, strict=True) if isinstance(answer, Declined)]
            if not unpriced:
                break
        return valuations

    def _record(self, name: str, holding: Any, answer: Priced | Declined | Unavailable, valuation: Valuation) -> None:
        clause = self.rules.steps[name].clause
        if isinstance(answer, Priced):
            answer.evidence.assume(self.rules.assumed_under(f"steps.{name}"))
            if isinstance(holding, Security):
                with self.market.reads.on_behalf_of(holding.all_ids):
                    self._add_standing_evidence(holding, answer.evidence)
            valuation.price = answer.price
            valuation.attempts.append(Attempt(name, clause, Verdict.PRICED, answer.reason, answer.evidence))
        elif isinstance(answer, Declined):
            valuation.declined.append(answer)
            valuation.attempts.append(Attempt(name, clause, Verdict.DECLINED, answer.reason, answer.evidence))
        else:
            valuation.blocked_by = answer
            valuation.attempts.append(
                Attempt(name, clause, Verdict.BLOCKED, Message("blocked", str(answer)), Evidence())
            )

    def _add_standing_evidence(self, security: Security, evidence: Evidence) -> None:
        """Add to the winning step's evidence what does not depend on the step: the bond's terms, and any warnings."""
        if security.listed:
            with suppress(Unavailable):  # the price did not need the day's results
                for warning in self.context.trading.market_of(security).warnings(self.on, security.secid):
                    evidence.warn(warning)
        if security.history.lacks_exchange_lists:
            evidence.warn(NO_LIST_OF_SPLITS)
        if security.is_bond:
            evidence.include(self.securities.bond(security).evidence)
            # Noted even where an earlier step won, so that the report can hold it against the price centre.
            for row in self.market.book.prices.known(security.ids, self.on, since=self.on):
                if row.source is PriceSource.NSD:
                    evidence.add(facts.NSD_PRICE, row.price)
        if security.default_flag and not self._is_known_to_be_in_distress(security):
            evidence.warn(DEFAULT_FLAG)

    def _is_known_to_be_in_distress(self, security: Security) -> bool:
        try:
            return self.context.credit.distress_of(security) is not None
        except Unavailable:
            return False


def _ids_of(holding: object) -> Sequence[str]:
    return holding.all_ids if isinstance(holding, Security) else ()


def _ask(step: Step, holdings: Sequence[Any], context: PricingContext) -> list[Priced | Declined | Unavailable]:
    """The step's answer for each holding, once all the present values that it needs are worked out in one go."""
    answers: list[Answer | Unavailable] = []
    payments: list[Payments] = []
    rates_pct: list[Decimal] = []
    for holding in holdings:
        try:
            with context.market.reads.on_behalf_of(_ids_of(holding)):
                answer = step.price(holding, context)
        except Unavailable as error:
            answers.append(_declined_or_blocked(error))
            continue
        answers.append(answer)
        if isinstance(answer, NeedsPresentValues):
            payments += [answer.payments] * len(answer.rates_pct)
            rates_pct += answer.rates_pct

    present_values = iter(rounded_pvs(payments, rates_pct))
    final: list[Priced | Declined | Unavailable] = []
    for holding, first_answer in zip(holdings, answers, strict=True):
        if not isinstance(first_answer, NeedsPresentValues):
            final.append(first_answer)
            continue
        try:
            with context.market.reads.on_behalf_of(_ids_of(holding)):
                final.append(first_answer.conclude([next(present_values) for _ in first_answer.rates_pct]))
        except Unavailable as error:
            final.append(_declined_or_blocked(error))
    return [_unless_negative(holding, answer) for holding, answer in zip(holdings, final, strict=True)]


def _unless_negative(holding: object, answer: Priced | Declined | Unavailable) -> Priced | Declined | Unavailable:
    """A holder's loss is limited to the security, whatever a formula gives."""
    if isinstance(holding, Security) and isinstance(answer, Priced) and answer.price.clean < 0:
        return Declined(NEGATIVE, answer.evidence, outside_price_remedy(PriceSource.APPRAISER), was_stopped=True)
    return answer


def _declined_or_blocked(error: Unavailable) -> Declined | Unavailable:
    """A bond that no model can value may still have a quote or an appraisal, so that alone does not stop it."""
    if not isinstance(error, CannotModel):
        return error
    evidence = Evidence()
    evidence.add(facts.CANNOT_MODEL, error.cause)
    return Declined(CANNOT_PROJECT, evidence, error.remedy, was_stopped=True)
