"""Holds each price, accrual and face against what the market showed on the day."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal

from pipeline.controls.review import Review, effect_of_gap
from pipeline.errors import Unavailable
from pipeline.instruments.bond_interest import SETTLEMENT_LAG
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.rounding import HUNDRED, KOPECK, ZERO, round_to
from pipeline.records import facts
from pipeline.records.exceptions import Control, NavException
from pipeline.records.market import CENTRE_PRICES, DayResult
from pipeline.records.nav import Position
from pipeline.records.tables.prices import PriceSource
from pipeline.records.wording import translatable

GIVE_BETTER_INPUTS = translatable(
    "If the price is not fair, give a better input: a rating, an expert spread, an impairment or an outside price."
)
FAR_FROM_MARKET = Control("far_from_market", GIVE_BETTER_INPUTS)
OUTSIDE_CORRIDOR = Control("outside_corridor", GIVE_BETTER_INPUTS)
CHECK_THE_TERMS = translatable("Check the bond's terms against its issue documents, and correct them in schedules.csv.")
ACCRUED_DIFFERS = Control("accrued_differs", CHECK_THE_TERMS)
FACE_DIFFERS = Control("face_differs", CHECK_THE_TERMS)

FAR_FROM_TRADES = translatable("Our price is {price}, but it traded at {market} on average.")
FAR_FROM_QUOTES = translatable("Our price is {price}, but it was quoted at {low} to {high}.")
OUTSIDE_NSD_CORRIDOR = translatable("Our price is {price}, but the NSD's corridor is {low} to {high}.")
FAR_FROM_NSD = translatable("Our price is {price}, but the NSD's is {market}.")
OUTSIDE_OWN_CORRIDOR = translatable("Our price is {price}, but our price centre's corridor is {low} to {high}.")
OTHER_ACCRUED = translatable("Our accrued interest is {ours}, but the exchange shows {theirs}.")
OTHER_FACE = translatable("Our face is {ours}, but the exchange shows {theirs}.")


def far_from_market(review: Review) -> Iterator[NavException]:
    return _of_each_price(review, _against_trades_or_quotes)


def outside_corridor(review: Review) -> Iterator[NavException]:
    return _of_each_price(review, _against_corridors)


def terms_differ(review: Review) -> Iterator[NavException]:
    return _of_each_price(review, _against_terms)


def _of_each_price(
    review: Review, check: Callable[[Review, Position, Security], NavException | None]
) -> Iterator[NavException]:
    """A price that is sound for one fund is so for the next. A doubt is worked out for each, as its amount differs."""
    sound = review.found_sound.setdefault((check, review.limits), set())
    for line, security in review.securities:
        if line.trail not in sound:
            if found := check(review, line, security):
                yield found
            else:
                sound.add(line.trail)


def _against_trades_or_quotes(review: Review, line: Position, security: Security) -> NavException | None:
    try:
        return _against_trades(review, line, security) or _against_quotes(review, line, security)
    except Unavailable:  # a row that failed a check is no witness. The control on checks speaks of it
        return None


def _result(review: Review, security: Security) -> DayResult | None:
    trading = review.witness.context.trading
    return trading.main_result(security) or trading.result(security)


def _comparable(review: Review, line: Position, security: Security, price: Decimal, currency: str) -> Decimal:
    """A market price in the terms of our line. A bond's is percent of face on any board."""
    if security.is_bond:
        return price
    converted = rates.convert(review.witness.market, price, currency, line.currency, review.on)
    return converted / security.history.factor(review.witness.context.trading.last_day_of(security), review.on)


def _gap(price: Decimal, low: Decimal, high: Decimal) -> Decimal:
    """How far above the range a price lies, or below it if negative."""
    return price - min(max(price, low), high)


def _allowed(review: Review, security: Security, market_price: Decimal) -> Decimal:
    return review.limits.bond_gap_points if security.is_bond else market_price * review.limits.share_gap_pct / HUNDRED


def _raised(
    review: Review, control: Control, line: Position, wording: str, gap: Decimal, **figures: Decimal
) -> NavException:
    state = f"{line.type} {'above' if gap > 0 else 'below'} {wording}"
    return review.standing(control, line, wording, effect_of_gap(line, gap), state, price=line.price, **figures)


def _against_trades(review: Review, line: Position, security: Security) -> NavException | None:
    result = _result(review, security)
    if line.price is None or not (
        result and result.trades and (traded := result.average_price or result.closing_price)
    ):
        return None
    average = _comparable(review, line, security, traded, result.currency)
    low = high = average
    if not security.is_bond and result.low and result.high:  # on a lively day a share closes far from its average
        low, high = (_comparable(review, line, security, edge, result.currency) for edge in (result.low, result.high))
    if abs(_gap(line.price, low, high)) <= _allowed(review, security, average):
        return None
    return _raised(review, FAR_FROM_MARKET, line, FAR_FROM_TRADES, line.price - average, market=_shown(average))


def _against_quotes(review: Review, line: Position, security: Security) -> NavException | None:
    if line.price is None or line.level == 1:  # the rules have held a level 1 price against its own market
        return None
    if not (trading := review.witness.context.trading).may_be_quoted(security):
        return None
    result = _result(review, security)
    bid, offer = (trading.closing_quote(security) if security.listed else trading.main_quote(security)).value
    if not (bid and offer):
        return None
    currency = result.currency if result else line.currency
    low, high = (_comparable(review, line, security, side, currency) for side in (bid, offer))
    if abs(gap := _gap(line.price, low, high)) <= _allowed(review, security, low):
        return None
    return _raised(review, FAR_FROM_MARKET, line, FAR_FROM_QUOTES, gap, low=_shown(low), high=_shown(high))


def _shown(price: Decimal) -> Decimal:
    return min(price, round_to(price, 6), key=lambda figure: len(str(figure)))


def _against_corridors(review: Review, line: Position, security: Security) -> NavException | None:
    if line.price is None:
        return None
    return _against_nsd(review, line, security) or _against_centre(review, line, security)


def _against_nsd(review: Review, line: Position, security: Security) -> NavException | None:
    day = review.witness.context.trading.last_day
    rows = [
        row
        for row in review.witness.market.book.prices.known(security.ids, review.on, day)
        if row.source is PriceSource.NSD
    ]
    if line.price is None or not rows or (not security.is_bond and rows[-1].currency not in (None, line.currency)):
        return None
    nsd = rows[-1]
    if nsd.low and nsd.high:
        gap = _gap(line.price, nsd.low, nsd.high)
        return (
            _raised(review, OUTSIDE_CORRIDOR, line, OUTSIDE_NSD_CORRIDOR, gap, low=nsd.low, high=nsd.high)
            if gap
            else None
        )
    if abs(gap := line.price - nsd.price) > _allowed(review, security, nsd.price):
        return _raised(review, OUTSIDE_CORRIDOR, line, FAR_FROM_NSD, gap, market=nsd.price)
    return None


def _against_centre(review: Review, line: Position, security: Security) -> NavException | None:
    """Our own corridor is a model's, so it is no witness against an active market."""
    if line.price is None or line.level == 1 or not security.is_bond:
        return None
    try:
        rows = review.witness.market.rows_about(CENTRE_PRICES, review.witness.context.trading.last_day, security.secid)
    except Unavailable:  # the price centre is optional
        return None
    if not rows or (low := rows[0].low) is None or (high := rows[0].high) is None:
        return None
    if abs(gap := _gap(line.price, low, high)) <= review.limits.corridor_margin_points:
        return None
    return _raised(review, OUTSIDE_CORRIDOR, line, OUTSIDE_OWN_CORRIDOR, gap, low=low, high=high)


def _against_terms(review: Review, line: Position, security: Security) -> NavException | None:
    """The exchange's figures are of its last trading day, so they say nothing on a later date."""
    trading = review.witness.context.trading
    with suppress(Unavailable):
        if security.is_bond and trading.last_day_of(security) == review.on and (result := trading.result(security)):
            return _other_face(review, line, security, result) or _other_accrued(review, line, result)
    return None


def _other_face(review: Review, line: Position, security: Security, result: DayResult) -> NavException | None:
    if not (line.face and result.face) or line.face == result.face:
        return None
    if {line.face, result.face} <= review.witness.securities.bond(security).faces_around():
        return None  # the exchange has the face of the settlement date
    amount = line.value * (1 - result.face / line.face)
    return review.standing(
        FACE_DIFFERS, line, OTHER_FACE, amount, f"{line.face} {result.face}", ours=line.face, theirs=result.face
    )


def _other_accrued(review: Review, line: Position, result: DayResult) -> NavException | None:
    if result.accrued is None or not line.face:
        return None
    theirs = rates.convert(review.witness.market, result.accrued, result.currency, line.currency, review.on)
    gap = (line.accrued or ZERO) - theirs
    if abs(gap) <= max(line.face * review.limits.accrued_gap_pct / HUNDRED, KOPECK):
        return None
    coupon_end = line.trail.evidence.get(facts.COUPON_END)
    if not result.accrued and coupon_end and coupon_end - review.on <= SETTLEMENT_LAG:
        return None  # a buyer would no longer get the coupon
    amount = gap * (line.quantity or ZERO) * line.exchange_rate
    return review.standing(
        ACCRUED_DIFFERS, line, OTHER_ACCRUED, amount, str(coupon_end), ours=line.accrued, theirs=round_to(theirs, 2)
    )
