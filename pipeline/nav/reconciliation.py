"""Sets the depositary's statement against ours, and gives each break its likely cause."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import accumulate

from pipeline.errors import BookError
from pipeline.holdings import registry
from pipeline.holdings.claims import Receivable
from pipeline.holdings.deals import Deals
from pipeline.holdings.payables import Payable
from pipeline.holdings.repos import Repos
from pipeline.holdings.securities import SecurityHoldings
from pipeline.maths.rounding import NO_MONEY, ZERO, round_money
from pipeline.nav.break_causes import differing_terms, likely_cause
from pipeline.nav.breaks import Break, Reconciliation, broken_totals
from pipeline.nav.form_reconciliation import reconcile_form
from pipeline.records.form import Form
from pipeline.records.names import party_name
from pipeline.records.nav import Nav, Position
from pipeline.records.tables.statements import ReportedRow, Total

TOTALS = tuple(Total)


def reconcile(nav: Nav, rows: Sequence[ReportedRow] | Form) -> Reconciliation:
    if isinstance(rows, Form):
        return reconcile_form(nav, rows)
    matched, unmatched = _match(nav, [row for row in rows if row.kind not in TOTALS])
    breaks = []
    for line in nav.positions:
        if row := matched.get(line.key):
            theirs = _on_side(row, line.is_liability)
            if theirs != line.value or differing_terms(line, row):
                cause = likely_cause(line, row, theirs)
                breaks.append(Break(line.kind, line.id, line.value, theirs, cause, line.is_liability))
    breaks += _unmatched_breaks([line for line in nav.positions if line.key not in matched], unmatched)
    breaks.sort(key=lambda found: -abs(found.difference))
    their_sum = nav.nav + sum(found.difference for found in breaks)
    totals = broken_totals(nav, rows, their_sum)
    return Reconciliation(breaks, totals, _not_stated(nav, rows, matched), _unexplained(nav, rows, their_sum))


def _not_stated(
    nav: Nav, rows: Sequence[ReportedRow], matched: Mapping[tuple[str, str, str], ReportedRow]
) -> list[str]:
    names = {Total.NAV: "NAV", Total.UNITS: "units", Total.UNIT_PRICE: "unit price"}
    left_out = [name for total, name in names.items() if all(row.kind != total for row in rows)]
    pairs = [(line, matched[line.key]) for line in nav.positions if line.key in matched]
    if no_quantity := sum(line.quantity is not None and row.quantity is None for line, row in pairs):
        left_out.append(f"the quantity of {no_quantity} of our lines")
    if no_currency := sum(line.currency != nav.currency and row.currency is None for line, row in pairs):
        left_out.append(f"the currency of {no_currency} of our foreign lines")
    return left_out


def _unexplained(nav: Nav, rows: Sequence[ReportedRow], their_sum: Decimal) -> list[ReportedRow]:
    """A total that we cannot name may be their NAV. It is harmless only if it adds up the rows next to it."""
    unexplained = []
    for at, total in enumerate(rows):
        if total.kind == Total.OTHER:
            sums = {ZERO, nav.assets, nav.liabilities, their_sum}
            for neighbours in (reversed(rows[:at]), rows[at + 1 :]):
                sums.update(accumulate(row.value or ZERO for row in neighbours if row.kind not in TOTALS))
            if total.value not in sums:
                unexplained.append(total)
    return unexplained


def _value(row: ReportedRow, is_liability: bool) -> Decimal:
    """Some statements show liabilities with a minus."""
    value = round_money(row.value or ZERO)
    return abs(value) if is_liability else value


def _on_side(row: ReportedRow, is_liability: bool) -> Decimal:
    """Their value as a line of ours on that side. An overdraft must not match a balance of the same size."""
    kind = registry.by_name().get(row.kind or "")
    if kind and kind.may_be_negative and is_liability:
        return -_value(row, is_liability=False)
    return _value(row, is_liability)


def _kinds_for(line: Position) -> tuple[str | None, ...]:
    """A depositary may show a repo, a deal or an overdraft as just a debt."""
    if line.kind in (Repos.name, Deals.name) or line.is_liability:
        return None, line.kind, Payable.name if line.is_liability else Receivable.name
    return None, line.kind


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
        lines = [line for line in by_name[party_name(row.id or "")] if row.kind in _kinds_for(line)]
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
        our_currencies = {line.currency for line in own if line.value}
        their_currencies = {row.currency or "" for row in other if row.value}
        if our_sum != their_sum or ("" not in their_currencies and their_currencies != our_currencies):
            what = "amount" if our_sum != their_sum else "currency"
            cause = f"{what}, in total against their {', '.join(row.id or kind for row in other)}"
            yield Break(kind, ", ".join(line.id for line in own), our_sum, their_sum, cause, is_liability)
    for line in ours:
        if line.kind not in pooled and line.value:
            yield Break(line.kind, line.id, line.value, None, "missing position: only we have it", line.is_liability)
    for row in theirs:
        if row.kind not in pooled and row.value:
            is_liability = _is_usually_liability(row.kind)
            value = _value(row, is_liability)
            yield Break(row.kind or "", row.id or "", None, value, "missing position: only they have it", is_liability)
