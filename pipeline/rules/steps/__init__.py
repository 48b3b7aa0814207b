"""The methods that price securities. Other kinds of holding bring their own; see pipeline/holdings."""

from pipeline.rules.step import Step
from pipeline.rules.steps import (
    active_market,
    analogues,
    day_prices,
    discounting,
    earlier_prices,
    outside_prices,
    relations,
)

SECURITY_METHODS: tuple[type[Step], ...] = (
    active_market.ActiveMarket,
    active_market.MainExchange,
    day_prices.MarketPrice2,
    day_prices.ClosingPrice,
    day_prices.AveragePrice,
    day_prices.BidInRange,
    outside_prices.OutsidePrice,
    outside_prices.PriceCentre,
    discounting.Matured,
    discounting.GroupDcf,
    discounting.CurveDcf,
    discounting.TreasuryDcf,
    earlier_prices.IndexAdjustedShare,
    earlier_prices.Capm,
    earlier_prices.IndexAdjustedBond,
    earlier_prices.AnalogueRatio,
    analogues.AnalogueYield,
    relations.RelatedSecurity,
    relations.PlacementPrice,
)
