"""Finds a security's last price by some of the rulebook's steps, working it out again for each earlier day."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline.instruments.security import Security
from pipeline.records import facts
from pipeline.records.evidence import Evidence
from pipeline.rules.answers import Price
from pipeline.rules.context import PricingContext


class EarlierPrice(NamedTuple):
    day: date
    price: Price

    @property
    def quoted(self) -> Decimal:
        assert self.price.quoted is not None
        return self.price.quoted

    def add_to(self, evidence: Evidence) -> None:
        evidence.add(facts.EARLIER_PRICE, self.quoted)
        evidence.add(facts.EARLIER_PRICE_DATE, self.day)
        evidence.add(facts.BASIS_TYPE, self.price.type)
        evidence.rests_on.append(self.day)


def last_price(
    security: Security, context: PricingContext, steps: Sequence[str], earlier_days: Iterable[date], evidence: Evidence
) -> EarlierPrice | None:
    for day in sorted(earlier_days, reverse=True):
        if day < (security.issue_date or date.min):
            break
        valuation = context.others.on_date(day).value(security, steps)
        for warning in valuation.trail.warnings:
            evidence.warn(warning)
        if price := valuation.price_if_any():
            return EarlierPrice(day, price)
    return None
