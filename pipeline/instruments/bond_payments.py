"""What a bond pays its holder between two dates, and whose holding on which day decides who gets it."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline.errors import Unavailable
from pipeline.instruments.bond import Bond
from pipeline.instruments.bond_face import MATURITY_SLACK
from pipeline.maths.dates import DAY
from pipeline.records.market import EventKind

# A record date further ahead of its payment than this is a slip in the schedule.
LONGEST_RECORD_LEAD = 31 * DAY


class BondPayment(NamedTuple):
    kind: EventKind
    due: date
    record_day: date
    is_redemption: bool = False  # the last repayment


def payments_between(bond: Bond, after: date, until: date) -> list[BondPayment]:
    """Coupons and repayments due after the one day, and up to and including the other."""
    maturity = bond.security.maturity or date.max
    due = [(EventKind.COUPON, coupon.end) for coupon in bond.coupons if after < coupon.end <= until]
    for event in bond.repayments:
        if after < event.day <= until and event.day < maturity - MATURITY_SLACK:
            due.append((EventKind.REPAYMENT, event.day))
    payments = [BondPayment(kind, day, _record_day(bond, day)) for kind, day in dict.fromkeys(due)]
    if after < maturity <= until:
        payments.append(BondPayment(EventKind.REPAYMENT, maturity, _record_day(bond, maturity), is_redemption=True))
    return payments


def _record_day(bond: Bond, due: date) -> date:
    """As the schedule gives it for that date's coupon, or else the working day before."""
    for coupon in bond.schedule.coupons:
        if coupon.end == due and coupon.record_day and due - LONGEST_RECORD_LEAD <= coupon.record_day < due:
            return coupon.record_day
    return bond.market.working_days.before(due)


def per_bond(bond: Bond, payment: BondPayment) -> Decimal:
    """Asked for apart from the dates, since a payment that the fund does not get needs no amount."""
    amounts: list[Decimal | None]
    if payment.is_redemption:
        amounts = [bond.redemption(payment.due)]
    elif payment.kind is EventKind.COUPON:
        amounts = [bond.paid_amount(coupon) for coupon in bond.coupons if coupon.end == payment.due]
    elif bond.is_indexed and bond.book_schedule:
        amounts = [None]
    else:
        amounts = [event.amount for event in bond.repayments if event.day == payment.due]
    known = [amount for amount in amounts if amount is not None]
    if len(known) < len(amounts):
        raise Unavailable(
            f"The {payment.kind} of {payment.due} falls due, but its amount is not known",
            "Give the bond's schedule in schedules.csv, or a statement that has the money.",
        )
    return sum(known, Decimal(0))
