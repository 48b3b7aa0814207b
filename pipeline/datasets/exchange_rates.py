"""The Bank of Russia's official exchange rates in force on a day."""

from __future__ import annotations

import math
from datetime import date
from typing import TYPE_CHECKING

from pipeline.datasets.definition import Definition
from pipeline.quality.checks import ROW, Suite, between, positive, unique
from pipeline.records import market as data
from pipeline.records.lifetime import Lifetime, for_ever
from pipeline.sources import cbr

if TYPE_CHECKING:
    from pandas import DataFrame


def _add_columns(frame: DataFrame, day_before: DataFrame | None) -> None:
    frame["change"] = math.nan
    if day_before is not None:
        earlier_rates = day_before.drop_duplicates("currency").set_index("currency")["rub_per_unit"]
        in_todays_order = frame["currency"].map(earlier_rates).astype(float)
        frame["change"] = frame["rub_per_unit"] / in_todays_order.replace(0, math.nan)


EXCHANGE_RATES = Definition(
    dataset=data.EXCHANGE_RATES,
    parse_key=date.fromisoformat,
    fetch=cbr.exchange_rates,
    suite=Suite(
        [
            unique("one rate per currency", ROW, "currency"),
            positive("rates are positive", ROW, "rub_per_unit"),
            between("the rate is of the same order as the day before", ROW, "change", 0.2, 5),
        ],
        add_columns=_add_columns,
    ),
    lifetime=Lifetime(good_until=for_ever),
)
