"""Sets the depositary's statement against ours, and gives each break its likely cause."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from pipeline.errors import BookError
from pipeline.maths.rounding import HUNDRED, KOPECK, NO_MONEY, ZERO, round_money, round_to
from pipeline.records import facts
from pipeline.records.fund_tables import ReportedKind, ReportedRow
from pipeline.records.names import party_name
from pipeline.records.nav import LIABILITIES, Nav, Position, PositionKind
from pipeline.records.trail import Verdict

TOTALS = (ReportedKind.NAV, ReportedKind.UNITS, ReportedKind.UNIT_PRICE)
MARKET_PRICES = (facts.P2, facts.CLOSING_PRICE, facts.AVERAGE_PRICE, facts.BID, facts.OFFER, facts.NSD_PRICE)
OUTSIDE_QUOTES = {"1.B": "it is below the bid", "1.C": "it is above the offer"}


class Break(NamedTuple):
    kind: str
    id: str
    ours: Decimal | None
    theirs: Decimal | None
    cause: str

    @property
    def difference(self) -> Decimal:
        """Theirs less ours, as it bears on NAV."""
        return ((self.theirs or NO_MONEY) - (self.ours or NO_MONEY)) * (-1 if self.kind in LIABILITIES else 1) + 0


class Reconciliation(NamedTuple):
    lines: list[Break]  # largest first
    totals: list[Break]  # NAV, units and unit price, where they differ

    @property
    def agrees(self) -> bool:
        return not (self.lines or self.totals)


def reconcile(nav: Nav, rows: Sequence[ReportedRow]) -> Reconciliation:
    matched, unmatched = _match(nav, [row for row in rows if row.kind not in TOTALS])
    lines = [
        Break(line.kind, line.id, line.value, _value(row, line.kind), _cause(line, row))
        for line in nav.positions
        if (row := matched.get(line.key)) and _value(row, line.kind) != line.value
    ]
    lines += _unmatched_breaks([line for line in nav.positions if line.key not in matched], unmatched)
    their_sum = nav.nav + sum(each.difference for each in lines)
    stated = {row.kind: row.value for row in rows if row.kind in TOTALS}
    their_nav = stated.get(ReportedKind.NAV, their_sum)
    totals = [
        Break(
            "nav",
            "NAV",
            nav.nav,
            their_nav,
            "the lines above" if their_nav == their_sum else f"their own lines add up to {their_sum}",
        ),
        Break("units", "units", nav.units, stated.get(ReportedKind.UNITS, nav.units), "the number of units"),
        Break(
            "unit_price",
            "unit price",
            nav.unit_price,
            stated.get(ReportedKind.UNIT_PRICE, nav.unit_price),
            "NAV or units",
        ),
    ]
    return Reconciliation(
        sorted(lines, key=lambda each: -abs(each.difference)), [each for each in totals if each.difference]
    )


def _value(row: ReportedRow, kind: str) -> Decimal:
    """Some statements show liabilities with a minus."""
    value = round_money(row.value or ZERO)
    return abs(value) if kind in LIABILITIES else value


def _match(nav: Nav, rows: Sequence[ReportedRow]) -> tuple[dict[tuple[str, str, str], ReportedRow], list[ReportedRow]]:
    by_name = defaultdict(list)
    for line in nav.positions:
        for name in {party_name(each) for each in (line.id, line.secid, line.isin, line.name) if each}:
            by_name[name].append(line)
    matched: dict[tuple[str, str, str], ReportedRow] = {}
    unmatched = []
    for row in rows:
        lines = [line for line in by_name[party_name(row.id or "")] if row.kind in (None, line.kind)]
        if len(lines) > 1:
            lines = [line for line in lines if line.currency == (row.currency or nav.currency)]
        if len(lines) > 1:
            raise BookError(
                f"{row.origin}, column id: '{row.id}' fits more than one of our lines. Give its kind or its ISIN"
            )
        if not lines:
            unmatched.append(row)
        elif (first := matched.setdefault(lines[0].key, row)) is not row:
            raise BookError(f"{row.origin}, column id: it is the same holding as {first.origin}. Keep one")
    return matched, unmatched


def _unmatched_breaks(ours: Sequence[Position], theirs: Sequence[ReportedRow]) -> Iterator[Break]:
    """The two sides name accounts and debts differently, so those that match no name are compared in total by kind."""
    pooled = {line.kind for line in ours} & {row.kind for row in theirs} - {PositionKind.SECURITY}
    for kind in sorted(map(str, pooled)):
        own, other = [line for line in ours if line.kind == kind], [row for row in theirs if row.kind == kind]
        our_sum, their_sum = (
            sum((line.value for line in own), NO_MONEY),
            sum((_value(row, kind) for row in other), NO_MONEY),
        )
        if our_sum != their_sum:
            names = ", ".join(row.id or kind for row in other)
            yield Break(
                kind, ", ".join(line.id for line in own), our_sum, their_sum, f"amount, in total against their {names}"
            )
    for line in ours:
        if line.kind not in pooled and line.value:
            yield Break(line.kind, line.id, line.value, None, "missing position: only we have it")
    for row in theirs:
        if row.kind not in pooled and row.value:
            yield Break(
                row.kind or "", row.id or "", None, _value(row, row.kind or ""), "missing position: only they have it"
            )


def _cause(line: Position, row: ReportedRow) -> str:
    """What their own columns show; failing that, the first story that gives their value."""
    causes = []
    if line.quantity and row.quantity is not None and row.quantity != line.quantity:
        causes.append(f"quantity: ours {line.quantity}, theirs {row.quantity}")
    if line.price is not None and row.price is not None and not _same_price(row.price, line.price):
        causes.append(
            _rejected(line, lambda price: _same_price(row.price or ZERO, price))
            or f"price: ours {line.price} (type {line.type}), theirs {row.price}"
        )
    if line.accrued is not None and row.accrued not in (
        None,
        line.accrued,
        line.accrued * (row.quantity or line.quantity or 1),
    ):
        causes.append(f"accrued interest: ours {line.accrued}, theirs {row.accrued}")
    if row.exchange_rate and round_to(row.exchange_rate, 8) != round_to(line.exchange_rate, 8):
        causes.append(f"exchange rate: ours {line.exchange_rate}, theirs {row.exchange_rate}")
    return "; ".join(causes) or _inferred_cause(line, row, _value(row, line.kind))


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
        candidates = [label for label in attempt.facts if label.startswith(facts.CANDIDATE)]
        for label in (*candidates, *MARKET_PRICES):
            shown = attempt.facts.get(label, "none")
            if shown == "none" or Decimal(shown) == line.price or not is_theirs(Decimal(shown)):
                continue
            theirs = f"price: theirs is the {label} of {shown}"
            chosen = candidates[0].removeprefix(facts.CANDIDATE).strip(" []") if candidates else ""
            if label == facts.P2 and chosen in OUTSIDE_QUOTES:
                return f"{theirs}, which our step {attempt.step} rejected: {OUTSIDE_QUOTES[chosen]}"
            if attempt.verdict == Verdict.PASSED:
                return f"{theirs}, which our step {attempt.step} rejected: {attempt.reason.rstrip('.')}"
            outranked = f"{theirs}, but our rules put type {line.type} before it"
    return outranked


def _inferred_cause(line: Position, row: ReportedRow, theirs: Decimal) -> str:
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
    return "price" if line.quantity and row.price is None else "valuation method" if line.type else "amount"
