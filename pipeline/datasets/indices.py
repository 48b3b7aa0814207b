"""The exchange's indices: each one's value, yield and duration on a day."""

from __future__ import annotations

import math
from datetime import date
from typing import TYPE_CHECKING

from pipeline.datasets.definition import DayEnd, Definition
from pipeline.datasets.results import HISTORY_LIFETIME
from pipeline.quality import missing_rows
from pipeline.quality.checks import BATCH, MAX_RATE_PCT, ROW, WARNING, Suite, between, holds, positive, unique
from pipeline.records import market as data
from pipeline.sources import moex_history

if TYPE_CHECKING:
    from pandas import DataFrame

FIGURES = ["close", "yield_pct", "duration_days"]


def _add_columns(frame: DataFrame, day_before: DataFrame | None) -> None:
    frame["moved"] = frame["any_moved"] = True
    frame["close_change"] = frame["yield_change"] = math.nan
    if day_before is not None:
        before = day_before.drop_duplicates("secid").set_index("secid").reindex(frame["secid"]).reset_index()
        frame["moved"] = (frame[FIGURES].fillna(0) != before[FIGURES].fillna(0)).any(axis=1)
        # One index can repeat by chance, and real ones have. If all of them repeat, the day is a copy.
        of_both_days = frame["secid"].isin(day_before["secid"])
        frame["any_moved"] = of_both_days.sum() <= 1 or frame["moved"][of_both_days].any()
        frame["close_change"] = frame["close"] / before["close"]
        frame["yield_change"] = frame["yield_pct"] / before["yield_pct"]


INDICES = Definition(
    dataset=data.INDICES,
    parse_key=date.fromisoformat,
    fetch=moex_history.indices,
    suite=Suite(
        [
            unique("one row per index", ROW, "secid"),
            positive("values are positive", ROW, "close"),
            between("yields are of a possible size", ROW, "yield_pct", -MAX_RATE_PCT, 5 * MAX_RATE_PCT),
            positive("durations are of a possible size", ROW, "duration_days", at_most=36_500),
            between("the value is of the same order as the day before", ROW, "close_change", 0.2, 5),
            between("the yield is of the same order as the day before", ROW, "yield_change", 0.2, 5),
            holds("the day is not a copy of the day before", BATCH, "any_moved"),
            holds("the index has moved since the day before", WARNING, "moved"),
        ],
        add_columns=_add_columns,
        missing_row_checks=[missing_rows.nothing_is_missing],
    ),
    lifetime=HISTORY_LIFETIME,
    day_end=DayEnd.WAITS_FOR_IT,
)
