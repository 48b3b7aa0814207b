"""The Bank of Russia's prices of precious metals in force on a day."""

from __future__ import annotations

import math
from datetime import date
from typing import TYPE_CHECKING

from pipeline.datasets.definition import Definition
from pipeline.quality.checks import ROW, Suite, between, positive
from pipeline.records import market as data
from pipeline.records.lifetime import Lifetime, for_ever
from pipeline.sources import cbr

if TYPE_CHECKING:
    from pandas import DataFrame


def _add_columns(frame: DataFrame, day_before: DataFrame | None) -> None:
    frame["change"] = math.nan
    if day_before is not None:
        earlier_prices = frame["metal"].map(day_before.set_index("metal")["rub_per_gram"]).astype(float)
        frame["change"] = frame["rub_per_gram"] / earlier_prices.replace(0, math.nan)


METAL_PRICES = Definition(
    dataset=data.METAL_PRICES,
    parse_key=date.fromisoformat,
    fetch=cbr.metal_prices,
    suite=Suite(
        [
            positive("prices are positive", ROW, "rub_per_gram"),
            between("the price is of the same order as the day before", ROW, "change", 0.2, 5),
        ],
        add_columns=_add_columns,
    ),
    lifetime=Lifetime(good_until=for_ever),
)
