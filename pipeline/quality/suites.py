"""Each dataset's expectations, and the derived columns that they test."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import great_expectations.expectations as gxe
import numpy as np
import pandas as pd

from pipeline.market.curve import PUBLISHED_TERMS_YEARS, Curve
from pipeline.records import market as data
from pipeline.records.market import CurveParameters, Dataset, Severity

BATCH, ROW, WARNING = Severity.BATCH, Severity.ROW, Severity.WARNING
KEY = "batch_key"
PRICES = ["low", "high", "closing_price", "average_price", "market_price_2"]
# These bounds catch a slipped decimal point. They are wide enough for a defaulted bond or a market in panic.
WILD_RATIO = 20
MAX_RATE_PCT = 100
RUB_PER_FOREIGN_UNIT = (2, 1000)


class Check(NamedTuple):
    name: str
    severity: Severity
    expectation: gxe.Expectation


def between(
    name: str, severity: Severity, column: str, low: float | None, high: float | None, above: bool = False
) -> Check:
    return Check(
        name,
        severity,
        gxe.ExpectColumnValuesToBeBetween(column=column, min_value=low, max_value=high, strict_min=above),
    )


def unique(name: str, severity: Severity, *columns: str) -> Check:
    return Check(name, severity, gxe.ExpectCompoundColumnsToBeUnique(column_list=[KEY, *columns]))


def holds(name: str, severity: Severity, column: str) -> Check:
    return Check(name, severity, gxe.ExpectColumnValuesToBeInSet(column=column, value_set=[True]))


def _result_columns(frame: pd.DataFrame, previous: pd.DataFrame | None) -> None:
    prices = frame[PRICES]
    frame["lowest_price"] = prices.min(axis=1)
    frame["price_ratio"] = prices.max(axis=1) / frame["lowest_price"]
    frame["least_activity"] = frame[["trades", "turnover", "volume"]].min(axis=1)
    frame["day_range"] = frame["high"] - frame["low"]
    frame["average_in_range"] = ~((frame["average_price"] < frame["low"]) | (frame["average_price"] > frame["high"]))
    frame["price_change"] = frame["row_count_change"] = np.nan
    if previous is not None:
        before = previous[PRICES].median(axis=1).groupby([previous["secid"], previous["board"]]).first()
        known = before.reindex(pd.MultiIndex.from_frame(frame[["secid", "board"]])).to_numpy()
        frame["price_change"] = prices.median(axis=1) / known
        frame.loc[0, "row_count_change"] = len(frame) / len(previous)


def _share_result_columns(frame: pd.DataFrame, previous: pd.DataFrame | None) -> None:
    """On a board in a foreign currency P2 is in roubles, so it is checked apart from the board's own prices."""
    is_foreign = frame["currency"] != data.RUB
    own_price = frame[["low", "high", "closing_price", "average_price"]].median(axis=1)
    frame["implied_rate"] = (frame["market_price_2"] / own_price).where(is_foreign)
    for day in (frame, previous):
        if day is not None:
            day["market_price_2"] = day["market_price_2"].where(day["currency"] == data.RUB)
    _result_columns(frame, previous)


def _result_checks(highest_price: float | None) -> list[Check]:
    return [
        unique("one row per security and board", BATCH, "secid", "board"),
        between("trades, turnover and volume are not negative", ROW, "least_activity", 0, None),
        between("prices are positive and of a possible size", ROW, "lowest_price", 0, highest_price, above=True),
        between("the day's prices are of one order", ROW, "price_ratio", None, WILD_RATIO),
        between("the price is of the same order as the day before", ROW, "price_change", 1 / WILD_RATIO, WILD_RATIO),
        between("the high is not below the low", ROW, "day_range", 0, None),
        holds("the average price lies between the low and the high", WARNING, "average_in_range"),
        between("the number of rows is near the day before's", WARNING, "row_count_change", 0.8, 1.25),
    ]


def _quote_columns(frame: pd.DataFrame, previous: pd.DataFrame | None) -> None:
    frame["lower_side"] = frame[["bid", "offer"]].min(axis=1)
    frame["spread"] = frame["offer"] - frame["bid"]


def _quote_checks() -> list[Check]:
    return [
        unique("one row per security and board", BATCH, "secid", "board"),
        between("quotes are positive", ROW, "lower_side", 0, None, above=True),
        between("the offer is not below the bid", ROW, "spread", 0, None),
    ]


def _index_columns(frame: pd.DataFrame, previous: pd.DataFrame | None) -> None:
    frame["moved"] = frame["any_moved"] = True
    frame["close_change"] = frame["yield_change"] = np.nan
    if previous is not None:
        figures = ["close", "yield_pct", "duration_days"]
        before = previous.drop_duplicates("secid").set_index("secid").reindex(frame["secid"]).reset_index()
        frame["moved"] = (frame[figures].fillna(0) != before[figures].fillna(0)).any(axis=1)
        # One index can repeat by chance, and real ones have. All of them cannot.
        frame["any_moved"] = len(frame) == 1 or frame["moved"].any()
        frame["close_change"] = frame["close"] / before["close"]
        frame["yield_change"] = frame["yield_pct"] / before["yield_pct"]


def _curve_columns(frame: pd.DataFrame, previous: pd.DataFrame | None) -> None:
    names = list(CurveParameters._fields)
    with np.errstate(all="ignore"):
        rates_pct = Curve(CurveParameters(*frame.loc[0, names])).annual_rates_pct(
            np.array(PUBLISHED_TERMS_YEARS, dtype=float)
        )
    rates_pct = np.nan_to_num(rates_pct, nan=-1)
    frame["lowest_pct"], frame["highest_pct"] = rates_pct.min(), rates_pct.max()
    frame["moved"] = previous is None or not frame[names].equals(previous[names])


def _fx_columns(frame: pd.DataFrame, previous: pd.DataFrame | None) -> None:
    before = previous.drop_duplicates("currency").set_index("currency")["rub_per_unit"] if previous is not None else {}
    frame["change"] = frame["rub_per_unit"] / frame["currency"].map(before).astype(float).replace(0, np.nan)


def _schedule_columns(frame: pd.DataFrame, previous: pd.DataFrame | None) -> None:
    frame["starts_first"] = [
        not start or pd.isna(start) or start < day for start, day in zip(frame["start"], frame["day"], strict=True)
    ]
    frame["one_coupon"] = ~(frame.duplicated([KEY, "kind", "day"]) & (frame["kind"] == "coupon"))


def _centre_columns(frame: pd.DataFrame, previous: pd.DataFrame | None) -> None:
    frame["in_corridor"] = ~((frame["price"] < frame["low"]) | (frame["price"] > frame["high"]))


def _rate_checks(*identity: str) -> list[Check]:
    return [
        unique("no rate is given twice", BATCH, *identity),
        between("rates are of a possible size", BATCH, "rate_pct", -5, MAX_RATE_PCT),
    ]


Derive = Callable[[pd.DataFrame, pd.DataFrame | None], None]


class Suite(NamedTuple):
    checks: Callable[[], Sequence[Check]]
    derive: Derive | None = None  # given a daily dataset's batch beside that of the day before, or all batches at once


SUITES: dict[Dataset[Any], Suite] = {
    data.CALENDAR: Suite(lambda: [between("weekdays run from 1 to 7", BATCH, "weekday", 1, 7)]),
    data.SESSIONS_HELD: Suite(lambda: [unique("a day is given once", BATCH, "day")]),
    data.BOND_RESULTS: Suite(lambda: _result_checks(100 * WILD_RATIO), _result_columns),
    data.SHARE_RESULTS: Suite(
        lambda: [
            *_result_checks(None),
            between("P2 is the board's price in roubles", ROW, "implied_rate", *RUB_PER_FOREIGN_UNIT),
        ],
        _share_result_columns,
    ),
    data.BOND_QUOTES: Suite(_quote_checks, _quote_columns),
    data.SHARE_QUOTES: Suite(_quote_checks, _quote_columns),
    data.BOND_TRADES: Suite(
        lambda: [
            unique("no trade is given twice", BATCH, "trade_number"),
            between("prices are positive", ROW, "price", 0, None, above=True),
            between("quantities are positive", ROW, "quantity", 0, None, above=True),
        ]
    ),
    data.INDICES: Suite(
        lambda: [
            unique("one row per index", ROW, "secid"),
            between("values are positive", ROW, "close", 0, None, above=True),
            between("yields are of a possible size", ROW, "yield_pct", -MAX_RATE_PCT, 5 * MAX_RATE_PCT),
            between("durations are of a possible size", ROW, "duration_days", 0, 36_500, above=True),
            between("the value is of the same order as the day before", ROW, "close_change", 0.2, 5),
            between("the yield is of the same order as the day before", ROW, "yield_change", 0.2, 5),
            holds("the day is not a copy of the day before", BATCH, "any_moved"),
            holds("the index has moved since the day before", WARNING, "moved"),
        ],
        _index_columns,
    ),
    data.CURVE: Suite(
        lambda: [
            between("tau is positive", BATCH, "t1", 0, None, above=True),
            between("the curve is above zero", BATCH, "lowest_pct", 0, None, above=True),
            between("the curve is of a possible height", BATCH, "highest_pct", None, MAX_RATE_PCT),
            holds("the curve is not a copy of the day before's", BATCH, "moved"),
        ],
        _curve_columns,
    ),
    data.CARDS: Suite(
        lambda: [
            between("the face is positive", BATCH, "initial_face", 0, None, above=True),
            Check(
                "the currency is a three-letter code",
                BATCH,
                gxe.ExpectColumnValuesToMatchRegex(column="currency", regex="^[A-Z]{3}$"),
            ),
        ]
    ),
    data.SCHEDULES: Suite(
        lambda: [
            between("amounts are not negative", BATCH, "amount", 0, None),
            between("offer prices are of a possible size", BATCH, "price_pct", 1, 100 * WILD_RATIO),
            holds("a coupon period starts before it ends", BATCH, "starts_first"),
            holds("no coupon is given twice", BATCH, "one_coupon"),
        ],
        _schedule_columns,
    ),
    data.CENTRE_PRICES: Suite(lambda: [holds("the price lies in its corridor", ROW, "in_corridor")], _centre_columns),
    data.RUONIA: Suite(lambda: _rate_checks("day")),
    data.KEY_RATE: Suite(lambda: _rate_checks("day")),
    data.BANK_RATES: Suite(lambda: _rate_checks("currency", "month", "term")),
    data.TREASURY_YIELDS: Suite(lambda: _rate_checks("day", "term_years")),
    data.EXCHANGE_RATES: Suite(
        lambda: [
            unique("one rate per currency", ROW, "currency"),
            between("rates are positive", ROW, "rub_per_unit", 0, None, above=True),
            between("the rate is of the same order as the day before", ROW, "change", 0.2, 5),
        ],
        _fx_columns,
    ),
}
