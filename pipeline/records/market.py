"""Rows of market data, in our own names. Each row type is a table of the warehouse's `market` schema."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

RUB = "RUB"


class CalendarRule(NamedTuple):
    """Whether the exchange trades on a weekday (1 is Monday), or by exception on one date."""

    weekday: int | None
    day: date | None
    trades: bool
    from_sessions: bool = False  # a row of the session calendar, which outranks the timetable


class DayResult(NamedTuple):
    """A security's day on one order-book board.

    A bond's prices are percent of face. A share's are in the board's `currency`, but its P2 is always in roubles.
    """

    secid: str
    board: str
    session: str  # main, or whole_day where the source has no main-session row
    currency: str
    trades: int
    turnover: Decimal
    volume: Decimal
    low: Decimal | None
    high: Decimal | None
    closing_price: Decimal | None
    average_price: Decimal | None
    market_price_2: Decimal | None
    face: Decimal | None = None
    accrued: Decimal | None = None
    average_yield_pct: Decimal | None = None
    duration_days: Decimal | None = None
    put_date: date | None = None
    call_date: date | None = None
    from_whole_day: str | None = None  # the fields that the main-session row left empty, with spaces between them


class Quote(NamedTuple):
    """A security's best bid and offer on one board at the close."""

    secid: str
    board: str
    bid: Decimal | None
    offer: Decimal | None
    quoted_at: time

    @property
    def has_a_side(self) -> bool:
        return bool(self.bid or self.offer)


class Trade(NamedTuple):
    """One trade in a bond. The price is in percent of face."""

    secid: str
    board: str
    trade_number: int
    price: Decimal
    quantity: int
    turnover: Decimal


class IndexValue(NamedTuple):
    """An index at the close of a day. Only a bond index has a yield and a duration."""

    secid: str
    close: Decimal | None
    yield_pct: Decimal | None
    duration_days: Decimal | None


class CurveParameters(NamedTuple):
    """The exchange's G-curve: `b1` to `b3` and `g1` to `g9` in basis points, `t1` in years."""

    b1: Decimal
    b2: Decimal
    b3: Decimal
    t1: Decimal
    g1: Decimal
    g2: Decimal
    g3: Decimal
    g4: Decimal
    g5: Decimal
    g6: Decimal
    g7: Decimal
    g8: Decimal
    g9: Decimal


class Card(NamedTuple):
    """What the exchange says of a security on the day of the download."""

    secid: str
    isin: str | None
    name: str
    kind: str  # bond, share, receipt, fund_unit or other
    currency: str
    issuer_type: str  # federal, municipal, international, foreign_state or corporate
    issuer_name: str | None = None
    issuer_inn: str | None = None
    issue_date: date | None = None
    maturity: date | None = None
    initial_face: Decimal | None = None
    coupon_kind: str = "fixed"  # fixed, floating, indexed or structured
    benchmark: str | None = None
    benchmark_margin_pct: Decimal | None = None
    callable: bool = False
    subordinated: bool = False
    mortgage: bool = False
    default_flag: bool = False
    other_secids: str | None = None  # a share's former or later tickers, with spaces between them


class ListedSplit(NamedTuple):
    """From the exchange's list: `before` shares became `after`. `day` is at latest that of the first trade since."""

    secid: str
    day: date
    before: Decimal
    after: Decimal


class TickerChange(NamedTuple):
    """From `day` on, the exchange shows `old_secid` as `secid`."""

    secid: str
    old_secid: str
    day: date


class EventKind(StrEnum):
    COUPON = "coupon"
    REPAYMENT = "repayment"
    PUT = "put"
    CALL = "call"


OFFERS = (EventKind.PUT, EventKind.CALL)


class ScheduleEvent(NamedTuple):
    """A coupon, repayment or offer, per bond. An amount that is not yet set is None."""

    kind: str
    day: date
    start: date | None = None
    amount: Decimal | None = None
    rate_pct: Decimal | None = None
    price_pct: Decimal | None = None
    record_day: date | None = None  # whoever holds the bond at its end gets the coupon


class DailyRate(NamedTuple):
    """A day's RUONIA or key rate."""

    day: date
    rate_pct: Decimal


class ExchangeRate(NamedTuple):
    """The official rate that is in force from the date `effective`."""

    currency: str
    effective: date
    rub_per_unit: Decimal


class MetalPrice(NamedTuple):
    """The Bank of Russia's price (учётная цена) that is in force from the date `effective`."""

    metal: str
    effective: date
    rub_per_gram: Decimal


class RateTable(StrEnum):
    """The Bank of Russia's tables of average bank rates."""

    DEPOSITS = "deposits"
    DEPOSITS_TOP_30 = "deposits_top_30"
    COMPANY_LOANS = "company_loans"
    HOUSEHOLD_LOANS = "household_loans"


class TermBucket(StrEnum):
    """The ranges of terms for which average bank rates are published."""

    TO_30_DAYS = "to_30_days"
    TO_90_DAYS = "to_90_days"
    TO_180_DAYS = "to_180_days"
    TO_1_YEAR = "to_1_year"
    TO_3_YEARS = "to_3_years"
    OVER_3_YEARS = "over_3_years"


class BankRate(NamedTuple):
    """A month's weighted-average rate. A month with no deals in a bucket has no row."""

    currency: str
    month: date
    term: str
    rate_pct: Decimal


class TreasuryYield(NamedTuple):
    """One point of the US Treasury's par yield curve."""

    day: date
    term_years: Decimal
    rate_pct: Decimal


class CentrePrice(NamedTuple):
    """Our replica's clean price and 95% corridor, in percent of face, or why it gives none. `working` is JSON."""

    secid: str
    method: int | None = None
    price: Decimal | None = None
    low: Decimal | None = None
    high: Decimal | None = None
    z_spread_bp: Decimal | None = None
    refusal: str | None = None
    working: str | None = None


Row = TypeVar("Row", bound=tuple[Any, ...])


def subject_of(row: tuple[Any, ...]) -> str:
    """The security, index or currency that a row is about. A row type that has one puts it first."""
    subject: str = row[0]
    return subject


@dataclass(frozen=True, eq=False)
class Dataset(Generic[Row]):
    """The handle by which valuation asks for a kind of market data, in batches named by a key: a date, year or code.

    How it is fetched and checked, and how long a download lasts, is its definition in `pipeline.datasets`.
    """

    name: str  # also that of its table
    title: str
    row_type: type[Row]
    source: str
    # It has a batch for each trading or working day, whose key is the date.
    daily: bool = False
    # The ids under which a judgement can confirm a batch that a check refused as a whole.
    confirmed_as: tuple[str, ...] = ()

    def describe(self, key: str) -> str:
        """A batch's name in messages, such as "MOEX bond results for 2026-02-16"."""
        return f"{self.source} {self.title}" + (f" for {key}" if key != WHOLE else "")


# The key of a dataset that has only one batch.
WHOLE = "all"
# For a reader whom any rows of a day will serve.
ANY_SUBJECT = "*"
# One subject that stands for all the federal floaters (ОФЗ-ПК), and how their SECIDs begin.
ALL_FEDERAL_FLOATERS, FEDERAL_FLOATER_SERIES = "all federal floaters", ("SU24", "SU29")
MOEX, CBR, TREASURY = "MOEX", "Bank of Russia", "US Treasury"

CALENDAR = Dataset("calendar", "trading calendar", CalendarRule, MOEX)
SESSIONS_HELD = Dataset("sessions_held", "session", CalendarRule, MOEX)
BOND_RESULTS = Dataset("bond_results", "bond results", DayResult, MOEX, daily=True)
SHARE_RESULTS = Dataset("share_results", "share results", DayResult, MOEX, daily=True)
BOND_QUOTES = Dataset("bond_quotes", "closing bond quotes", Quote, MOEX, daily=True)
SHARE_QUOTES = Dataset("share_quotes", "closing share quotes", Quote, MOEX, daily=True)
BOND_TRADES = Dataset("bond_trades", "bond trades", Trade, MOEX, daily=True)
INDICES = Dataset("indices", "indices", IndexValue, MOEX, daily=True, confirmed_as=("INDICES", "ИНДЕКСЫ"))
CURVE = Dataset("curve", "G-curve", CurveParameters, MOEX, daily=True, confirmed_as=("CURVE", "G-CURVE", "КБД"))
CARDS = Dataset("cards", "security card", Card, MOEX)
SCHEDULES = Dataset("schedules", "payment schedule", ScheduleEvent, MOEX)
SPLITS = Dataset("splits", "list of splits", ListedSplit, MOEX)
TICKER_CHANGES = Dataset("ticker_changes", "list of changed tickers", TickerChange, MOEX)
RUONIA = Dataset("ruonia", "RUONIA", DailyRate, CBR)
KEY_RATE = Dataset("key_rate", "key rate", DailyRate, CBR)
EXCHANGE_RATES = Dataset("exchange_rates", "exchange rates", ExchangeRate, CBR, daily=True)
METAL_PRICES = Dataset("metal_prices", "metal prices", MetalPrice, CBR, daily=True)
BANK_RATES = Dataset("bank_rates", "rates workbook", BankRate, CBR)
TREASURY_YIELDS = Dataset("treasury_yields", "yields", TreasuryYield, TREASURY)
CENTRE_PRICES = Dataset("centre_prices", "price centre results", CentrePrice, "fairnav", daily=True)

_ALL: tuple[Dataset[Any], ...] = (
    CALENDAR, SESSIONS_HELD, BOND_RESULTS, SHARE_RESULTS, BOND_QUOTES, SHARE_QUOTES, BOND_TRADES, INDICES, CURVE,
    CARDS, SCHEDULES, SPLITS, TICKER_CHANGES, RUONIA, KEY_RATE, EXCHANGE_RATES, METAL_PRICES, BANK_RATES,
    TREASURY_YIELDS, CENTRE_PRICES,
)  # fmt: skip
# By the name that the warehouse stores.
DATASETS = {dataset.name: dataset for dataset in _ALL}


def is_among(subject: str, names: Collection[str]) -> bool:
    return subject in names or (ALL_FEDERAL_FLOATERS in names and subject.startswith(FEDERAL_FLOATER_SERIES))


@dataclass(frozen=True, eq=False)
class Batch(Generic[Row]):
    """One revision of a dataset's key, with what the checks found in it."""

    id: int
    rows: Sequence[Row]
    # The check that a row failed, by its subject and board. With no board, it holds for all of the subject's rows.
    defects: Mapping[tuple[str, str | None], str] = field(default_factory=dict)
    # The check that refused the batch as a whole. Only a dataset that can be confirmed keeps such a batch.
    refused_by: str | None = None
    # The subjects that the day before had and this day lacks.
    missing: frozenset[str] = frozenset()
    # Whether more are missing than are normally redeemed or delisted in a day.
    has_shrunk: bool = False
    # The day on which the source first gave it.
    first_seen: date = date.max
    # Every check that any row failed, those that only warn included.
    failed_checks: Sequence["CheckResult"] = ()
    # Of a partial day, the subjects that were asked for. That any other has no row means nothing. None if it is whole.
    only_about: frozenset[str] | None = None

    def tells_of(self, subject: str | None) -> bool:
        """With no subject, whether it tells of them all."""
        return self.only_about is None or subject == ANY_SUBJECT or is_among(subject or "", self.only_about)

    def failed_check(self, subject: str, board: str | None) -> str | None:
        """The check that the subject's row on a board failed or, with no board, that any of its rows did."""
        for (failed_subject, failed_board), check in self.defects.items():
            if failed_subject == subject and (board is None or failed_board in (None, board)):
                return check
        return None

    @cached_property
    def by_subject(self) -> Mapping[str, Sequence[Row]]:
        """The rows grouped by the security, index or currency that they are about."""
        groups = defaultdict(list)
        for row in self.rows:
            groups[subject_of(row)].append(row)
        return dict(groups)

    def about(self, subject: str) -> Sequence[Row]:
        return self.by_subject.get(subject, ())

    def columns(self, *names: str) -> list[tuple[Any, ...]]:
        """Some fields of every row. A stored batch gives them without parsing the rest."""
        return [tuple(getattr(row, name) for name in names) for row in self.rows]


class Severity(StrEnum):
    """What a failed check does to its batch."""

    BATCH = "batch"  # the batch never reaches valuation
    ROW = "row"  # the row blocks its own security, index or currency
    WARNING = "warning"


class CheckResult(NamedTuple):
    """What one check found in one batch. It passed if no row failed."""

    name: str
    severity: str
    failed_rows: int
    subjects: Sequence[str] = ()  # of the failed rows
    boards: Sequence[Sequence[str]] = ()  # each failed row's subject and board, where rows have boards


# The names of the two checks whose results become a batch's `missing` and `has_shrunk`.
NOTHING_IS_MISSING = "nothing of the day before is missing"
HAS_NOT_SHRUNK = "no board, nor a tenth of the market, is missing"
# How the name of a check on a jump begins, and how many times a price must jump to fail it. That catches a slipped
# decimal point, and is wide enough for a defaulted bond or a market in panic.
SAME_ORDER_AS = "the price is of the same order as"
WILD_RATIO = 20
# Two checks that only warn, and that the controls must tell from the others.
AVERAGE_IN_RANGE = "the average price lies between the low and the high"
ROW_COUNT_IS_USUAL = "the number of rows is near the day before's"
