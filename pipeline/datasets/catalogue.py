"""The list of all datasets' definitions."""

from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.datasets import (
    calendars,
    corporate_actions,
    curve,
    exchange_rates,
    indices,
    interest_rates,
    live,
    metal_prices,
    price_centre,
    results,
    terms,
)
from pipeline.datasets.definition import Definition
from pipeline.records.lifetime import Lifetime
from pipeline.records.market import CheckResult, Dataset, Row

DEFINITIONS: tuple[Definition[Any, Any], ...] = (
    calendars.CALENDAR,
    calendars.SESSIONS_HELD,
    results.BOND_RESULTS,
    results.SHARE_RESULTS,
    live.BOND_QUOTES,
    live.SHARE_QUOTES,
    live.BOND_TRADES,
    indices.INDICES,
    curve.CURVE,
    terms.CARDS,
    terms.SCHEDULES,
    corporate_actions.SPLITS,
    corporate_actions.TICKER_CHANGES,
    interest_rates.RUONIA,
    interest_rates.KEY_RATE,
    interest_rates.BANK_RATES,
    interest_rates.TREASURY_YIELDS,
    exchange_rates.EXCHANGE_RATES,
    metal_prices.METAL_PRICES,
    price_centre.CENTRE_PRICES,
)
_BY_DATASET = {definition.dataset: definition for definition in DEFINITIONS}


def definition_of(dataset: Dataset[Row]) -> Definition[Any, Row]:
    if dataset not in _BY_DATASET:
        raise LookupError(f"The dataset {dataset.name} has no definition in {__name__}")
    return _BY_DATASET[dataset]


def lifetime_of(dataset: Dataset[Any]) -> Lifetime:
    return definition_of(dataset).lifetime


def validate(
    dataset: Dataset[Row], rows_by_key: Mapping[str, Sequence[Row]], days_before: Mapping[str, Sequence[Row]]
) -> dict[str, list[CheckResult]]:
    """The results of the dataset's checks on each key. `days_before` gives a key the previous day's rows, if known."""
    from pipeline.quality.validator import run_suite  # Great Expectations and pandas take seconds to import

    return run_suite(dataset, definition_of(dataset).suite, rows_by_key, days_before)
