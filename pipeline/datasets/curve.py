"""The exchange's zero-coupon yield curve of federal bonds, the G-curve: one row of parameters a day."""

from __future__ import annotations

from datetime import date, datetime
from typing import TYPE_CHECKING

import numpy as np

from pipeline.datasets.definition import DayEnd, Definition
from pipeline.market.curve import PUBLISHED_TERMS_YEARS, Curve
from pipeline.quality.checks import BATCH, MAX_RATE_PCT, Suite, between, holds, positive
from pipeline.records import market as data
from pipeline.records.lifetime import Lifetime, for_ever
from pipeline.records.market import CurveParameters
from pipeline.sources import moex_history, moex_hours

if TYPE_CHECKING:
    from pandas import DataFrame


def _day_was_not_over(key: str, fetched_at: datetime) -> bool:
    return not moex_hours.is_over(date.fromisoformat(key), fetched_at)


def _add_columns(frame: DataFrame, day_before: DataFrame | None) -> None:
    names = list(CurveParameters._fields)
    with np.errstate(all="ignore"):
        curve = Curve(CurveParameters(*frame.loc[0, names]))
        rates_pct = curve.annual_rates_pct(np.array(PUBLISHED_TERMS_YEARS, dtype=float))
    # A check skips an empty value, so a rate that cannot be computed is made negative in order to fail.
    rates_pct = np.nan_to_num(rates_pct, nan=-1)
    frame["lowest_pct"] = rates_pct.min()
    frame["highest_pct"] = rates_pct.max()
    frame["moved"] = day_before is None or not frame[names].equals(day_before[names])


CURVE = Definition(
    dataset=data.CURVE,
    parse_key=date.fromisoformat,
    fetch=moex_history.curve,
    suite=Suite(
        [
            positive("tau is positive", BATCH, "t1"),
            positive("the curve is above zero", BATCH, "lowest_pct"),
            between("the curve is of a possible height", BATCH, "highest_pct", None, MAX_RATE_PCT),
            holds("the curve is not a copy of the day before's", BATCH, "moved"),
        ],
        add_columns=_add_columns,
    ),
    # A DAG run that starts in the evening values the day after midnight, and must not use the evening's curve then.
    lifetime=Lifetime(good_until=for_ever, is_provisional=_day_was_not_over, shares_provisional=False),
    day_end=DayEnd.SHOWS_IT,
)
