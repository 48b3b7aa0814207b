"""Numbers, dates and currencies as the sources write them. Each raises ValueError at anything else."""

from datetime import date, datetime, time
from decimal import Decimal, InvalidOperation

from pipeline.maths.dates import moscow_date
from pipeline.records.market import RUB

LARGEST = Decimal(10) ** 18


def number(value: object) -> Decimal | None:
    """None for an empty value."""
    return None if value in (None, "") else required_number(value)


def required_number(value: object) -> Decimal:
    """Takes a decimal comma too. An absurdly large or small number is refused."""
    try:
        parsed = value if isinstance(value, Decimal) else Decimal(str(value).strip().replace(",", "."))
    except InvalidOperation:
        parsed = LARGEST
    if not parsed.is_finite() or parsed.copy_abs() >= LARGEST or parsed.adjusted() < -50:
        raise ValueError(f"'{value}' is not a number")
    return parsed


def computed(value: object) -> Decimal | None:
    """The exchange writes 0 for a price, yield or duration that it did not compute."""
    return number(value) or None


def day(value: object) -> date | None:
    """None for an empty value, which the exchange also writes as 0000-00-00."""
    return None if value in (None, "", "0000-00-00") else required_day(value)


def required_day(value: object) -> date:
    """Takes 16.02.2026, or an ISO date or time."""
    text = str(value).strip()
    if text[2:3] == ".":
        return date(int(text[6:]), int(text[3:5]), int(text[:2]))
    return moscow_date(datetime.fromisoformat(text))


def time_of_day(value: object) -> time | None:
    return None if value in (None, "") else time.fromisoformat(str(value)).replace(tzinfo=None)


def code(value: object) -> str:
    """A ticker, board or other identifier, which may not be blank."""
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise ValueError(f"{value!r} is not a code")
    return value.strip()


def currency(value: object) -> str:
    """The exchange calls the rouble SUR or RUR."""
    return RUB if (text := code(value)) in ("SUR", "RUR") else text
