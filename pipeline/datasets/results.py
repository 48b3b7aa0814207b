"""The exchange's day results for bonds and shares: a row for each security and board."""

from __future__ import annotations

import math
from datetime import date, datetime
from typing import TYPE_CHECKING

from pipeline.datasets.definition import DayEnd, Definition
from pipeline.quality import missing_rows
from pipeline.quality.checks import BATCH, ROW, WARNING, Check, Suite, between, holds, positive, unique
from pipeline.records import market as data
from pipeline.records.lifetime import Lifetime, for_ever
from pipeline.records.market import SAME_ORDER_AS, WILD_RATIO
from pipeline.sources import moex_history, moex_hours

if TYPE_CHECKING:
    from pandas import DataFrame

OWN_PRICES = ["low", "high", "closing_price", "average_price"]
PRICES = [*OWN_PRICES, "market_price_2"]
# Wide enough for every currency in which a board trades.
LEAST_RUB_PER_FOREIGN_UNIT, MOST_RUB_PER_FOREIGN_UNIT = 2, 1000


def _may_be_incomplete(key: str, fetched_at: datetime) -> bool:
    return moex_hours.may_still_be_publishing(date.fromisoformat(key), fetched_at)


# The exchange publishes a day's history part by part during the night, and no reply says that it is complete.
HISTORY_LIFETIME = Lifetime(good_until=for_ever, is_provisional=_may_be_incomplete)


def _add_columns(frame: DataFrame, day_before: DataFrame | None) -> None:
    prices = frame[PRICES]
    frame["lowest_price"] = prices.min(axis=1)
    frame["price_ratio"] = prices.max(axis=1) / frame["lowest_price"]
    frame["least_activity"] = frame[["trades", "turnover", "volume"]].min(axis=1)
    frame["day_range"] = frame["high"] - frame["low"]
    frame["average_in_range"] = ~((frame["average_price"] < frame["low"]) | (frame["average_price"] > frame["high"]))
    frame["price_change"] = frame["row_count_change"] = math.nan
    if day_before is not None:
        earlier_prices = day_before[PRICES].median(axis=1).groupby([day_before["secid"], day_before["board"]]).first()
        in_todays_order = earlier_prices.reindex(frame.set_index(["secid", "board"]).index).to_numpy()
        frame["price_change"] = prices.median(axis=1) / in_todays_order
        # This describes the whole day, so only the first row carries it.
        frame.loc[0, "row_count_change"] = len(frame) / len(day_before)


def _add_share_columns(frame: DataFrame, day_before: DataFrame | None) -> None:
    """On a board in a foreign currency P2 is in roubles, so it is checked apart from the board's own prices."""
    is_foreign = frame["currency"] != data.RUB
    own_price = frame[OWN_PRICES].median(axis=1)
    frame["implied_rate"] = (frame["market_price_2"] / own_price).where(is_foreign)
    for day in (frame, day_before):
        if day is not None:
            day["market_price_2"] = day["market_price_2"].where(day["currency"] == data.RUB)
    _add_columns(frame, day_before)


def _checks(highest_price: float | None) -> list[Check]:
    return [
        unique("one row per security and board", BATCH, "secid", "board"),
        between("trades, turnover and volume are not negative", ROW, "least_activity", 0, None),
        positive("prices are positive and of a possible size", ROW, "lowest_price", at_most=highest_price),
        between("the day's prices are of one order", ROW, "price_ratio", None, WILD_RATIO),
        between(f"{SAME_ORDER_AS} the day before", ROW, "price_change", 1 / WILD_RATIO, WILD_RATIO),
        between("the high is not below the low", ROW, "day_range", 0, None),
        holds(data.AVERAGE_IN_RANGE, WARNING, "average_in_range"),
        between(data.ROW_COUNT_IS_USUAL, WARNING, "row_count_change", 0.8, 1.25),
    ]


BOND_RESULTS = Definition(
    dataset=data.BOND_RESULTS,
    parse_key=date.fromisoformat,
    fetch=lambda client, day: moex_history.day_results(client, "bonds", day),
    suite=Suite(
        _checks(highest_price=100 * WILD_RATIO),
        add_columns=_add_columns,
        missing_row_checks=[missing_rows.nothing_is_missing, missing_rows.has_not_shrunk],
    ),
    lifetime=HISTORY_LIFETIME,
    day_end=DayEnd.WAITS_FOR_IT,
)

SHARE_RESULTS = Definition(
    dataset=data.SHARE_RESULTS,
    parse_key=date.fromisoformat,
    fetch=lambda client, day: moex_history.day_results(client, "shares", day),
    suite=Suite(
        [
            *_checks(highest_price=None),
            between(
                "P2 is the board's price in roubles",
                ROW,
                "implied_rate",
                LEAST_RUB_PER_FOREIGN_UNIT,
                MOST_RUB_PER_FOREIGN_UNIT,
            ),
        ],
        add_columns=_add_share_columns,
        missing_row_checks=[missing_rows.nothing_is_missing, missing_rows.has_not_shrunk],
    ),
    lifetime=HISTORY_LIFETIME,
    day_end=DayEnd.WAITS_FOR_IT,
)
