"""Every kind of holding, and what the book, the rulebooks and the NAV take from that list."""

from pipeline.holdings.claims import Cash, Receivable
from pipeline.holdings.deals import Deals
from pipeline.holdings.deposits.kind import Deposits
from pipeline.holdings.income.kind import Income
from pipeline.holdings.kind import HoldingKind
from pipeline.holdings.metals import Metals
from pipeline.holdings.payables import Payable
from pipeline.holdings.repos import Repos
from pipeline.holdings.reserve import Reserve
from pipeline.holdings.securities import SecurityHoldings
from pipeline.records.cells import BookRow
from pipeline.rules.step import Step

# In the order of their lines in a NAV.
KINDS: list[HoldingKind] = [
    SecurityHoldings(), Metals(), Deposits(), Repos(), Cash(), Receivable(), Income(), Deals(), Payable(), Reserve(),
]  # fmt: skip


def by_name() -> dict[str, HoldingKind]:
    return {kind.name: kind for kind in KINDS}


def tables() -> dict[str, type[BookRow]]:
    """The files of a fund's folder besides its statements, by name."""
    return {name: row_type for kind in KINDS for name, row_type in kind.tables.items()}


def methods() -> dict[str, type[Step]]:
    """The steps that a rulebook may name."""
    return {step.method: step for kind in KINDS for step in kind.methods}
