"""Money-market and exchange rates, each as it was known on a date."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from statistics import mean
from typing import NamedTuple

from pipeline.errors import Unavailable
from pipeline.market.view import Market
from pipeline.maths.dates import DAY, actual_year_interest, add_months, days_from, month_end
from pipeline.maths.rounding import HUNDRED, ONE, round_to
from pipeline.records import market as data
from pipeline.records.market import BankRate, DailyRate, Dataset, ExchangeRate, RateTable, TermBucket

LATER = "Run again once the source has published it."
# Longer than any weekend with a federal holiday beside it.
TREASURY_GAP_DAYS = 5


def exchange_rate(market: Market, currency: str, on: date) -> ExchangeRate:
    """The official rate in force. It is set each working day and takes effect on the next day."""
    if currency == data.RUB:
        return ExchangeRate(currency, on, ONE)
    set_on = market.working_days.before(on)
    market.batch(data.EXCHANGE_RATES, on, enough=lambda rows: rows[0].effective > set_on)
    rows = market.rows_about(data.EXCHANGE_RATES, on, currency)
    if not rows:
        raise Unavailable(f"The Bank of Russia has no {currency} rate for {on}", "Check the currency's code.")
    if rows[0].effective <= set_on:
        raise Unavailable(
            f"The Bank of Russia's latest {currency} rate for {on} is that of {rows[0].effective}",
            f"{LATER} If {set_on} was no working day, say so in the book's calendar.csv.",
        )
    return rows[0]


def metal_price(market: Market, metal: str, on: date) -> data.MetalPrice:
    """As an exchange rate, it is set each working day and takes effect on the next day."""
    set_on = market.working_days.before(on)
    market.batch(data.METAL_PRICES, on, enough=lambda rows: all(row.effective > set_on for row in rows))
    rows = market.rows_about(data.METAL_PRICES, on, metal)
    if not rows or rows[0].effective <= set_on:
        raise Unavailable(f"The Bank of Russia has no price of {metal} that was set on {set_on}", LATER)
    return rows[0]


def convert(market: Market, amount: Decimal, currency: str, into: str, on: date) -> Decimal:
    """An amount in another currency, through the official rouble rates, unrounded."""
    if currency == into:
        return amount
    return amount * exchange_rate(market, currency, on).rub_per_unit / exchange_rate(market, into, on).rub_per_unit


def _published(market: Market, dataset: Dataset[DailyRate], until: date) -> Sequence[DailyRate]:
    """The year's values up to `until`, once the series is known to reach that far, so that a gap is a true gap."""
    due = market.working_days.on_or_before(until)
    if due == market.working_days.on_or_before(date(due.year, 12, 31)):
        due = market.working_days.before(due)  # a year's last working day may have no value

    def reaches(rows: Sequence[DailyRate]) -> bool:
        return rows[-1].day >= due

    rows = market.batch(dataset, due.year, enough=reaches).rows
    if not reaches(rows):
        raise Unavailable(f"The Bank of Russia's {dataset.title} stops at {rows[-1].day}, short of {due}", LATER)
    known = [row for row in rows if row.day <= until]
    return known or market.batch(dataset, due.year - 1).rows


def ruonia(market: Market, on: date, of_the_date: bool = False) -> DailyRate:
    """RUONIA appears on the next working day, so the last one known on a date is dated before it."""
    return _published(market, data.RUONIA, on if of_the_date else market.working_days.before(on))[-1]


def term_ruonia(market: Market, on: date, months: int) -> DailyRate:
    """Term RUONIA (срочная версия RUONIA): overnight RUONIA compounded over the months that end on the date."""
    start = add_months(on, -months)
    growth_at_start = growth = growth_at_last_fixing = ONE
    fixing = _published(market, data.RUONIA, start)[-1]
    # Interest is added to the principal on each day that has a rate, and is simple in between.
    for day in days_from(fixing.day + DAY, on):
        growth = growth_at_last_fixing * (
            1 + actual_year_interest(fixing.rate_pct / HUNDRED, fixing.day - DAY, day - DAY)
        )
        if day == start:
            growth_at_start = growth
        if day < on and (latest := _published(market, data.RUONIA, day)[-1]).day == day:
            fixing, growth_at_last_fixing = latest, growth
    years = actual_year_interest(ONE, start - DAY, on - DAY)
    return DailyRate(on, round_to((growth / growth_at_start - 1) / years * HUNDRED, 2))


def ruonia_in_month(market: Market, month: date) -> list[Decimal]:
    return [row.rate_pct for row in _published(market, data.RUONIA, month_end(month)) if row.day >= month]


def key_rate(market: Market, on: date) -> DailyRate:
    return _published(market, data.KEY_RATE, on)[-1]


def mean_key_rate_pct(market: Market, month: date) -> Decimal:
    """The mean over the month's calendar days."""
    return mean(key_rate(market, day).rate_pct for day in days_from(month, month_end(month)))


def term_bucket(on: date, end: date) -> TermBucket:
    """The central bank's bucket for the time that remains."""
    edges = {
        TermBucket.TO_30_DAYS: on + 30 * DAY,
        TermBucket.TO_90_DAYS: on + 90 * DAY,
        TermBucket.TO_180_DAYS: on + 180 * DAY,
        TermBucket.TO_1_YEAR: add_months(on, 12),
        TermBucket.TO_3_YEARS: add_months(on, 36),
    }
    return next((bucket for bucket, edge in edges.items() if end <= edge), TermBucket.OVER_3_YEARS)


class NoBankRate(Unavailable):
    """The table is at hand, and has no rate for the currency and term."""


class KnownBankRates(NamedTuple):
    rates: list[BankRate]  # oldest first
    source: str
    is_late: bool  # the table lacks a month that should have been published by now


def bank_rates(
    market: Market, table: RateTable, currency: str, term: TermBucket, on: date, lag_days: int
) -> KnownBankRates:
    """The months known on a date that have a rate in the bucket. The book's rows replace the central bank's."""
    cutoff = on - lag_days * DAY
    last_month = cutoff.replace(day=1) if cutoff == month_end(cutoff) else add_months(cutoff.replace(day=1), -1)

    market.reads.note_rows("bank_rates", [f"{table} {currency}"], date.min, last_month)
    own = [row for row in market.book.bank_rates if (row.table, row.currency) == (table, currency)]
    rows: Sequence[BankRate] = [BankRate(row.currency, row.month, row.term, row.rate_pct) for row in own]
    if not own and table is not RateTable.DEPOSITS_TOP_30:
        rows = market.batch(data.BANK_RATES, table).rows
    known = sorted(row for row in rows if (row.currency, row.term) == (currency, term) and row.month <= last_month)
    if not known:
        raise NoBankRate(
            f"The table {table} has no {currency} rate for the term {term} that was known on {on}",
            "Give the rates in the book's bank_rates.csv.",
        )
    return KnownBankRates(known, "bank_rates.csv" if own else data.CBR, max(row.month for row in rows) < last_month)


def treasury_curve(market: Market, on: date) -> list[data.TreasuryYield]:
    """The latest US Treasury yields known in Moscow on a date, which are an earlier day's; shortest term first."""
    rows: list[data.TreasuryYield] = []
    for year in sorted({on.year, (on - TREASURY_GAP_DAYS * DAY).year}, reverse=True):
        # A year's file is empty until its first business day, the weekday after the New Year holiday.
        holiday = date(year, 1, 2 if date(year, 1, 1).isoweekday() == 7 else 1)
        has_begun = any(day.isoweekday() <= 5 for day in days_from(holiday + DAY, on - DAY))
        if has_begun and not rows:
            rows = [row for row in market.batch(data.TREASURY_YIELDS, year).rows if row.day < on]
    if not rows or (on - rows[-1].day).days > TREASURY_GAP_DAYS:
        raise Unavailable(f"The US Treasury has no yields for the {TREASURY_GAP_DAYS} days before {on}", LATER)
    return [row for row in rows if row.day == rows[-1].day]
