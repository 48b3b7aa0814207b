"""Holds each price, level and the unit price against those of the previous NAV."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal

from pipeline.controls.review import Review, effect_of_gap
from pipeline.errors import Unavailable
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import HUNDRED, ONE, round_to
from pipeline.nav.attribution import own_currency_effects
from pipeline.records import facts
from pipeline.records.exceptions import Control, NavException
from pipeline.records.nav import Position
from pipeline.records.wording import translatable

SHARE_INDEX, BOND_INDEX = "IMOEX", "RGBI"
# A tolerance is for one step between NAVs, which a weekend makes this long. A longer gap widens it.
USUAL_GAP_DAYS = 3

PRICE_MOVE = Control(
    "price_move", translatable("Look for news of the issuer, a split, or a slip in the price's source.")
)
UNIT_PRICE_MOVE = Control(
    "unit_price_move", translatable("Read the change in NAV by cause, and check the number of units.")
)
LEVEL_CHANGE = Control(
    "level_change", translatable("Read in the trail why the earlier step no longer gives the price.")
)
STALE_PRICE = Control("stale_price", translatable("Make sure that the price still holds, or give a current one."))

MOVED = translatable("The price has gone from {old} to {new}, by {move_pct}%, while its market moved {market_pct}%.")
UNIT_PRICE_MOVED = translatable("The unit price has gone from {old} to {new}, by {move_pct}%.")
CURRENCY_CHANGED = translatable("The previous NAV is in {currency}, so nothing was compared with it.")
REVALUED = translatable("Its value has gone from {old} to {new} with no payment behind that.")
NOT_POSITIVE = translatable("The NAV is not above zero.")
LEVEL_CHANGED = translatable("The valuation type has gone from {old} to {new}.")
UNCHANGED = translatable("The price of {price} has not moved since {since}.")
CARRIED = translatable("The price has been carried forward since {since}.")


def _widened(review: Review, tolerance_pct: Decimal) -> Decimal:
    """Prices wander by the square root of time."""
    days = (review.on - review.previous.date).days if review.previous else 0
    return tolerance_pct * max(Decimal(days) / USUAL_GAP_DAYS, ONE).sqrt()


def _index_ratio(review: Review, ticker: str, since: date) -> Decimal:
    """1 if the index is not to be had, so that the whole move counts."""
    market = review.witness.market
    with suppress(Unavailable):
        then, now = (market.find_index(market.trading_days.on_or_before(day), ticker) for day in (since, review.on))
        if then and now and then.close and now.close:
            return now.close / then.close
    return ONE


def _move_pct(ratio: Decimal) -> str:
    return f"{round_to((ratio - 1) * HUNDRED, 2):+f}"


def price_moves(review: Review) -> Iterator[NavException]:
    if not review.previous:
        return
    limits_pct = {
        True: _widened(review, review.limits.bond_move_pct),
        False: _widened(review, review.limits.share_move_pct),
    }
    for old, new, split_factor in review.priced_on_both_dates:
        if old.price is None or new.price is None:
            continue
        is_bond, ratio = new.face is not None, new.price * split_factor / old.price
        if abs(ratio - 1) * HUNDRED <= limits_pct[is_bond] or (facts.MATURITY in new.trail.evidence and ratio >= 1):
            continue
        market = (
            _index_ratio(review, BOND_INDEX if is_bond else SHARE_INDEX, review.previous.date) if new.secid else ONE
        )
        if abs(ratio - market) * HUNDRED > limits_pct[is_bond]:
            amount = effect_of_gap(new, new.price - old.price * market / split_factor)
            figures = {
                "old": old.price,
                "new": new.price,
                "move_pct": _move_pct(ratio),
                "market_pct": _move_pct(market),
            }
            yield review.event(PRICE_MOVE, new, MOVED, amount, **figures)


def contract_moves(review: Review) -> Iterator[NavException]:
    """A deposit, a repo or a debt has no price. Its gain or loss beyond its interest is held to a bond's limit."""
    limit = _widened(review, review.limits.bond_move_pct) / HUNDRED
    for old, new in review.pairs:
        if review.previous and old and new and not new.quantity and old.currency == new.currency:
            moved, _ = own_currency_effects(old, new, review.previous.date, ONE)
            if abs(moved) > limit * abs(old.local_value):
                amount = moved * new.exchange_rate
                yield review.event(PRICE_MOVE, new, REVALUED, amount, old=old.local_value, new=new.local_value)


def unit_price_move(review: Review) -> Iterator[NavException]:
    nav, previous = review.nav, review.previous
    if nav.nav <= 0:
        yield review.event(UNIT_PRICE_MOVE, None, NOT_POSITIVE, nav.nav)
    elif review.former_currency:
        yield review.event(UNIT_PRICE_MOVE, None, CURRENCY_CHANGED, None, currency=review.former_currency)
    elif previous and previous.nav > 0:
        unchanged_nav = previous.nav * nav.units / previous.units
        if abs(nav.nav / unchanged_nav - 1) * HUNDRED > _widened(review, review.limits.unit_price_move_pct):
            figures = {
                "old": previous.unit_price,
                "new": nav.unit_price,
                "move_pct": _move_pct(nav.nav / unchanged_nav),
            }
            yield review.event(UNIT_PRICE_MOVE, None, UNIT_PRICE_MOVED, nav.nav - unchanged_nav, **figures)


def level_changes(review: Review) -> Iterator[NavException]:
    for pair in review.pairs:
        old, new = pair
        if review.previous and old and new and old.level != new.level:
            amount = pair.change
            if old.price is not None and new.price is not None and old.currency == new.currency:
                amount = effect_of_gap(new, new.price - old.price / pair.split_factor(review.previous.date))
            yield review.event(LEVEL_CHANGE, new, LEVEL_CHANGED, amount, old=old.type or "—", new=new.type or "—")


def _key(what: str, line: Position) -> str:
    return f"{what} {line.isin or line.id}"


def running_since(review: Review) -> dict[str, date]:
    """For each security whose price is unchanged or carried, since when."""
    before, since = review.previous_findings.running_since, {}
    for old, new, _ in review.priced_on_both_dates:
        if review.previous and new.secid and old.price == new.price:
            since[_key("unchanged", new)] = before.get(_key("unchanged", new), review.previous.date)
    for line, _security in review.securities:
        if days := line.trail.rests_on:
            # A model that moves yesterday's value names only yesterday.
            is_chained = (
                facts.EARLIER_PRICE_DATE in line.trail.evidence
                and review.previous
                and min(days) == review.previous.date
            )
            since[_key("carried", line)] = before.get(_key("carried", line), min(days)) if is_chained else min(days)
    return since


def stale_prices(review: Review) -> Iterator[NavException]:
    since = running_since(review)

    def has_lasted(first: date | None, working_days: int) -> bool:
        return (
            first is not None
            and len(review.witness.market.working_days.between(first + DAY, review.on)) >= working_days
        )

    for line, _ in review.securities if since else ():
        carried, unchanged = since.get(_key("carried", line)), since.get(_key("unchanged", line))
        if has_lasted(carried, review.limits.carried_days):
            yield review.standing(STALE_PRICE, line, CARRIED, line.value, f"carried {carried}", since=carried)
        elif has_lasted(unchanged, review.limits.unchanged_days):
            yield review.standing(
                STALE_PRICE, line, UNCHANGED, line.value, f"unchanged {unchanged}", price=line.price, since=unchanged
            )
