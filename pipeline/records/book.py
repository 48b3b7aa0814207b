"""The book once it has been read: the shared tables, indexed for look-up, and each fund's own."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from operator import attrgetter
from typing import Any, Generic, Protocol, Self, TypeVar

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, model_validator

from pipeline.records.cells import BookRow
from pipeline.records.market import RUB
from pipeline.records.tables.calendar import CalendarRow
from pipeline.records.tables.credit import DefaultRateRow, GuarantorRow, IssuerBondRow, RatingRow
from pipeline.records.tables.dated import DatedRow, Doubt
from pipeline.records.tables.judgements import AnalogueRow, Judgement, JudgementRow
from pipeline.records.tables.prices import PriceRow, QuoteRow, TradeRow, VenueRow
from pipeline.records.tables.rates import BankRateRow, ForecastRow, FormulaRow, IndicatorRow
from pipeline.records.tables.securities import DividendRow, RelationRow, ScheduleRow, SecurityRow
from pipeline.records.tables.statements import SECURITY, HoldingRow

Dated = TypeVar("Dated", bound=DatedRow)
Row = TypeVar("Row", bound=BookRow)
EVERY_ID = "*"
_DATE = attrgetter("date")
# Is told the ids, and the first and last date, that a table is asked for.
LookUp = Callable[[Collection[str], date, date], None]


class History(Generic[Dated]):
    """Dated rows by id. Every look-up takes a date and sees no later row."""

    def __init__(self, rows: Iterable[Dated] = ()) -> None:
        self.rows = sorted(rows, key=_DATE)
        self._by_id: dict[str, list[Dated]] = defaultdict(list)
        for row in self.rows:
            self._by_id[row.id].append(row)
        self._on_look_up: LookUp | None = None

    def watched(self, on_look_up: LookUp) -> Self:
        """The same rows, which report each look-up."""
        twin = copy(self)
        twin._on_look_up = on_look_up
        return twin

    def rows_about(self, subjects: Collection[str], first: date, last: date) -> list[Dated]:
        """As `known`, and quicker for many subjects at once."""
        return self.known(self._by_id.keys() & subjects, last, since=first)

    def rows_until(self, on: date, since: date = date.min) -> list[Dated]:
        """The rows for every id."""
        if self._on_look_up:
            self._on_look_up([EVERY_ID], since, on)
        return [row for row in self.rows if since <= row.date <= on]

    def known(self, ids: Collection[str], on: date, since: date = date.min) -> list[Dated]:
        """The rows for any of a subject's ids dated from `since` to `on`, oldest first."""
        if self._on_look_up:
            self._on_look_up(ids, since, on)
        found: list[Dated] = []
        for subject in ids:
            if subject in self._by_id:
                rows = self._by_id[subject]
                found += rows[bisect_left(rows, since, key=_DATE) : bisect_right(rows, on, key=_DATE)]
        return sorted(found, key=_DATE) if len(found) > 1 else found

    def latest(self, ids: Collection[str], on: date) -> list[Dated]:
        """The rows of the latest date on or before `on`."""
        rows = self.known(ids, on)
        return [row for row in rows if row.date == rows[-1].date]


@dataclass(frozen=True)
class Book:
    """The tables that all funds share."""

    ratings: History[RatingRow] = field(default_factory=History)
    guarantors: History[GuarantorRow] = field(default_factory=History)
    prices: History[PriceRow] = field(default_factory=History)
    quotes: History[QuoteRow] = field(default_factory=History)
    exchanges: History[VenueRow] = field(default_factory=History)
    judgements: History[JudgementRow] = field(default_factory=History)
    formulas: History[FormulaRow] = field(default_factory=History)
    forecasts: History[ForecastRow] = field(default_factory=History)
    indicators: History[IndicatorRow] = field(default_factory=History)
    relations: History[RelationRow] = field(default_factory=History)
    dividends: History[DividendRow] = field(default_factory=History)
    analogues: History[AnalogueRow] = field(default_factory=History)
    issuer_bonds: History[IssuerBondRow] = field(default_factory=History)
    default_rates: History[DefaultRateRow] = field(default_factory=History)
    trades: History[TradeRow] = field(default_factory=History)
    doubts: History[Doubt] = field(default_factory=History)
    securities: Mapping[str, SecurityRow] = field(default_factory=dict)
    schedules: Mapping[str, Sequence[ScheduleRow]] = field(default_factory=dict)
    bank_rates: Sequence[BankRateRow] = ()
    calendar: Sequence[CalendarRow] = ()

    def dated_tables(self) -> dict[str, History[Any]]:
        return {name: table for name, table in vars(self).items() if isinstance(table, History)}

    def judgement(self, ids: Collection[str], on: date, *kinds: Judgement) -> JudgementRow | None:
        """The latest judgement of these kinds, unless it has lapsed."""
        for row in reversed(self.judgements.known(ids, on)):
            if row.kind in kinds:
                return row if on <= (row.until or date.max) else None
        return None


class Strict(BaseModel):
    """Settings from a TOML file, where an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Fee(Strict):
    """A fee's annual rate on average annual NAV. From its start it replaces any earlier rate of the same id."""

    id: str
    rate_pct: Decimal = Field(ge=0, lt=100)
    from_year: int = Field(default=0, le=9999)
    # Editions of a rulebook say `from`, so a fee may too.
    from_date: date | None = Field(default=None, validation_alias=AliasChoices("from_date", "from"))

    @model_validator(mode="after")
    def _has_one_start(self) -> Self:
        if self.from_year and self.from_date:
            raise ValueError("give from_date or from_year, not both")
        return self

    @property
    def start(self) -> date:
        return self.from_date or date(max(self.from_year, 1), 1, 1)


class OpeningBalance(Strict):
    """Where the year stood on `date`, the last NAV date before the fund came to us."""

    date: date
    nav: Decimal = Field(ge=0)
    nav_sum: Decimal = Field(ge=0)


class ControlSettings(Strict):
    """The [controls] of a fund.toml: how far a figure may stray before a person has to look, and who may approve."""

    bond_gap_points: Decimal = Field(default=Decimal(3), ge=0)
    share_gap_pct: Decimal = Field(default=Decimal(3), ge=0)
    corridor_margin_points: Decimal = Field(default=Decimal(1), ge=0)
    bond_move_pct: Decimal = Field(default=Decimal(3), ge=0)
    share_move_pct: Decimal = Field(default=Decimal(10), ge=0)
    unit_price_move_pct: Decimal = Field(default=Decimal(4), ge=0)
    unexplained_pct: Decimal = Field(default=Decimal("0.1"), ge=0)
    quantity_ratio: Decimal = Field(default=Decimal("1.5"), gt=1)
    unchanged_days: int = Field(default=5, gt=0)
    carried_days: int = Field(default=3, gt=0)
    accrued_gap_pct: Decimal = Field(default=Decimal("0.005"), ge=0)
    material_pct: Decimal = Field(default=Decimal("0.1"), ge=0)
    require_checker: bool = False


class FileSettings(Strict):
    """The [files] of a fund.toml: how the fund's own files differ from our format."""

    columns: dict[str, str] = {}  # our column, by the file's heading
    words: dict[str, str] = {}  # our word for a kind, a currency or another choice, by the file's
    ignore: tuple[str, ...] = ()  # headings, titles of tables and names of files


class FundSettings(Strict):
    """A fund.toml."""

    id: str | None = Field(default=None, min_length=1)  # says which fund it is, whatever its folder is called
    name: str = ""
    rulebook: str = "lider-2021"
    currency: str = Field(default=RUB, pattern=r"^[A-Z]{3}$")
    carry_holdings_days: int = Field(default=0, ge=0, le=366)
    formed: date | None = None
    closed: date | None = None
    fees: tuple[Fee, ...] = ()
    opening: OpeningBalance | None = None
    unit_price_places: int = Field(default=2, ge=0, le=10)
    # From this date on the statements list no coupons, redemptions, deposit payments or dividends that are owed.
    track_income_from: date | None = None
    controls: ControlSettings = Field(default_factory=ControlSettings)
    files: FileSettings = Field(default_factory=FileSettings)

    @property
    def first_day(self) -> date | None:
        """Where the part of the fund's life that we value begins, if it says."""
        return self.opening.date + timedelta(1) if self.opening else self.formed

    def operates(self, on: date) -> bool:
        return (self.first_day or date.min) <= on <= (self.closed or date.max)


@dataclass(frozen=True, eq=False)
class Statement:
    """One day's whole statement of holdings."""

    date: date
    rows: Sequence[HoldingRow]

    @cached_property
    def quantities(self) -> dict[str, Decimal]:
        """Of each security, over all the accounts, by the code that the statement gives it."""
        held: dict[str, Decimal] = {}
        for row in self.rows:
            if row.kind == SECURITY and row.quantity:
                held[row.id] = held.get(row.id, Decimal(0)) + row.quantity
        return held

    def quantity_of(self, codes: Iterable[str]) -> Decimal:
        return sum((self.quantities[code] for code in codes if code in self.quantities), Decimal(0))


class Statements(Protocol):
    """All of a fund's statements. Each is read when it is first asked for."""

    @property
    def statement_dates(self) -> Sequence[date]:
        """Oldest first."""

    def statement_of(self, day: date) -> Statement: ...


@dataclass(frozen=True)
class Fund:
    id: str
    settings: FundSettings
    statements: Statements
    tables: Mapping[type[BookRow], Sequence[Any]] = field(default_factory=dict)

    def rows(self, row_type: type[Row]) -> Sequence[Row]:
        """Those of one of the fund's own tables, such as its deposits."""
        return self.tables.get(row_type, ())

    def parties(self, statement: Statement) -> set[str]:
        """The banks and other debtors that the statement and the fund's tables name."""
        rows = [*statement.rows, *(row for table in self.tables.values() for row in table)]
        return {name for row in rows for column in ("bank", "counterparty") if (name := getattr(row, column, None))}

    @property
    def name(self) -> str:
        return self.settings.name or self.id
