"""A bond's future payments up to its horizon. Every model reads these, and none reads the schedule itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Protocol

from pipeline.errors import CannotModel
from pipeline.instruments.accrual import DayCount
from pipeline.instruments.bond import Bond, Horizon
from pipeline.instruments.bond_face import MATURITY_SLACK
from pipeline.instruments.schedule import SCHEDULE_REMEDY, Coupon
from pipeline.maths.dates import DAY, DAYS_IN_YEAR, term_years
from pipeline.maths.discounting import Payments
from pipeline.maths.rounding import HUNDRED, KOPECK, NO_MONEY, ZERO, round_money, round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Flow, Message
from pipeline.records.tables.securities import CouponKind

PERIODS_CONTINUED = Message(
    "periods_continued", "The perpetual's coupon periods are continued beyond its published schedule."
)
LAST_RATE_REPEATS = Message(
    "last_rate_repeats",
    "Coupons that are not yet set repeat the last known rate. If the bond floats, give its formula.",
)


class Forecast(Protocol):
    """A rulebook's view of what is not yet known."""

    def inflation_pct(self, period_start: date) -> Decimal: ...

    def coupon_rate_pct(self, period_start: date) -> Decimal: ...

    def pays_at_put(self, days_accrued: int) -> bool:
        """Whether a later period that a put cuts this short adds its interest to the put's price."""


@dataclass(frozen=True)
class Flows:
    on: date
    flows: Sequence[Flow]

    @cached_property
    def payments(self) -> Payments:
        return Payments([(flow.day - self.on).days for flow in self.flows], [flow.amount for flow in self.flows])


def repayment_shares(bond: Bond, horizon: Horizon) -> dict[date, Decimal]:
    """What is repaid on each date, before indexation. At the horizon the rest falls due."""
    outstanding, planned = _planned_repayments(bond)
    shares = {day: amount for day, amount in planned.items() if day < horizon.day}
    return shares | {horizon.day: outstanding - sum(shares.values())}


def _planned_repayments(bond: Bond) -> tuple[Decimal, dict[date, Decimal]]:
    future = [repayment for repayment in bond.repayments if repayment.day > bond.on]
    planned: dict[date, Decimal] = {}
    for repayment in future:
        planned[repayment.day] = planned.get(repayment.day, ZERO) + (repayment.amount or ZERO)
    if bond.is_indexed:
        return _planned_indexed_repayments(bond, planned)
    bond.require_sound_face()
    if bond.security.mortgage and not bond.conventions.mortgage_repayments_are_scheduled:
        # A repayment then counts as set only on its own date (Lider 4.2.1).
        return bond.face, {}
    if bond.security.mortgage and sum(planned.values()) < bond.face:  # the rest is not yet set
        return bond.face, planned
    if future and all(repayment.amount is not None for repayment in future) and sum(planned.values()) != bond.face:
        raise CannotModel(
            f"The schedule's future repayments add up to {sum(planned.values())}, but the face is {bond.face}",
            SCHEDULE_REMEDY,
        )
    return bond.face, planned


def _planned_indexed_repayments(bond: Bond, planned: dict[date, Decimal]) -> tuple[Decimal, dict[date, Decimal]]:
    if bond.book_schedule:
        return bond.unindexed_face(bond.on), planned
    if any(repayment.day <= bond.on for repayment in bond.repayments):
        raise CannotModel(
            "MOEX shows this linker's past repayments indexed, so their shares of the face are not known",
            "Give the schedule in schedules.csv, with amounts before indexation.",
        )
    total = sum(planned.values())
    return bond.initial_face, {day: bond.initial_face * amount / total for day, amount in planned.items() if total}


def weighted_term_years(bond: Bond, horizon: Horizon, of_initial_face: bool) -> Decimal:
    """Formula (1): days to each repayment, weighted by its share of the outstanding or the initial face."""
    shares = repayment_shares(bond, horizon)
    whole = bond.initial_face if of_initial_face else sum(shares.values())
    return term_years(sum((amount * (day - bond.on).days for day, amount in shares.items()), ZERO) / whole)


def project(bond: Bond, horizon: Horizon, forecast: Forecast, evidence: Evidence) -> Flows:
    """Flows after the valuation date, up to and including the horizon, each rounded to 2 places."""
    _refuse_what_cannot_be_projected(bond)
    periods = _periods(bond, horizon, evidence)
    is_cut = (
        horizon.event in ("put", "call") and periods and bond.on < periods[-1].start and horizon.day < periods[-1].end
    )
    if is_cut and not forecast.pays_at_put((horizon.day - periods[-1].start).days):
        periods.pop()
    shares = repayment_shares(bond, horizon)
    coupon_days = {min(period.end, horizon.day): period for period in periods}
    days = sorted({*coupon_days, *shares})
    outstanding = sum(shares.values(), ZERO)
    index = _indexation(bond, days, outstanding, forecast) if bond.is_indexed else None
    pays_as_scheduled = not (bond.is_indexed or bond.security.mortgage)

    flows = []
    for day in days:
        period, repaid = coupon_days.get(day), shares.get(day)
        if repaid is None and period and period.amount is not None and day == period.end and pays_as_scheduled:
            flows.append(_plain_coupon(day, period.amount))
            continue
        face = index(day, outstanding) if index else outstanding
        if period and not index:
            face += _mean_repaid_within(period, day, shares)
        coupon = round_money(_coupon_amount(bond, period, day, face, forecast, evidence)) if period else NO_MONEY
        principal = NO_MONEY
        if repaid:
            # Formula (4): a linker never repays less than the face at placement.
            principal = max(index(day, repaid), repaid) if index else repaid
            if day == horizon.day and horizon.price_pct != HUNDRED:
                early = repaid - _planned_repayments(bond)[1].get(day, ZERO)
                principal += principal * early / repaid * (horizon.price_pct / HUNDRED - 1)
            principal, outstanding = round_money(principal), outstanding - repaid
        flows.append(Flow(day, coupon, principal))
    return Flows(bond.on, flows)


@lru_cache(maxsize=20_000)  # most of a bond's flows are the same on every date
def _plain_coupon(day: date, amount: Decimal) -> Flow:
    return Flow(day, round_money(amount), NO_MONEY)


def _mean_repaid_within(period: Coupon, paid: date, shares: dict[date, Decimal]) -> Decimal:
    """What is repaid inside a coupon's period earns interest for a part of it."""
    face_days = (amount * (day - period.start).days for day, amount in shares.items() if period.start < day < paid)
    return sum(face_days, ZERO) / (paid - period.start).days


def _refuse_what_cannot_be_projected(bond: Bond) -> None:
    kind, maturity = bond.security.coupon_kind, bond.security.maturity
    if bond.has_matured:
        raise CannotModel(f"The bond matured on {maturity}", "Give an appraisal in prices.csv.")
    if kind is CouponKind.STRUCTURED and not bond.book_schedule:
        raise CannotModel(
            "A structured note's payments depend on terms that MOEX does not publish",
            "Give its expected payments in schedules.csv, or an appraisal in prices.csv.",
        )
    if kind is CouponKind.INDEXED:
        raise CannotModel(
            "The bond's face is indexed to something that MOEX does not name",
            "If it is inflation, set coupon_kind to inflation_indexed in securities.csv; else give an appraisal.",
        )
    if maturity and bond.coupons and bond.coupons[-1].end < maturity - MATURITY_SLACK:
        raise CannotModel(
            f"The schedule stops at {bond.coupons[-1].end}, short of maturity on {maturity}", SCHEDULE_REMEDY
        )


def _periods(bond: Bond, horizon: Horizon, evidence: Evidence) -> list[Coupon]:
    periods = [coupon for coupon in bond.coupons if coupon.end > bond.on and coupon.start < horizon.day]
    if running := bond.running_coupon:
        periods[0] = running
    for earlier, later in pairwise(periods):
        if later.start != earlier.end and abs(later.start - earlier.end) > MATURITY_SLACK:
            raise CannotModel(f"The schedule has no coupon from {earlier.end} to {later.start}", SCHEDULE_REMEDY)
    while bond.security.maturity is None and periods and periods[-1].end < horizon.day:
        evidence.warn(PERIODS_CONTINUED)
        periods.append(Coupon(periods[-1].end, periods[-1].end + periods[-1].days * DAY))
    return periods


def _coupon_amount(
    bond: Bond, period: Coupon, paid: date, face: Decimal, forecast: Forecast, evidence: Evidence
) -> Decimal:
    """A period that a put cuts short pays the interest accrued by then."""
    if period.amount is not None and _follows_dropped_repayment(bond, period):
        scheduled_face = bond.unindexed_face(period.start)
        return period.amount * face / scheduled_face * (paid - period.start).days / period.days
    if period.amount is not None and not bond.is_indexed:
        if paid == period.end:
            return period.amount
        if bond.day_count is DayCount.ACTUAL_365 or period.rate_pct is None:
            return period.amount * (paid - period.start).days / period.days
    if period.rate_pct is not None:
        return bond.interest(face, period.rate_pct, period.start, paid)
    if bond.is_floating:
        rate_pct = forecast.coupon_rate_pct(period.start)
        if period.start < bond.on and not bond.trades_flat:
            # A coupon that is set in arrears: what has accrued is certain, and only the days left are forecast.
            return bond.accrued + bond.interest(face, rate_pct, bond.on, paid)
        return bond.interest(face, rate_pct, period.start, paid)
    evidence.warn(LAST_RATE_REPEATS)
    rate_pct = _running_rate_pct(bond)
    evidence.add(facts.LAST_KNOWN_RATE_PCT, rate_pct)
    return bond.interest(face, rate_pct, period.start, paid)


def _follows_dropped_repayment(bond: Bond, period: Coupon) -> bool:
    """Its scheduled amount is then on a smaller face than the one that the model leaves outstanding."""
    are_dropped = bond.security.mortgage and not bond.conventions.mortgage_repayments_are_scheduled
    return are_dropped and any(bond.on < paid.day <= period.start and paid.amount for paid in bond.repayments)


def _running_rate_pct(bond: Bond) -> Decimal:
    """The last rate that is set, unless the running coupon is not and is seen to accrue at another."""
    rate_pct, running = bond.last_known_rate_pct, bond.running_coupon
    if running is None or running.is_set or not bond.accrued:
        return rate_pct
    if abs(bond.accrued - bond.interest(bond.face, rate_pct, running.start, bond.on)) <= KOPECK:
        return rate_pct
    return round_to(bond.accrued * HUNDRED * DAYS_IN_YEAR / (bond.face * (bond.on - running.start).days), 2)


def _indexation(
    bond: Bond, days: Sequence[date], outstanding: Decimal, forecast: Forecast
) -> Callable[[date, Decimal], Decimal]:
    """Formulas (3) and (3a): what a part of the face at placement is worth on each payment date."""
    whole_faces = {bond.on: bond.face * bond.initial_face / outstanding}
    for previous, day in pairwise([bond.on, *days]):
        growth = (1 + forecast.inflation_pct(previous) / HUNDRED) ** (Decimal((day - previous).days) / DAYS_IN_YEAR)
        whole_faces[day] = whole_faces[previous] * growth  # each is rounded only where it is used
    return lambda day, part: round_money(round_money(whole_faces[day]) * part / bond.initial_face)
