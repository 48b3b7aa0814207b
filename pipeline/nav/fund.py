"""Values one fund on one date. The result is a NAV, or a list of everything that stands in its way."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from pipeline.errors import Unavailable
from pipeline.holdings import registry
from pipeline.holdings.fund_on_date import FundOnDate
from pipeline.holdings.reserve import FeeAccounts
from pipeline.maths.rounding import ZERO
from pipeline.nav.doubts import failures_of_doubts
from pipeline.records.book import Fund, Statement
from pipeline.records.nav import Failure, Nav, Position
from pipeline.records.tables.statements import HOW_TO_ADD_UNITS, Total
from pipeline.rules.answers import NoPrice
from pipeline.rules.engine import Pricer


def security_codes(statement: Statement) -> list[str]:
    return list(statement.quantities)


def held_ids(pricer: Pricer, statement: Statement) -> set[str]:
    """Every id under which the book or the exchange may speak of the statement's securities and their issuers."""
    codes = security_codes(statement)
    return {*codes, *(alias for security in pricer.securities.all_held(codes) for alias in security.all_ids)}


def price_together(pricer: Pricer, statements: Iterable[Statement]) -> None:
    """Price the securities of many funds as one batch; each fund then finds its prices ready."""
    pricer.value_all(pricer.securities.all_held(code for statement in statements for code in security_codes(statement)))


def value_fund(
    pricer: Pricer, fund: Fund, statement: Statement, earlier_navs: Mapping[date, Decimal]
) -> Nav | list[Failure]:
    """Call `price_together` first: a security that it has not seen is fetched and priced alone."""
    on_date = FundOnDate(fund, statement, pricer)
    with pricer.market.reads.on_behalf_of(held_ids(pricer, statement)):
        lines, failures = _lines_before_fees(on_date)
        securities = list(pricer.securities.all_held(security_codes(statement)))
        failures[:0] = failures_of_doubts(pricer.market.book, fund, statement, securities, pricer.on)
    units = next((row.quantity for row in statement.rows if row.kind == Total.UNITS), None)
    if units is None:
        failures.insert(0, Failure("units", f"The statement of {statement.date} has no units row", HOW_TO_ADD_UNITS))

    average_nav = navs_from = None
    if fund.settings.fees:
        try:
            fees = FeeAccounts(fund, pricer.on, statement.date, pricer.market.unwatched_working_days, earlier_navs)
            lines += fees.positions(_net_assets(lines))
            average_nav, navs_from = fees.average_annual_nav(_net_assets(lines)), fees.navs_from()
        except Unavailable as error:
            failures.append(Failure("fee reserve", error.cause, error.remedy))

    failures += _repeats(lines)
    if failures or units is None:
        return failures
    ranks = {kind.name: rank for rank, kind in enumerate(registry.KINDS)}
    lines.sort(key=lambda line: (ranks[line.kind], line.id, line.currency))
    return Nav(
        fund.id, pricer.on, fund.settings.currency, statement.date, units, lines, average_nav, navs_from,
        fund.settings.unit_price_places, on_date.earlier.asked,
    )  # fmt: skip


def _lines_before_fees(fund: FundOnDate) -> tuple[list[Position], list[Failure]]:
    """A holding with no value does not stop the search, so that one run names them all."""
    lines: list[Position] = []
    failures = []
    for kind in registry.KINDS:
        for name, holding in kind.holdings(fund):
            try:
                lines += kind.lines(holding, fund)
            except Unavailable as error:
                trail = error.trail if isinstance(error, NoPrice) else None
                failures.append(Failure(name, error.cause, error.remedy, trail))
    return lines, failures


def _net_assets(lines: Sequence[Position]) -> Decimal:
    return sum((line.signed_value for line in lines), ZERO)


def _repeats(lines: Sequence[Position]) -> Iterator[Failure]:
    """Lines are told apart by name, so two from different tables must not share one."""
    seen: dict[tuple[str, str, str], Position] = {}
    for line in lines:
        if line.key in seen:
            yield Failure(
                line.id, f"It is the same {line.kind} as {seen[line.key].id}", "Keep one, or give each its own name."
            )
        seen.setdefault(line.key, line)
