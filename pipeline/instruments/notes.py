"""The exchange labels investment notes (инвестиционные облигации) as fixed. Their coupon or their name tells."""

from datetime import date
from decimal import Decimal

from pipeline.instruments.bond import Bond
from pipeline.records.tables.securities import CouponKind

# Sberbank's have it in their names.
NOTE_MARK = "ИОС"


def is_note(bond: Bond, token_coupon_pct: Decimal) -> bool:
    security = bond.security
    if security.coupon_kind is not CouponKind.FIXED or "coupon_kind" in security.stated or bond.book_schedule:
        return False
    if NOTE_MARK in security.name:
        return True
    end = bond.horizon.day if bond.horizon else date.max
    # A coupon that is not set repeats the last one that is.
    known = [coupon for coupon in bond.coupons if coupon.start < end and coupon.is_set]
    counted = [coupon for coupon in known if coupon.end > bond.on] or known[-1:]
    # A note may show a guaranteed income in its last coupon.
    return bool(counted) and all(bond.rate_pct_of(coupon) <= token_coupon_pct for coupon in counted[:-1] or counted)
