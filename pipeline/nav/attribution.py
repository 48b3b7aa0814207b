"""Splits the change in NAV between two dates by cause. The parts add up to the kopeck.

Prices, accruals and exchange rates are measured on what was held at the earlier date. Holdings take the rest:
purchases, sales, money in and out. A coupon or a repayment only moves value into cash, so it shows in neither.
A dividend is an accrual on its record date, and a split changes nothing.
"""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline.holdings.reserve import Reserve
from pipeline.maths.rounding import NO_MONEY, ZERO, round_money
from pipeline.nav.comparison import pairs
from pipeline.records import facts
from pipeline.records.nav import Nav, Position
from pipeline.records.tables.statements import Nature


class Attribution(NamedTuple):
    prices: Decimal
    accruals: Decimal
    exchange_rates: Decimal
    holdings: Decimal
    fees: Decimal


def attribute(before: Nav, after: Nav) -> Attribution:
    prices = accruals = exchange_rates = fees = NO_MONEY
    for pair in pairs(before.positions, after.positions):
        old, new = pair
        if new and new.kind == Reserve.name:
            fees -= _fee_accrued(new)
        if old and old.kind == Reserve.name:
            # At the year's end the accrual starts again, and what was left of the reserve is released.
            fees += _fee_accrued(old) if new and before.date.year == after.date.year else old.value
        elif old and new and old.currency == new.currency:
            price, accrual = own_currency_effects(old, new, before.date, pair.split_factor(before.date))
            prices += round_money(price * old.exchange_rate)
            accruals += round_money(accrual * old.exchange_rate)
            exposure = _sign(old) * old.local_value + price + accrual
            exchange_rates += round_money(exposure * (new.exchange_rate - old.exchange_rate))
        elif old and not new:
            accruals += round_money(_last_interest(old) * old.exchange_rate)
        elif new and not old and _is_new_dividend(new, before.date):
            accruals += new.value
    holdings = after.nav - before.nav - prices - accruals - exchange_rates - fees
    return Attribution(prices, accruals, exchange_rates, holdings, fees)


def _fee_accrued(reserve: Position) -> Decimal:
    return reserve.trail.evidence.get(facts.FEE_ACCRUED) or ZERO


def _sign(line: Position) -> int:
    return -1 if line.is_liability else 1


def _clean(line: Position) -> Decimal:
    return _sign(line) * (line.local_value - (line.accrued or ZERO) * (line.quantity or 1))


def own_currency_effects(old: Position, new: Position, since: date, split_factor: Decimal) -> tuple[Decimal, Decimal]:
    """The effects of price and of accrual on NAV."""
    accrual = (new.accrued or ZERO) - (old.accrued or ZERO)
    if old.quantity and new.quantity:
        # A change of face is no change of price: indexation accrues as interest does, and a repayment is cash.
        at_new_face = _clean(old) * new.face / old.face if old.face and new.face else _clean(old)
        price = _clean(new) * old.quantity * split_factor / new.quantity - at_new_face
        indexation = max(at_new_face - _clean(old), ZERO)
        return price, indexation + old.quantity * (accrual + _coupon_paid(old, new, since))
    if old.trail.evidence.get(facts.START) != new.trail.evidence.get(facts.START):  # a new repo under the old name
        return ZERO, _last_interest(old) + _sign(new) * (new.accrued or ZERO)
    is_same_contract = _size(old) is not None and _size(old) == _size(new)
    if is_same_contract and new.accrued is None:  # a claim that is written down has lost its interest too
        return _clean(new) - _sign(old) * old.local_value, ZERO
    price = _clean(new) - _clean(old) if is_same_contract else ZERO
    return price, _sign(new) * (accrual if accrual >= 0 else new.accrued or ZERO)


def _last_interest(repo: Position) -> Decimal:
    """What a repo that has ended earned after its last line. An overnight one earns all of its interest so."""
    whole = repo.trail.evidence.get(facts.INTEREST_TO_END)
    return ZERO if whole is None or repo.accrued is None else _sign(repo) * (whole - repo.accrued)


def _is_new_dividend(line: Position, since: date) -> bool:
    evidence = line.trail.evidence
    return evidence.get(facts.NATURE) == Nature.DIVIDEND and (evidence.get(facts.RECORD_DATE) or since) > since


def _size(contract: Position) -> Decimal | None:
    return contract.trail.evidence.get(facts.PRINCIPAL) or contract.trail.evidence.get(facts.AMOUNT)


def _coupon_paid(old: Position, new: Position, since: date) -> Decimal:
    """Where the coupon's amount is not known, what had accrued of it stands in."""
    period_start = new.trail.evidence.get(facts.COUPON_START)
    if period_start and period_start <= since:
        return ZERO
    amount = new.trail.evidence.get(facts.PREVIOUS_COUPON)
    return amount if amount is not None else old.accrued or ZERO
