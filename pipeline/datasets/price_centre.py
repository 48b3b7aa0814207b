"""The prices of our own price centre. No source has them: `stages.centre` computes and stores them."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

from pipeline.datasets.definition import Definition
from pipeline.quality.checks import ROW, Suite, holds
from pipeline.records import market as data
from pipeline.records.lifetime import CAPTURED_ONLY

if TYPE_CHECKING:
    from pandas import DataFrame


def _add_columns(frame: DataFrame, day_before: DataFrame | None) -> None:
    frame["in_corridor"] = ~((frame["price"] < frame["low"]) | (frame["price"] > frame["high"]))


CENTRE_PRICES = Definition(
    dataset=data.CENTRE_PRICES,
    parse_key=date.fromisoformat,
    fetch=None,
    suite=Suite([holds("the price lies in its corridor", ROW, "in_corridor")], add_columns=_add_columns),
    lifetime=CAPTURED_ONLY,
)
