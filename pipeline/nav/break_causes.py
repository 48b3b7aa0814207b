"""Why the depositary's value of a line may differ from ours."""

from collections.abc import Callable
from decimal import Decimal

from pipeline.maths.rounding import HUNDRED, KOPECK, ZERO, round_money, round_to
from pipeline.records import facts
from pipeline.records.attempt import Verdict
from pipeline.records.nav import Position
from pipeline.records.tables.statements import ReportedRow

MARKET_PRICES = (facts.P2, facts.CLOSING_PRICE, facts.AVERAGE_PRICE, facts.BID, facts.OFFER, facts.NSD_PRICE)
# The types of price that take P2's place, and what was wrong with P2.
OUTSIDE_QUOTES = {"1.B": "it is below the bid", "1.C": "it is above the offer"}


def differing_terms(line: Position, row: ReportedRow) -> list[str]:
    """Another quantity or currency is a break even where the values are equal."""
    found = []
    if line.quantity and row.quantity is not None and row.quantity != line.quantity:
        found.append(f"quantity: ours {line.quantity}, theirs {row.quantity}")
    if row.currency and row.currency != line.currency:
        found.append(f"currency: ours {line.currency}, theirs {row.currency}")
    return found


def likely_cause(line: Position, row: ReportedRow, theirs: Decimal) -> str:
    """The columns of their row that differ from ours. If it has none, a guess from their value alone."""
    causes = differing_terms(line, row)
    if line.price is not None and row.price is not None and not _same_price(row.price, line.price):
        causes.append(
            _rejected(line, lambda price: _same_price(row.price or ZERO, price))
            or f"price: ours {line.price} (type {line.type}), theirs {row.price}"
        )
    # They may state accrued interest for one bond or for the whole position.
    quantity = row.quantity or line.quantity or 1
    if line.accrued is not None and row.accrued not in (None, line.accrued, line.accrued * quantity):
        causes.append(f"accrued interest: ours {line.accrued}, theirs {row.accrued}")
    if row.exchange_rate and round_to(row.exchange_rate, 8) != round_to(line.exchange_rate, 8):
        causes.append(f"exchange rate: ours {line.exchange_rate}, theirs {row.exchange_rate}")
    return "; ".join(causes) or _inferred_cause(line, row, theirs)


def _same_price(theirs: Decimal, ours: Decimal) -> bool:
    """To 4 places, the finest that the texts ask for."""
    return round_to(theirs, 4) == round_to(ours, 4)


def _value_at(line: Position, price: Decimal) -> Decimal:
    clean = price * line.face / HUNDRED if line.face else price
    quantity = line.quantity or ZERO
    return round_money((round_money(quantity * clean) + quantity * (line.accrued or ZERO)) * line.exchange_rate)


def _rejected(line: Position, is_theirs: Callable[[Decimal], bool]) -> str | None:
    """The last step that had their price in hand and turned it down says why."""
    outranked = None
    for attempt in reversed(line.trail.attempts):
        candidates = attempt.evidence.all_of(facts.CANDIDATE_PRICE)
        chosen_type = candidates[0].about if candidates else ""
        market_prices = [finding for fact in MARKET_PRICES for finding in attempt.evidence.all_of(fact)]
        for finding in (*candidates, *market_prices):
            if finding.value is None or finding.value == line.price or not is_theirs(finding.value):
                continue
            theirs = f"price: theirs is the {finding.label} of {finding.text}"
            if finding.fact == facts.P2 and chosen_type in OUTSIDE_QUOTES:
                return f"{theirs}, which our step {attempt.step} rejected: {OUTSIDE_QUOTES[chosen_type]}"
            if attempt.verdict is Verdict.DECLINED:
                return f"{theirs}, which our step {attempt.step} rejected: {attempt.reason.text.rstrip('.')}"
            outranked = f"{theirs}, but our rules put type {line.type} before it"
    return outranked


def _inferred_cause(line: Position, row: ReportedRow, theirs: Decimal) -> str:
    """Tries one change at a time, such as another price or quantity, and names the first that gives their value."""
    difference = theirs - line.value
    if line.quantity and line.value:
        if rejected := _rejected(line, lambda price: abs(_value_at(line, price) - theirs) <= KOPECK):
            return rejected
        quantity = round_to(theirs * line.quantity / line.value, 0)
        if row.quantity is None and abs(line.value * quantity / line.quantity - theirs) <= KOPECK < abs(difference):
            return f"quantity: ours {line.quantity}, and their value fits {quantity}"
    if abs(difference) <= KOPECK:
        return "rounding"
    if line.accrued and abs(difference + line.accrued * (line.quantity or 1) * line.exchange_rate) <= KOPECK:
        return "accrued interest: their value leaves it out"
    if line.exchange_rate != 1 and line.local_value and row.exchange_rate is None:
        rate = round_to(theirs / line.local_value, 4)
        if not line.quantity or row.price is not None or abs(round_money(rate * line.local_value) - theirs) <= KOPECK:
            return f"exchange rate: ours {line.exchange_rate}, and their value fits {rate}"
    if line.quantity and line.accrued is not None and row.accrued is None:
        implied = round_to(line.accrued + difference / line.exchange_rate / line.quantity, 4)
        if row.price is not None:
            return f"accrued interest: ours {line.accrued}, and their value fits {implied.normalize():f}"
        return f"price or accrued interest: {(implied - line.accrued).normalize():+f} a bond"
    if line.quantity and row.price is None:
        return "price"
    return "valuation method" if line.type else "amount"
