"""Where each of our lines stands in form 0420502."""

from pipeline.holdings.deals import Deals
from pipeline.holdings.repos import Repos
from pipeline.records.form import Section
from pipeline.records.nav import Nav, Position


def section_of(line: Position) -> Section:
    """The form has no line for a repo, a deal or an overdraft: each is a debt, on its own side."""
    if line.is_liability:
        return Section.RESERVE if line.kind == Section.RESERVE else Section.PAYABLES
    if line.kind in (Repos.name, Deals.name):
        return Section.RECEIVABLES
    return Section(line.kind) if line.kind in tuple(Section) else Section.OTHER


def lines_by_section(nav: Nav) -> dict[Section, list[Position]]:
    return {section: [line for line in nav.positions if section_of(line) is section] for section in Section}


def metal_of(line: Position) -> str:
    """Metal held in two places has the place after its name."""
    return line.id.partition(" ")[0]
