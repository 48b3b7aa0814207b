"""Results as they read in a terminal or a task log."""

import json
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from pipeline.nav.comparison import Comparison, Pair, share_pct
from pipeline.records.attempt import Attempt
from pipeline.records.market import CentrePrice
from pipeline.records.nav import Failure, Nav, NavSummary, Position
from pipeline.reports.tables import Table, money, plain, printable
from pipeline.warehouse.exceptions import StoredException
from pipeline.warehouse.status import Status, StatusRow

POSITION_COLUMNS = ("date", "kind", "id", "quantity", "level", "type", "price", "accrued", "value", "currency", "name")
HOLDINGS_NAMED = 6
EXCEPTIONS_SHOWN = 10
WIDTH = 110


def positions_table(navs: Iterable[Nav]) -> Table:
    return Table(
        POSITION_COLUMNS,
        [[nav.date, *(getattr(line, name) for name in POSITION_COLUMNS[1:])] for nav in navs for line in nav.positions],
    )


def nav_line(nav: NavSummary, version: int, is_new: bool) -> str:
    status = "published" if is_new else "unchanged"
    figures = f"NAV {money(nav.nav)} {nav.currency}, unit price {nav.unit_price:,f}"
    return f"{nav.fund} {nav.date}: {figures} (version {version}, {status})"


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - HOLDINGS_NAMED} more" if len(names) > HOLDINGS_NAMED else ""
    return ", ".join(names[:HOLDINGS_NAMED]) + more


def failure_lines(fund: str, on: date, failures: Sequence[Failure]) -> str:
    """Holdings that fail for one cause are listed together."""
    grouped: dict[Failure, list[str]] = {}
    for failure in failures:
        cause = failure.cause.replace(f" for {failure.holding}:", ":")
        grouped.setdefault(Failure("", cause, failure.remedy), []).append(failure.holding)
    lines = []
    for failure, holdings in grouped.items():
        names = [holding for holding in holdings if holding]
        if len(names) <= HOLDINGS_NAMED:
            lines.append(f"  {failure._replace(holding=', '.join(names))}")
        else:
            lines.append(f"  {failure._replace(holding=f'{len(names)} holdings')}")
            lines += textwrap.wrap(
                ", ".join(names), WIDTH, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
            )
    if any(failure.trail for failure in failures):
        lines.append(f"  `fairnav explain ID --fund {fund} --date {on}` shows each step that was tried.")
    return "\n".join([f"{fund} {on}: not published", *map(printable, lines)])


def failure_explanation(failure: Failure) -> str:
    lines = [str(failure)]
    for number, attempt in enumerate(failure.trail.attempts if failure.trail else (), 1):
        lines += ["", *_attempt_lines(number, attempt)]
    return "\n".join(map(printable, lines))


def warning_lines(nav: NavSummary) -> list[str]:
    warned = nav.holdings_by_warning.items()
    return [printable(f"{nav.fund} {nav.date}: {_some(names)}: {warning}") for warning, names in warned]


def standing_lines(row: StatusRow, open_exceptions: Sequence[StoredException]) -> list[str]:
    """A date's status, and its open exceptions, largest first."""
    count = len(open_exceptions)
    lines = [f"{row.fund} {row.date} is {'under review' if row.status == Status.REVIEW else row.status}"]
    if count:
        lines[0] += f", with {count} open exception{'s' if count > 1 else ''}:"
    for exception in open_exceptions[:EXCEPTIONS_SHOWN]:
        impact = "" if exception.nav_impact_pct is None else f"{exception.nav_impact_pct:+.2f}%"
        lines.append(
            f"  {impact:>8}  {exception.control}  {exception.id + ': ' if exception.id else ''}{exception.message}"
        )
    if count > EXCEPTIONS_SHOWN:
        lines.append(f"  {count - EXCEPTIONS_SHOWN} more: fairnav show exceptions --fund {row.fund} --date {row.date}")
    return list(map(printable, lines))


def stale_lines(in_doubt: Mapping[str, Sequence[StatusRow]]) -> list[str]:
    """For each fund, the dates that need a rerun, and what is wrong with the first of them."""
    lines = []
    for fund, rows in in_doubt.items():
        lines += [doubt_line(row) for row in rows if row.status == Status.FAILED][:HOLDINGS_NAMED]
        if stale := [row for row in rows if row.status == Status.STALE]:
            lines.append(
                printable(
                    f"{fund}: these dates are stale: {_some([str(row.date) for row in stale])}. "
                    f"The first: {stale[0].cause}. Restate them with `fairnav run --stale --fund {fund}`."
                )
            )
    return lines


def doubt_line(row: StatusRow) -> str:
    """Why the version that stands for a date should not be relied on."""
    doubt = "stands, but the last run failed" if row.status == Status.FAILED else "is stale"
    return printable(f"{row.fund} {row.date}: version {row.version} {doubt}: {row.cause}")


def explanation(line: Position, currency: str) -> str:
    figures = {"quantity": line.quantity, "clean price": line.price, "face": line.face, "accrued": line.accrued}
    if line.currency != currency:
        figures |= {f"value, {line.currency}": line.local_value, "exchange rate": line.exchange_rate}
    heading = [
        " ".join(filter(None, [line.id, line.name if line.name != line.id else None, f"({line.kind})"])),
        f"value {money(line.value)} {currency}" + (f", level {line.level}, type {line.type}" if line.type else ""),
        ", ".join(f"{label} {plain(figure)}" for label, figure in figures.items() if figure is not None),
    ]
    lines = [text for text in heading if text]
    for number, attempt in enumerate(line.trail.attempts, 1):
        lines += ["", *_attempt_lines(number, attempt)]
    return "\n".join(map(printable, lines))


def _attempt_lines(number: int, attempt: Attempt) -> Iterator[str]:
    yield f"{number}. {attempt.step} [{attempt.clause}]: {attempt.verdict}"
    yield f"   {attempt.reason}"
    evidence = attempt.evidence
    width = max((len(finding.label) for finding in evidence), default=0)
    for finding in evidence:
        yield f"     {finding.label.ljust(width)}  {finding.text}"
    if evidence.flows:
        flows = Table(("payment date", "interest", "principal"), evidence.flows)
        yield from textwrap.indent(flows.render(), "     ").splitlines()
    remarks = [f"assumed ({name}): {text}" for name, text in evidence.assumptions.items()]
    remarks += [f"warning: {warning}" for warning in evidence.warnings]
    for remark in remarks:
        yield from textwrap.wrap(remark, WIDTH, initial_indent="   ", subsequent_indent="     ")


def centre_working(row: CentrePrice, on: date) -> str:
    heading = f"{row.secid} {on} in fairnav's replica of the NSD's method (not the NSD's own price)"
    if row.working is None:
        return f"{heading}\nNo price: {row.refusal}."
    working = json.loads(row.working, parse_float=Decimal)
    tables = {
        "trades kept": Table(("price", "trades", "bonds"), working.pop("kept", [])),
        "trades dropped": Table(("price", "bonds", "why"), working.pop("dropped", [])),
    }
    lines = [
        heading,
        f"method {row.method}: {row.price}, corridor {row.low} to {row.high}, z-spread {row.z_spread_bp} bp",
    ]
    for label, value in working.items():
        parts = [f"{name} {part}" for name, part in value.items()] if isinstance(value, dict) else value
        lines.append(
            f"  {label}: {', '.join(map(plain, parts)) if isinstance(parts, list) else plain(value) or 'none'}"
        )
    for title, table in tables.items():
        lines += [f"  {title}:", textwrap.indent(table.render(), "    ")] if table.rows else []
    return "\n".join(lines)


def _why(pair: Pair) -> str:
    if not (pair.before and pair.after):
        return "added" if pair.after else "removed"
    changes = [*pair.changed_figures(), *pair.changed_inputs()]
    return "; ".join(f"{label} {plain(old)} → {plain(new)}" for label, old, new in changes)


def comparison_table(comparison: Comparison) -> Table:
    """The positions that differ, largest first, and then the NAV itself."""
    before, after = comparison.before, comparison.after

    def row(kind: str, name: str, old: Decimal | None, new: Decimal | None, change: Decimal, why: str) -> list[object]:
        return [kind, name, old, new, change, share_pct(change, after.nav), comparison.is_material(change), why]

    rows = [
        row(
            pair.line.kind,
            pair.line.id,
            pair.before and pair.before.value,
            pair.after and pair.after.value,
            pair.change,
            _why(pair),
        )
        for pair in comparison.moved
    ]
    totals = [
        f"{name.replace('_', ' ')} {getattr(before, name)} → {getattr(after, name)}"
        for name in ("units", "unit_price", "average_annual_nav")
        if getattr(before, name) != getattr(after, name)
    ]
    rows.append(row("nav", "NAV", before.nav, after.nav, comparison.change, "; ".join(totals)))
    return Table(("kind", "id", "before", "after", "change", "pct_of_nav", "material", "why"), rows)


def materiality_line(threshold_pct: Decimal, is_met: bool) -> str:
    if is_met:
        return f"Material: the {threshold_pct}% test is met by a position or by NAV."
    return f"Not material: no position, nor NAV, moves by {threshold_pct}% of NAV."
