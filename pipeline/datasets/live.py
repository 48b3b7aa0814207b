"""Closing quotes and bond trades. The exchange serves them only on their day, so `stages.capture` stores them."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

from pipeline.datasets.definition import Definition
from pipeline.quality.checks import BATCH, ROW, Suite, between, positive, unique
from pipeline.records import market as data
from pipeline.records.lifetime import CAPTURED_ONLY

if TYPE_CHECKING:
    from pandas import DataFrame


def _add_quote_columns(frame: DataFrame, day_before: DataFrame | None) -> None:
    frame["lower_side"] = frame[["bid", "offer"]].min(axis=1)
    frame["spread"] = frame["offer"] - frame["bid"]


_QUOTE_SUITE = Suite(
    [
        unique("one row per security and board", BATCH, "secid", "board"),
        positive("quotes are positive", ROW, "lower_side"),
        between("the offer is not below the bid", ROW, "spread", 0, None),
    ],
    add_columns=_add_quote_columns,
)

BOND_QUOTES = Definition(
    dataset=data.BOND_QUOTES,
    parse_key=date.fromisoformat,
    fetch=None,
    suite=_QUOTE_SUITE,
    lifetime=CAPTURED_ONLY,
)

SHARE_QUOTES = Definition(
    dataset=data.SHARE_QUOTES,
    parse_key=date.fromisoformat,
    fetch=None,
    suite=_QUOTE_SUITE,
    lifetime=CAPTURED_ONLY,
)

BOND_TRADES = Definition(
    dataset=data.BOND_TRADES,
    parse_key=date.fromisoformat,
    fetch=None,
    suite=Suite(
        [
            unique("no trade is given twice", BATCH, "trade_number"),
            positive("prices are positive", ROW, "price"),
            positive("quantities are positive", ROW, "quantity"),
        ]
    ),
    lifetime=CAPTURED_ONLY,
)
