"""How a bond's coupon accrues (НКД)."""

from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import lru_cache

from pipeline.instruments.schedule import Coupon
from pipeline.instruments.security import Security
from pipeline.maths.dates import DAYS_IN_YEAR
from pipeline.maths.rounding import HUNDRED, round_money, round_to
from pipeline.records.market import RUB

# A face below this is a unit of account, as with the Russia-2030 eurobond, and cents would lose its interest.
SMALL_FACE, SMALL_FACE_PLACES = 10, 8
# How far a published coupon may lie from its rule: it is rounded to a cent, or to four digits if it is tiny.
HALF_A_CENT, FOUR_DIGITS = Decimal("0.0051"), Decimal("0.0005")


class DayCount(StrEnum):
    ACTUAL_365 = "actual/365"
    THIRTY_360 = "30/360"


def interest(face: Decimal, rate_pct: Decimal, days: int) -> Decimal:
    return round_money(face * rate_pct * days / (HUNDRED * DAYS_IN_YEAR))


def days_30_360(start: date, end: date) -> int:
    """The bond basis: a 31st is the 30th, but at the end only if the start is a 30th too."""
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 else end.day
    return 360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first


def unrounded_interest(face: Decimal, rate_pct: Decimal, start: date, end: date, day_count: DayCount) -> Decimal:
    if day_count is DayCount.THIRTY_360:
        return face * rate_pct * days_30_360(start, end) / (HUNDRED * 360)
    return face * rate_pct * (end - start).days / (HUNDRED * DAYS_IN_YEAR)


def per_bond(amount: Decimal, face: Decimal) -> Decimal:
    return round_to(amount, SMALL_FACE_PLACES) if face < SMALL_FACE else round_money(amount)


@lru_cache(maxsize=5000)  # the answer holds for a whole coupon period
def day_count_of(security: Security, coupon: Coupon, face: Decimal) -> DayCount:
    """Eurobonds and their replacements (замещающие облигации) count 30/360. No card says so, but a coupon shows it."""
    rate_pct, amount = coupon.rate_pct, coupon.amount
    if (security.currency == RUB and security.is_federal) or not rate_pct or not amount:
        return DayCount.ACTUAL_365

    def gives_the_coupon(day_count: DayCount) -> bool:
        error = unrounded_interest(face, rate_pct, coupon.start, coupon.end, day_count) - amount
        return abs(error) <= (amount * FOUR_DIGITS if face < SMALL_FACE else HALF_A_CENT)

    # A whole year's coupon fits both. Then Swiss franc bonds count 30/360, and the others actual days.
    is_only_fit = not gives_the_coupon(DayCount.ACTUAL_365) or security.currency == "CHF"
    return DayCount.THIRTY_360 if gives_the_coupon(DayCount.THIRTY_360) and is_only_fit else DayCount.ACTUAL_365
