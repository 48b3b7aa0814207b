"""What a put or a call pays."""

from collections.abc import Sequence
from decimal import Decimal

from pipeline.maths.rounding import HUNDRED, ZERO
from pipeline.records.market import ScheduleEvent

# The exchange gives an offer's price to two places.
PRICE_STEP_PCT = Decimal("0.01")


def price_pct_of_outstanding(offer: ScheduleEvent, first_face: Decimal, repayments: Sequence[ScheduleEvent]) -> Decimal:
    """The exchange often gives an amortising bond's offer price in percent of the face at placement."""
    # All the faces that the bond has in its life, and the one that is outstanding on the offer's date.
    faces, face = [first_face], first_face
    for repayment in repayments:
        faces.append(faces[-1] - (repayment.amount or ZERO))
        if repayment.day < offer.day:
            face = faces[-1]
    price_pct, initial_face = offer.price_pct or HUNDRED, max(faces)
    if not 0 < face < initial_face:
        return price_pct
    if offer.amount is not None and abs(offer.amount * HUNDRED / face - price_pct) <= PRICE_STEP_PCT:
        return price_pct
    # Par, written as the share of the face that was left when the offer was announced, or as that face itself.
    if any(abs(left * HUNDRED / initial_face - price_pct) <= PRICE_STEP_PCT or left == price_pct for left in faces):
        return HUNDRED
    return min(price_pct, price_pct * initial_face / face, key=lambda reading: abs(reading - HUNDRED))
