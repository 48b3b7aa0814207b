"""Sets the depositary's statement against ours, and gives each break its likely cause."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from pipeline.errors import BookError
from pipeline.holdings import registry
from pipeline.holdings.securities import SecurityHoldings
from pipeline.maths.rounding import NO_MONEY, ZERO, round_money
from pipeline.nav.break_causes import likely_cause
from pipeline.records.names import party_name
from pipeline.records.nav import Nav, Position
from pipeline.records.tables.statements import ReportedRow, Total

TOTALS = tuple(Total)


class Break(NamedTuple):
    """A line or a total on which the two sides differ."""

    kind: str
    id: str
    ours: Decimal | None
    theirs: Decimal | None
    cause: str
    is_liability: bool = False

    @property
    def difference(self) -> Decimal:
        """Theirs less ours, as it bears on NAV."""
        ours, theirs = self.ours or NO_MONEY, self.theirs or NO_MONEY
        return ours - theirs if self.is_liability else theirs - ours


class Reconciliation(NamedTuple):
    lines: list[Break]  # largest first
    totals: list[Break]  # NAV, units and unit price, where they differ

    @property
    def agrees(self) -> bool:
        return not (self.lines or self.totals)


def reconcile(nav: Nav, rows: Sequence[ReportedRow]) -> Reconciliation:
    matched, unmatched = _match(nav, [row for row in rows if row.kind not in TOTALS])
    breaks = []
    for line in nav.positions:
        if (row := matched.get(line.key)) and (theirs := _value(row, line.is_liability)) != line.value:
            cause = likely_cause(line, row, theirs)
            breaks.append(Break(line.kind, line.id, line.value, theirs, cause, line.is_liability))
    breaks += _unmatched_breaks([line for line in nav.positions if line.key not in matched], unmatched)
    breaks.sort(key=lambda found: -abs(found.difference))
    their_sum = nav.nav + sum(found.difference for found in breaks)
    return Reconciliation(breaks, _broken_totals(nav, rows, their_sum))


def _broken_totals(nav: Nav, rows: Sequence[ReportedRow], their_sum: Decimal) -> list[Break]:
    stated = {row.kind: row.value for row in rows if row.kind in TOTALS}
    their_nav = stated.get(Total.NAV, their_sum)
    nav_cause = "the lines above" if their_nav == their_sum else f"their own lines add up to {their_sum}"
    their_unit_price = stated.get(Total.UNIT_PRICE, nav.unit_price)
    totals = [
        Break("nav", "NAV", nav.nav, their_nav, nav_cause),
        Break("units", "units", nav.units, stated.get(Total.UNITS, nav.units), "the number of units"),
        Break("unit_price", "unit price", nav.unit_price, their_unit_price, "NAV or units"),
    ]
    return [total for total in totals if total.difference]


def _value(row: ReportedRow, is_liability: bool) -> Decimal:
    """Some statements show liabilities with a minus."""
    value = round_money(row.value or ZERO)
    return abs(value) if is_liability else value


def _is_usually_liability(kind: str | None) -> bool:
    return kind is not None and registry.by_name()[kind].is_usually_liability


def _match(nav: Nav, rows: Sequence[ReportedRow]) -> tuple[dict[tuple[str, str, str], ReportedRow], list[ReportedRow]]:
    by_name = defaultdict(list)
    for line in nav.positions:
        for name in {party_name(alias) for alias in (line.id, line.secid, line.isin, line.name) if alias}:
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
    pooled = {line.kind for line in ours} & {row.kind for row in theirs if row.kind} - {SecurityHoldings.name}
    for kind in sorted(pooled):
        own, other = [line for line in ours if line.kind == kind], [row for row in theirs if row.kind == kind]
        is_liability = _is_usually_liability(kind)
        our_sum = sum((line.value if line.is_liability == is_liability else -line.value for line in own), NO_MONEY)
        their_sum = sum((_value(row, is_liability) for row in other), NO_MONEY)
        if our_sum != their_sum:
            cause = f"amount, in total against their {', '.join(row.id or kind for row in other)}"
            yield Break(kind, ", ".join(line.id for line in own), our_sum, their_sum, cause, is_liability)
    for line in ours:
        if line.kind not in pooled and line.value:
            yield Break(line.kind, line.id, line.value, None, "missing position: only we have it", line.is_liability)
    for row in theirs:
        if row.kind not in pooled and row.value:
            is_liability = _is_usually_liability(row.kind)
            value = _value(row, is_liability)
            yield Break(row.kind or "", row.id or "", None, value, "missing position: only they have it", is_liability)
