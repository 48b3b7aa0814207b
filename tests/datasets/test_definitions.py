"""Each dataset says how long its downloads last. The expected lifetimes are those of docs/sources.md."""

import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime

import pytest

from pipeline.datasets.catalogue import DEFINITIONS, definition_of, lifetime_of
from pipeline.datasets.definition import Definition
from pipeline.quality.checks import Suite
from pipeline.records import market as data
from pipeline.records.lifetime import CAPTURED_ONLY, Lifetime
from tests.support.world import ON, D, days


def test_every_dataset_is_defined_once_and_has_checks():
    assert sorted(definition.dataset.name for definition in DEFINITIONS) == sorted(data.DATASETS)
    assert all(definition.suite.checks for definition in DEFINITIONS)


def test_a_dataset_cannot_be_served_without_a_lifetime():
    metals = data.Dataset("metals", "metal prices", data.DailyRate, data.CBR)
    with pytest.raises(LookupError, match="metals has no definition"):
        lifetime_of(metals)
    with pytest.raises(TypeError, match="lifetime"):
        Definition(dataset=metals, parse_key=int, fetch=lambda client, year: [], suite=Suite([]))
    with pytest.raises(TypeError, match="good_until"):
        Lifetime()


def test_a_dataset_is_either_fetched_or_captured():
    with pytest.raises(ValueError, match="either a fetcher or a captured-only lifetime"):
        replace(definition_of(data.RUONIA), fetch=None)
    with pytest.raises(ValueError, match="either a fetcher or a captured-only lifetime"):
        replace(definition_of(data.RUONIA), lifetime=CAPTURED_ONLY)


@pytest.mark.parametrize(
    ("dataset", "last_date_served"),
    [
        (data.CALENDAR, days(-1)),
        (data.BANK_RATES, days(-1)),
        (data.TREASURY_YIELDS, days(-1)),
        (data.CARDS, days(7)),
        (data.SCHEDULES, days(7)),
        (data.BOND_RESULTS, date.max),
    ],
)
def test_the_last_date_that_a_download_serves(dataset, last_date_served):
    assert lifetime_of(dataset).good_until([], ON) == last_date_served


def test_a_schedule_is_fetched_again_daily_only_while_its_running_coupon_is_unset():
    def good_until(period_start, amount):
        coupon = data.ScheduleEvent("coupon", days(90), period_start, amount)
        return lifetime_of(data.SCHEDULES).good_until([coupon], ON)

    assert good_until(days(-1), D(1)) == days(7)
    assert good_until(days(-1), None) == days(-1)
    assert good_until(days(3), None) == days(2)
    assert good_until(days(30), None) == days(7)


@pytest.mark.parametrize(
    ("fetched_at", "provisional"),
    [
        ("2026-02-16T23:59", {"curve", "indices", "bond_results", "share_results"}),
        ("2026-02-17T11:59", {"indices", "bond_results", "share_results"}),
        ("2026-02-17T12:00", set()),
    ],
)
def test_the_curve_is_final_at_midnight_and_history_at_noon(fetched_at, provisional):
    moment = datetime.fromisoformat(f"{fetched_at}+03:00")
    names = {name for name, dataset in data.DATASETS.items() if lifetime_of(dataset).is_provisional(str(ON), moment)}
    assert names == provisional


def test_a_run_that_validates_nothing_and_shows_no_bar_skips_the_slow_imports():
    script = "import sys, pipeline.stages.run, pipeline.stages.capture; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "pipeline.datasets.catalogue" in modules
    assert {"great_expectations", "pandas", "rich"}.isdisjoint(modules)
