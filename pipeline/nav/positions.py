"""Turns priced holdings into the lines of a NAV."""

from decimal import Decimal
from typing import Any

from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.rounding import ONE, ZERO, round_money, round_to
from pipeline.records.nav import Position, PositionKind
from pipeline.records.trail import Attempt, Trail
from pipeline.rules.day import Day
from pipeline.rules.engine import Valuation
from pipeline.rules.step import Price


def in_fund_currency(
    day: Day,
    fund_currency: str,
    kind: PositionKind,
    name_in_book: str,
    currency: str,
    amount: Decimal,
    trail: Trail,
    **details: Any,
) -> Position:
    """Foreign currency converts once, at the Bank of Russia's rate in force on the date."""
    local_value = round_money(amount)
    if currency == fund_currency:
        return Position(kind, name_in_book, currency, local_value, local_value, trail, **details)
    notes = Attempt(
        "conversion", "the Bank of Russia's official rate", reason="The value is converted into the fund's currency."
    )
    for each in (currency, fund_currency):
        rate = rates.exchange_rate(day.market, each, day.on)
        if rate.rub_per_unit != ONE:
            notes.note(f"roubles per unit [{each}, {rate.effective}]", rate.rub_per_unit)
    value = round_money(rates.convert(day.market, local_value, currency, fund_currency, day.on))
    cross_rate = round_to(rates.convert(day.market, ONE, currency, fund_currency, day.on), 12).normalize() + 0
    return Position(
        kind, name_in_book, currency, value, local_value, Trail(*trail.attempts, notes), cross_rate, **details
    )


def price_of(valuation: Valuation) -> Price:
    if valuation.price is None:
        raise valuation.error
    return valuation.price


def security_position(day: Day, fund_currency: str, code: str, security: Security, quantity: Decimal) -> Position:
    """round(quantity × clean price, 2) + quantity × accrued interest."""
    valuation = day.value(security)
    price = price_of(valuation)
    amount = round_money(quantity * price.clean) + quantity * (price.accrued or ZERO)
    return in_fund_currency(
        day, fund_currency, PositionKind.SECURITY, code, price.currency, amount, valuation.trail,
        name=security.name, secid=security.secid, isin=security.isin, quantity=quantity,
        type=price.type, price=price.quoted, accrued=price.accrued, face=price.face,
    )  # fmt: skip


def contract_position(
    day: Day, fund_currency: str, kind: PositionKind, name_in_book: str, valuation: Valuation
) -> Position:
    price = price_of(valuation)
    return in_fund_currency(
        day,
        fund_currency,
        kind,
        name_in_book,
        price.currency,
        price.dirty,
        valuation.trail,
        type=price.type,
        accrued=price.accrued,
    )


def plain_trail(step: str, clause: str, reason: str, **facts: object) -> Trail:
    """The trail of a line that no cascade prices. A keyword's underscores become the spaces of its label."""
    notes = Attempt(step, clause, reason=reason)
    for label, value in facts.items():
        notes.note(label.replace("_", " "), value)
    return Trail(notes)
