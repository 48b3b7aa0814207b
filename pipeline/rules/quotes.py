"""A security's closing bid and offer: supplied in the book, or captured on the day."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from pipeline.errors import NotCaptured
from pipeline.instruments.security import Security
from pipeline.maths.rounding import round_to
from pipeline.records import facts
from pipeline.records.trail import Attempt
from pipeline.rules.step import Price, Priced

if TYPE_CHECKING:
    from pipeline.rules.day import Day


class BidOffer(NamedTuple):
    bid: Decimal | None = None
    offer: Decimal | None = None


def mid_price(bid: Decimal, offer: Decimal) -> Decimal:
    return round_to((bid + offer) / 2, 4)


def closing_quote(day: Day, security: Security, notes: Attempt) -> BidOffer:
    """A security with no quote gives empty sides. Holding no quotes for the day is an error, unless allowed."""
    quote = _find(day, security, notes)
    notes.note(facts.BID, quote.bid)
    notes.note(facts.OFFER, quote.offer)
    return quote


def _find(day: Day, security: Security, notes: Attempt) -> BidOffer:
    if supplied := day.book.quotes.known(security.ids, day.data_day, since=day.data_day):
        notes.note("quotes from", supplied[-1].origin)
        return BidOffer(supplied[-1].bid, supplied[-1].offer)
    result = day.result(security)
    if result is None:
        return BidOffer()
    try:
        rows = day.market.rows_about(security.quotes, day.data_day, security.secid)
    except NotCaptured:
        if not day.without_quotes:
            raise NotCaptured(
                f"There are no closing quotes for {day.data_day}: none were captured, and quotes.csv has no row for it",
                "Run `fairnav capture` on the day, or supply them in quotes.csv (empty sides mean no quote), "
                "or run with --without-quotes to treat the market as unquoted.",
            ) from None
        notes.warn("No closing quotes are held for the day; the operator chose to go without them.")
        return BidOffer()
    for row in rows:
        if row.board == result.board:
            notes.note("quotes captured at", row.quoted_at)
            return BidOffer(row.bid, row.offer)
    return BidOffer()


def held_within(day: Day, security: Security, price: Price, quote: BidOffer, reason: str) -> Priced:
    """A bond's model price, or the offer if it is above that, or the bid if it is below."""
    assert price.type is not None
    if quote.offer and price.clean > (at_offer := day.quoted_price(security, price.type, quote.offer)).clean:
        return Priced(at_offer, "The model price is above the offer, so the offer is used.")
    if quote.bid and price.clean < (at_bid := day.quoted_price(security, price.type, quote.bid)).clean:
        return Priced(at_bid, "The model price is below the bid, so the bid is used.")
    return Priced(price, reason)
