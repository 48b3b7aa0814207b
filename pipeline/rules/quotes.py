"""A security's closing bid and offer: supplied in the book, or captured on the day."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from pipeline.errors import NotCaptured, Unavailable
from pipeline.instruments.security import Security
from pipeline.market.closing_quotes import captured_boards, usual_close
from pipeline.maths.rounding import round_to
from pipeline.records import facts
from pipeline.records.market import DayResult
from pipeline.records.tables.prices import QuoteRow
from pipeline.records.trail import Attempt
from pipeline.rules.step import Price, Priced

if TYPE_CHECKING:
    from pipeline.rules.day import Day

OTHER_CURRENCY_RATIO = 5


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
    data_day = day.data_day_of(security)
    if supplied := day.book.quotes.known(security.ids, data_day, since=data_day):
        notes.note("quotes from", supplied[-1].origin)
        if not security.is_bond:
            _require_board_currency(supplied[-1], day.result(security))
        return BidOffer(supplied[-1].bid, supplied[-1].offer)
    result = day.result(security)
    if result is None:
        return BidOffer()
    try:
        rows = day.market.rows_about(security.quotes, data_day, security.secid, result.board)
    except NotCaptured:
        _go_without(day, f"There are no closing quotes for {data_day}: none were captured", notes)
        return BidOffer()
    quote = next((row for row in rows if row.board == result.board), None)
    if not (quote and quote.has_a_side):
        quotes, results = (day.market.batch(dataset, data_day) for dataset in (security.quotes, security.results))
        captured = day.remember(("captured boards", quotes), lambda: captured_boards(quotes.rows, results.rows))
        if result.board not in captured:
            notes.note("board with no quotes captured", result.board)
            if result.trades:
                cause = f"The closing quotes of the board {result.board} were not captured on {data_day}"
                _go_without(day, cause, notes)
            else:
                notes.warn("No quotes were captured on the security's board. It did not trade, and counts as unquoted.")
            return BidOffer()
        if result.trades:
            notes.warn("The security traded, yet the captured order book shows neither a bid nor an offer.")
    if quote is None:
        return BidOffer()
    notes.note("quotes captured at", quote.quoted_at)
    if quote.quoted_at < usual_close(data_day):
        notes.warn("The quotes were captured before the usual close of that date.")
    return BidOffer(quote.bid, quote.offer)


def _go_without(day: Day, cause: str, notes: Attempt) -> None:
    """Quotes that we lack are not quotes that the market lacked, unless the operator says to take them so."""
    if not day.without_quotes:
        raise NotCaptured(
            f"{cause}, and quotes.csv has no row for it",
            "Run `fairnav capture` on the day, or supply them in quotes.csv (empty sides mean no quote), "
            "or run with --without-quotes to treat the market as unquoted.",
        ) from None
    notes.warn("No closing quotes are held for the day; the operator chose to go without them.")


def _require_board_currency(quote: QuoteRow, result: DayResult | None) -> None:
    """quotes.csv names no currency, and a share may trade in two. A quote in the other one is out by the rate."""
    price = result and (result.average_price or result.closing_price)
    sides = [side for side in (quote.bid, quote.offer) if side]
    if result and price and sides and all(max(side / price, price / side) > OTHER_CURRENCY_RATIO for side in sides):
        raise Unavailable(
            f"{quote.origin}: the quote is far from the day's price of {price} {result.currency} on {result.board}",
            f"Give it in {result.currency}, the currency of the board that traded most.",
        )


def held_within(day: Day, security: Security, price: Price, quote: BidOffer, reason: str) -> Priced:
    """A bond's model price, or the offer if it is above that, or the bid if it is below."""
    assert price.type is not None
    if quote.offer and price.clean > (at_offer := day.quoted_price(security, price.type, quote.offer)).clean:
        return Priced(at_offer, "The model price is above the offer, so the offer is used.")
    if quote.bid and price.clean < (at_bid := day.quoted_price(security, price.type, quote.bid)).clean:
        return Priced(at_bid, "The model price is below the bid, so the bid is used.")
    return Priced(price, reason)
