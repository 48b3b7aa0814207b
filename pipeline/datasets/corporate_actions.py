"""The exchange's lists of splits and of changed tickers. Each has one key, WHOLE."""

from pipeline.datasets.definition import Definition
from pipeline.quality.checks import ROW, WARNING, Suite, positive, unique
from pipeline.records import market as data
from pipeline.records.lifetime import Lifetime, days_already_over
from pipeline.sources import moex_actions

SPLITS = Definition(
    dataset=data.SPLITS,
    parse_key=str,
    fetch=lambda client, _: moex_actions.splits(client),
    suite=Suite(
        [
            unique("one split of a security on a day", ROW, "secid", "day"),
            positive("the number of shares before is positive", ROW, "before"),
            positive("the number of shares after is positive", ROW, "after"),
        ]
    ),
    lifetime=Lifetime(good_until=days_already_over),
    assumed_by_old_versions=lambda _: [],
)

TICKER_CHANGES = Definition(
    dataset=data.TICKER_CHANGES,
    parse_key=str,
    fetch=lambda client, _: moex_actions.ticker_changes(client),
    suite=Suite([unique("a ticker changes once on a day", WARNING, "old_secid", "day")]),
    lifetime=Lifetime(good_until=days_already_over),
    assumed_by_old_versions=lambda _: [],
)
