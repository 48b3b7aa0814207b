"""What a reconciliation finds, whatever the shape of the depositary's statement."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from pipeline.maths.rounding import NO_MONEY
from pipeline.records.nav import Nav
from pipeline.records.tables.statements import ReportedRow, Total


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
    totals: list[Break]  # NAV, units, unit price and the two sides, where they differ
    not_stated: list[str]  # what their statement leaves out, so that it was not compared
    unexplained: list[ReportedRow]  # their totals that are the sum of nothing that we know

    @property
    def agrees(self) -> bool:
        return not (self.lines or self.totals or self.unexplained)


def broken_totals(nav: Nav, rows: Sequence[ReportedRow], their_sum: Decimal) -> list[Break]:
    """Where they state no NAV, the sum of their lines stands in."""

    def stated(total: Total) -> list[Decimal]:
        return list(dict.fromkeys(row.value for row in rows if row.kind == total and row.value is not None))

    totals = []
    for theirs in stated(Total.NAV) or [their_sum]:
        cause = "the lines above" if theirs == their_sum else f"their own lines add up to {their_sum}"
        totals.append(Break("nav", "NAV", nav.nav, theirs, cause))
    for theirs in stated(Total.UNITS):
        totals.append(Break("units", "units", nav.units, theirs, "the number of units"))
    for theirs in stated(Total.UNIT_PRICE):
        totals.append(Break("unit_price", "unit price", nav.unit_price, theirs, "NAV or units"))
    for theirs in stated(Total.ASSETS):
        totals.append(Break("assets", "assets", nav.assets, theirs, "their total"))
    for theirs in stated(Total.LIABILITIES):
        totals.append(
            Break("liabilities", "liabilities", nav.liabilities, abs(theirs), "their total", is_liability=True)
        )
    return [total for total in totals if total.difference]
