"""Every method that a rulebook's step may name."""

from pipeline.rules.step import Step
from pipeline.rules.steps import (
    active_market,
    analogues,
    claims,
    day_prices,
    deposits,
    discounting,
    earlier_prices,
    outside_prices,
    relations,
)

METHODS: dict[str, type[Step]] = {
    step.method: step
    for step in (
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
        deposits.DepositMarketRange,
        deposits.DepositCorridor,
        claims.AtAmount,
        claims.ReceivableCorridor,
    )
}
