"""Sets form 0420502 against our NAV: by position where it has a detail table, and otherwise by summary line."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from pipeline.errors import BookError
from pipeline.maths.rounding import NO_MONEY, ONE, ZERO, round_money
from pipeline.nav.break_causes import differing_terms, likely_cause
from pipeline.nav.breaks import Break, Reconciliation, broken_totals
from pipeline.nav.form_sections import lines_by_section, metal_of
from pipeline.records.form import LINES_OF_SECTION, ROUBLE_AND_FOREIGN_LINES, Form, Item, Line, Section
from pipeline.records.market import RUB
from pipeline.records.names import party_name
from pipeline.records.nav import Nav, Position
from pipeline.records.tables.statements import ReportedRow, Total

TOTALS = {
    Line.NAV: Total.NAV,
    Line.UNITS: Total.UNITS,
    Line.UNIT_PRICE: Total.UNIT_PRICE,
    Line.ASSETS: Total.ASSETS,
    Line.LIABILITIES: Total.LIABILITIES,
}
ONLY_OURS, ONLY_THEIRS = "missing position: only we have it", "missing position: only they have it"


def reconcile_form(nav: Nav, form: Form) -> Reconciliation:
    if form.currency not in (None, nav.currency):
        raise BookError(f"{form.name}: the form is in {form.currency}, and the fund's NAV is in {nav.currency}")
    ours = lines_by_section(nav)
    if form.undivided_cash:
        ours[Section.ACCOUNTS] += ours[Section.DEPOSITS]
        ours[Section.DEPOSITS] = []
    _show_interest_as_they_do(ours, form)

    breaks: list[Break] = []
    in_total_only = []
    for section, lines in ours.items():
        items = form.items_of(section)
        if not items:
            breaks += _summary_breaks(section, lines, form)
            if form.total_of(section) and section is not Section.RESERVE:
                in_total_only.append(section.value)
        elif section is Section.SECURITIES:
            breaks += _security_breaks(lines, items)
        elif section is Section.METALS:
            breaks += _metal_breaks(lines, items)
        else:
            breaks += _sum_breaks(section, lines, items)
    breaks.sort(key=lambda found: -abs(found.difference))

    stated = [
        ReportedRow(id=None, kind=total, value=form.summary[line])
        for line, total in TOTALS.items()
        if line in form.summary
    ]
    totals = broken_totals(nav, stated, nav.nav + sum(found.difference for found in breaks))
    unplaced = [
        ReportedRow(origin=item.origin, id=item.name, kind=Total.OTHER, value=item.value) for item in form.unplaced
    ]
    return Reconciliation(breaks, totals, _not_stated(form, in_total_only), unplaced)


def _not_stated(form: Form, in_total_only: Sequence[str]) -> list[str]:
    left_out = [line.value for line in (Line.UNITS, Line.UNIT_PRICE) if line not in form.summary]
    if form.currency is None:
        left_out.append("the currency of NAV")
    if in_total_only:
        left_out.append(f"the positions within its totals of the kinds {', '.join(in_total_only)}")
    if no_quantity := sum(
        item.quantity is None for item in form.items if item.section in (Section.SECURITIES, Section.METALS)
    ):
        left_out.append(f"the quantity of {no_quantity} of its positions")
    return left_out


def _total(lines: Iterable[Position | Item]) -> Decimal:
    return sum((line.value for line in lines), NO_MONEY)


def _names(line: Position) -> set[str]:
    return {party_name(name) for name in (line.id, line.secid, line.isin, line.name) if name}


def _rows_of(security: Position, items: Sequence[Item]) -> list[Item]:
    """It may have a row for each exchange."""
    names = _names(security)
    return [item for item in items if (item.isin or party_name(item.name)) in names]


def _interest(line: Position) -> Decimal:
    return round_money((line.accrued or ZERO) * (line.quantity or ONE) * line.exchange_rate) if line.value else ZERO


def _show_interest_as_they_do(ours: dict[Section, list[Position]], form: Form) -> None:
    """Our bonds and deposits include accrued interest. Where the form has it as a receivable, ours moves there too."""
    if form.total_of(Section.RECEIVABLES) <= _total(ours[Section.RECEIVABLES]):
        return
    debts = {(item.isin, item.value) for item in form.items_of(Section.RECEIVABLES) if item.isin}
    for section in (Section.SECURITIES, Section.DEPOSITS):
        lines, items = ours[section], form.items_of(section)
        is_all_apart = form.total_of(section) == _total(lines) - sum(map(_interest, lines))
        for at, line in enumerate(lines):
            if not (interest := _interest(line)):
                continue
            is_apart = (line.isin, interest) in debts or _total(_rows_of(line, items)) == line.value - interest
            if is_all_apart or is_apart:
                lines[at] = line._replace(value=line.value - interest, accrued=ZERO)
                name = f"{line.id} accrued interest"
                ours[Section.RECEIVABLES].append(
                    Position(line.kind, name, line.currency, interest, interest, line.trail)
                )


def _summary_breaks(section: Section, lines: Sequence[Position], form: Form) -> Iterator[Break]:
    names = [line for line in LINES_OF_SECTION[section] if form.amount(line)] or LINES_OF_SECTION[section][:1]
    parts = [(", ".join(names), _total(lines), form.total_of(section))]
    if (by_currency := ROUBLE_AND_FOREIGN_LINES.get(section)) and form.amount(*by_currency):
        in_roubles = _total(line for line in lines if line.currency == RUB)
        rouble_line, foreign_line = by_currency
        parts = [
            (rouble_line.value, in_roubles, form.amount(rouble_line)),
            (foreign_line.value, _total(lines) - in_roubles, form.amount(foreign_line)),
        ]
    for name, our_sum, their_sum in parts:
        if our_sum != their_sum:
            yield Break(section.value, name, our_sum, their_sum, "their summary line", section.is_liability)


def _as_one_row(items: Sequence[Item]) -> ReportedRow:
    quantities = [item.quantity for item in items if item.quantity is not None]
    quantity = sum(quantities, ZERO) if len(quantities) == len(items) else None
    return ReportedRow(id=items[0].name, value=_total(items), quantity=quantity, currency=items[0].currency)


def _position_break(line: Position, items: Sequence[Item]) -> Iterator[Break]:
    row, theirs = _as_one_row(items), _total(items)
    if theirs != line.value or differing_terms(line, row):
        yield Break(line.kind, line.id, line.value, theirs, likely_cause(line, row, theirs), line.is_liability)


def _security_breaks(lines: Sequence[Position], items: Sequence[Item]) -> Iterator[Break]:
    """A security that is worth nothing is still a break if only one side holds it."""
    unmatched = list(items)
    for line in lines:
        if own := _rows_of(line, unmatched):
            unmatched = [item for item in unmatched if item not in own]
            yield from _position_break(line, own)
        else:
            yield Break(line.kind, line.id, line.value, None, ONLY_OURS)
    for item in unmatched:
        yield Break(item.section.value, item.isin or item.name, None, item.value, ONLY_THEIRS)


def _metal_breaks(lines: Sequence[Position], items: Sequence[Item]) -> Iterator[Break]:
    for metal in sorted({*map(metal_of, lines), *(item.name for item in items)}):
        own, other = [line for line in lines if metal_of(line) == metal], [item for item in items if item.name == metal]
        if not other:
            yield Break(Section.METALS.value, metal, _total(own), None, ONLY_OURS)
        elif not own:
            yield Break(Section.METALS.value, metal, None, _total(other), ONLY_THEIRS)
        else:
            grams = sum((line.quantity or ZERO for line in own), ZERO)
            yield from _position_break(own[0]._replace(id=metal, value=_total(own), quantity=grams), other)


def _sum_breaks(section: Section, lines: Sequence[Position], items: Sequence[Item]) -> Iterator[Break]:
    """The two sides name accounts and debts differently. What pairs by neither name nor sum is compared in total."""
    our_rest, their_rest = [], list(items)
    for line in lines:
        in_currency = [item for item in their_rest if item.currency in (None, line.currency)]
        named = [item for item in in_currency if party_name(item.name) in _names(line)]
        if len(named) == 1:
            their_rest.remove(named[0])
            yield from _position_break(line, named)
        elif line.value:
            our_rest.append(line)
    for line in list(our_rest):
        if equal := [
            item for item in their_rest if item.value == line.value and item.currency in (None, line.currency)
        ]:
            our_rest.remove(line)
            their_rest.remove(equal[0])

    if not all(item.currency for item in their_rest):
        yield from _pooled_break(section, our_rest, their_rest)
        return
    for currency in sorted({line.currency for line in our_rest} | {item.currency or "" for item in their_rest}):
        own = [line for line in our_rest if line.currency == currency]
        yield from _pooled_break(section, own, [item for item in their_rest if item.currency == currency])


def _pooled_break(section: Section, lines: Sequence[Position], items: Sequence[Item]) -> Iterator[Break]:
    if _total(lines) == _total(items):
        return
    our_names, their_names = ", ".join(line.id for line in lines), ", ".join(item.name for item in items)
    if not lines:
        yield Break(section.value, their_names, None, _total(items), ONLY_THEIRS, section.is_liability)
    elif not items:
        yield Break(section.value, our_names, _total(lines), None, ONLY_OURS, section.is_liability)
    else:
        cause = f"amount, in total against their {their_names}"
        yield Break(section.value, our_names, _total(lines), _total(items), cause, section.is_liability)
