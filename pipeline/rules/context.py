"""All that a step may ask about one date under one rulebook. It changes none of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Protocol, Self

from pipeline.instruments.security import Security
from pipeline.market.curve import Curve
from pipeline.market.spreads import Spreads
from pipeline.market.view import Market
from pipeline.records.book import Book
from pipeline.rules.answers import Valuation
from pipeline.rules.parameters import Parameters
from pipeline.rules.services.credit import Credit
from pipeline.rules.services.outlook import Outlook
from pipeline.rules.services.projections import Projections
from pipeline.rules.services.securities import Securities
from pipeline.rules.services.trading import Trading


class OtherValues(Protocol):
    """How a step asks for another security's value, or for its own on an earlier date."""

    def value(self, security: Security, only: Sequence[str] = ()) -> Valuation:
        """By the security's whole cascade, or by just the named steps of it."""

    def on_date(self, on: date) -> "OtherValues":
        """Earlier values are worked out again under the rules of their date, never read from past NAVs."""


@dataclass(frozen=True)
class PricingContext:
    on: date
    parameters: Parameters
    market: Market
    securities: Securities
    trading: Trading
    spreads: Spreads
    credit: Credit
    outlook: Outlook
    projections: Projections
    others: OtherValues

    @classmethod
    def build(
        cls,
        market: Market,
        on: date,
        parameters: Parameters,
        securities: Securities,
        others: OtherValues,
        without_quotes: bool,
    ) -> Self:
        spreads = Spreads(market, parameters.spreads, on)
        outlook = Outlook(market, on, parameters, securities, others.value)
        return cls(
            on=on,
            parameters=parameters,
            market=market,
            securities=securities,
            trading=Trading(market, on, without_quotes),
            spreads=spreads,
            credit=Credit(market.book, on, parameters, spreads, securities),
            outlook=outlook,
            projections=Projections(outlook, securities),
            others=others,
        )

    @property
    def book(self) -> Book:
        return self.market.book

    @property
    def curve(self) -> Curve:
        """The G-curve in force on the date."""
        return self.market.curve(self.on)
