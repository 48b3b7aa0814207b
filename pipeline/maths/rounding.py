"""Mathematical rounding (математическое округление): half away from zero, on the decimal value."""

from decimal import ROUND_HALF_UP, Decimal
from functools import cache

ZERO = Decimal(0)
ONE = Decimal(1)
HUNDRED = Decimal(100)
KOPECK = Decimal("0.01")
NO_MONEY = Decimal("0.00")


@cache
def _step(places: int) -> Decimal:
    return ONE.scaleb(-places)


def round_to(value: Decimal, places: int) -> Decimal:
    """2.675 gives 2.68, and -2.675 gives -2.68. Adding zero turns -0.00 into 0.00."""
    return value.quantize(_step(places), ROUND_HALF_UP) + ZERO


def round_money(value: Decimal) -> Decimal:
    return value.quantize(KOPECK, ROUND_HALF_UP) + ZERO


def round_float(value: float, places: int) -> Decimal:
    """Round the shortest decimal that names the float, not its binary expansion."""
    return round_to(Decimal(repr(float(value))), places)


def without_trailing_zeros(value: Decimal) -> Decimal:
    """97.50 as 97.5, and 100.00 as 100, where `normalize` alone would give 1E+2."""
    return Decimal(f"{value.normalize():f}")


def places_of(value: Decimal) -> int:
    """How many digits it is written with after the point."""
    return len(f"{value:f}".partition(".")[2])
