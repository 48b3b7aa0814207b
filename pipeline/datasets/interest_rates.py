"""Interest rates from the Bank of Russia and the US Treasury. The key is a year, or the name of a workbook."""

from pipeline.datasets.definition import Definition
from pipeline.quality.checks import BATCH, MAX_RATE_PCT, Suite, between, unique
from pipeline.records import market as data
from pipeline.records.lifetime import Lifetime, days_already_over, for_ever
from pipeline.records.market import RateTable
from pipeline.sources import cbr, treasury

# A year's series only grows. A reader that finds it too short for its date has the feed fetch it again.
GROWING_SERIES = Lifetime(good_until=for_ever, grows=True)


def _suite(*identifying_columns: str) -> Suite:
    return Suite(
        [
            unique("no rate is given twice", BATCH, *identifying_columns),
            between("rates are of a possible size", BATCH, "rate_pct", -5, MAX_RATE_PCT),
        ]
    )


RUONIA = Definition(
    dataset=data.RUONIA,
    parse_key=int,
    fetch=cbr.ruonia,
    suite=_suite("day"),
    lifetime=GROWING_SERIES,
)

KEY_RATE = Definition(
    dataset=data.KEY_RATE,
    parse_key=int,
    fetch=cbr.key_rate,
    suite=_suite("day"),
    lifetime=GROWING_SERIES,
)

BANK_RATES = Definition(
    dataset=data.BANK_RATES,
    parse_key=RateTable,
    fetch=cbr.bank_rates,
    suite=_suite("currency", "month", "term"),
    lifetime=Lifetime(good_until=days_already_over),
)

TREASURY_YIELDS = Definition(
    dataset=data.TREASURY_YIELDS,
    parse_key=int,
    fetch=treasury.yields,
    suite=_suite("day", "term_years"),
    lifetime=Lifetime(good_until=days_already_over),
)
