"""The fee reserve (резерв на выплату вознаграждений), which accrues on average annual NAV (среднегодовая СЧА).

With D working days in the year, an annual rate x, and S the sum of NAV over the year's earlier working days,
the year's fees so far are x·(S + NAV)/D. Since NAV is what is left after them,

    NAV = (net assets before any of this year's fees − x·S/D) / (1 + x/D).

A rate that changes within the year is the mean of the rates over its working days so far.
Each year starts from nothing, which releases what was left of the last one's reserve.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline.errors import Unavailable, suggestion
from pipeline.holdings.fund_on_date import FundOnDate
from pipeline.holdings.kind import HoldingKind
from pipeline.holdings.payables import PayableKind, PayableRow, bill_line
from pipeline.market.calendars import Calendar
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import HUNDRED, ZERO, round_money, round_to, without_trailing_zeros
from pipeline.records import facts
from pipeline.records.book import Fund, FundSettings
from pipeline.records.evidence import Evidence, Message
from pipeline.records.nav import Position
from pipeline.records.trail import Trail
from pipeline.records.wording import translatable

CLAUSE = "Appendix 2, which we do not have; Appendix 7"
ASSUMED = {
    "fees": translatable("The reserve accrues each working day on average annual NAV, the day's own NAV included.")
}
RATE_IS_WEIGHTED = {
    "fees.from_date": translatable("A fee's rate that changes within a year is weighted by working days.")
}
FEE_ACCRUES = Message("fee_accrues", "The fee accrues on average annual NAV.")
NAVS_REPEATED = Message("navs_repeated", "Some earlier working days have no NAV, and repeat the last.")
OVERPAID = Message("fee_overpaid", "More has been paid than the reserve has accrued.")


class Reserve(HoldingKind):
    name = translatable("reserve")
    other_names = "резерв; резерв на выплату вознаграждений"
    is_usually_liability = True

    def problems(self, fund: Fund) -> Iterator[str]:
        starts = Counter((fee.id, fee.start) for fee in fund.settings.fees)
        for (fee, _), count in starts.items():
            if count > 1:
                yield f"funds/{fund.id}/fund.toml: fees: '{fee}' has two rates from one date. Give one a from_date"

    def holdings(self, fund: FundOnDate) -> list[tuple[str, object]]:
        """None here: its lines depend on all the others, so FeeAccounts adds them last."""
        return []


class YearSoFar(NamedTuple):
    """D and S of the formula."""

    working_days: int
    nav_sum: Decimal  # over the working days before the date
    repeated_days: Sequence[date]  # working days with no NAV, which repeat the last

    def average_with(self, nav: Decimal) -> Decimal:
        return (self.nav_sum + nav) / self.working_days


def mean_rates(settings: FundSettings, working: Calendar, until: date) -> dict[str, Decimal]:
    """Each fee's annual rate as a fraction, weighted by the fund's working days of the year up to a date."""
    first = max(date(until.year, 1, 1), settings.formed or date.min)
    days = working.between(first, until) or [until]
    begun = sorted((fee for fee in settings.fees if fee.start <= until), key=lambda fee: fee.start)
    rates = {}
    for name in dict.fromkeys(fee.id for fee in begun):
        own = [fee for fee in begun if fee.id == name]
        ends = [*(bisect_left(days, fee.start) for fee in own[1:]), len(days)]
        day_counts = [end - bisect_left(days, fee.start) for fee, end in zip(own, ends, strict=True)]
        weighted = sum((fee.rate_pct * count for fee, count in zip(own, day_counts, strict=True)), ZERO)
        rates[name] = weighted / len(days) / HUNDRED
    return rates


def year_so_far(
    settings: FundSettings, working: Calendar, navs: Mapping[date, Decimal], year: int, before: date
) -> YearSoFar | None:
    """None if the year's earlier NAVs are not known."""
    days = working.between(date(year, 1, 1), date(year, 12, 31))
    known, start, nav_sum, repeated = dict(navs), settings.formed or date.min, ZERO, []
    if opening := settings.opening:
        known = {day: nav for day, nav in known.items() if day > opening.date} | {opening.date: opening.nav}
        start, nav_sum = opening.date + DAY, opening.nav_sum if opening.date.year == year else ZERO
        if opening.date.year > year:
            return None
    dates = sorted(known)
    for day in days:
        if start <= day < before:
            if not (at := bisect_right(dates, day)):
                return None
            nav_sum += known[dates[at - 1]]
            if day not in known:
                repeated.append(day)
    return YearSoFar(len(days), nav_sum, repeated)


def nav_after_fees(before_fees: Decimal, rate: Decimal, year: YearSoFar) -> Decimal:
    return round_money((before_fees * year.working_days - rate * year.nav_sum) / (year.working_days + rate))


class FeeAccounts:
    """A fund's fees on a date: the bills outstanding, each held to the reserve formed, and the reserve that is left."""

    def __init__(
        self, fund: Fund, on: date, statement_date: date, working: Calendar, navs: Mapping[date, Decimal]
    ) -> None:
        self._fund, self._on, self._statement_date = fund, on, statement_date
        self._working, self._navs = working, navs
        self._bills = sorted(
            (row for row in fund.rows(PayableRow) if row.kind is PayableKind.FEE and row.date <= on),
            key=lambda row: (row.date, row.id),
        )
        names = {fee.id for fee in fund.settings.fees}
        for row in self._bills:
            if row.id not in names:
                raise Unavailable(f"{row.origin}: fund.toml has no fee '{row.id}'", suggestion(row.id, names))

    def positions(self, net_assets: Decimal) -> list[Position]:
        """`net_assets` is everything else in the NAV."""
        lines = self._earlier_years_bills()
        year, rates = self._this_year(), mean_rates(self._fund.settings, self._working, self._on)
        # A fee with no reserve yet is owed as any other bill is.
        for fee in sorted({row.id for row in self._bills} - rates.keys()):
            lines += self._outstanding(fee, self._on.year, None)
        paid = {fee: self._paid(fee, self._on.year) for fee in rates}
        before_fees = net_assets - sum(line.value for line in lines) + sum(paid.values())
        nav = nav_after_fees(before_fees, sum(rates.values(), ZERO), year)
        accrued = {fee: round_money(rate * year.average_with(nav)) for fee, rate in rates.items()}
        if accrued:
            # The largest fee takes the odd kopeck, so that the lines add up to the formula's NAV.
            accrued[max(accrued, key=rates.__getitem__)] += before_fees - nav - sum(accrued.values())
        for fee in rates:
            bills = self._outstanding(fee, self._on.year, accrued[fee] - paid[fee] if rates[fee] else None)
            used = paid[fee] + sum(bill.value for bill in bills)
            lines += [*bills, self._reserve(fee, rates[fee], year, accrued[fee], used)]
        return lines

    def average_annual_nav(self, nav: Decimal) -> Decimal:
        return round_money(self._this_year().average_with(nav))

    def navs_from(self) -> date:
        """The start of the earliest year whose NAVs may have been used."""
        years = [row.date.year for row in self._bills if self._is_outstanding(row)]
        # A working day with no NAV repeats the last one, which may be of the year before.
        years.append(self._on.year - 1 if self._this_year().repeated_days else self._on.year)
        return date(min(years), 1, 1)

    def _this_year(self) -> YearSoFar:
        year = year_so_far(self._fund.settings, self._working, self._navs, self._on.year, self._on)
        if year is None:
            raise Unavailable(
                f"The fee reserve needs the NAV of every working day of {self._on.year} before {self._on}",
                "Value the year from its start, or give `formed` or an [opening] balance in fund.toml.",
            )
        return year

    def _own_bills(self, fee: str, year: int) -> list[PayableRow]:
        return [row for row in self._bills if (row.id, row.date.year) == (fee, year)]

    def _is_outstanding(self, row: PayableRow) -> bool:
        return row.is_outstanding(self._on, self._statement_date)

    def _paid(self, fee: str, year: int) -> Decimal:
        settled = [row for row in self._own_bills(fee, year) if not self._is_outstanding(row)]
        return sum((self._bill_line(row, None).value for row in settled), ZERO)

    def _bill_line(self, bill: PayableRow, reserve: Decimal | None) -> Position:
        return bill_line(bill, self._bills, self._on, self._fund.settings.currency, reserve)

    def _outstanding(self, fee: str, year: int, available: Decimal | None) -> list[Position]:
        """Each bill takes what the earlier ones have left of the reserve, if that is known."""
        lines = []
        for bill in filter(self._is_outstanding, self._own_bills(fee, year)):
            lines.append(self._bill_line(bill, available))
            if available is not None:
                available -= lines[-1].value
        return lines

    def _earlier_years_bills(self) -> list[Position]:
        lines = []
        owed = {
            (row.date.year, row.id)
            for row in self._bills
            if row.date.year < self._on.year and self._is_outstanding(row)
        }
        for year, fee in sorted(owed):
            whole = year_so_far(self._fund.settings, self._working, self._navs, year, date(year + 1, 1, 1))
            rate = mean_rates(self._fund.settings, self._working, date(year, 12, 31)).get(fee)
            available = round_money(rate * whole.average_with(ZERO)) - self._paid(fee, year) if whole and rate else None
            lines += self._outstanding(fee, year, available)
        return lines

    def _reserve(self, fee: str, rate: Decimal, year: YearSoFar, accrued: Decimal, used: Decimal) -> Position:
        evidence = Evidence()
        evidence.assume(ASSUMED)
        evidence.add(facts.FEE_RATE_PCT, without_trailing_zeros(round_to(rate * HUNDRED, 10)))
        if any(own.id == fee and date(self._on.year, 1, 1) < own.start <= self._on for own in self._fund.settings.fees):
            evidence.assume(RATE_IS_WEIGHTED)
        evidence.add(facts.WORKING_DAYS, year.working_days)
        evidence.add(facts.EARLIER_NAV_SUM, year.nav_sum)
        evidence.add(facts.FEE_ACCRUED, accrued)
        evidence.add(facts.FEE_BILLED, used)
        if year.repeated_days:
            evidence.add(facts.DAYS_WITH_NO_NAV, len(year.repeated_days))
            evidence.add(facts.DATES_WITH_NO_NAV, ", ".join(map(str, year.repeated_days)))
            evidence.warn(NAVS_REPEATED)
        if used > accrued:
            evidence.warn(OVERPAID)
        left = round_money(max(accrued - used, ZERO))
        trail = Trail.of_one_step("fee_reserve", CLAUSE, FEE_ACCRUES, evidence)
        return Position(Reserve.name, fee, self._fund.settings.currency, left, left, trail, is_liability=True)
