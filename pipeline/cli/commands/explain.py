"""`fairnav explain`: how one holding got its value."""

from datetime import date
from typing import TYPE_CHECKING

import click

from pipeline.cli import context, options
from pipeline.errors import NotFound, suggestion

if TYPE_CHECKING:
    from pipeline.warehouse.database import Transaction


@click.command()
@click.argument("holding", metavar="ID")
@click.option("--fund", help="The fund. Without it, just the price centre's working is shown.")
@options.date_option
@options.version_option
@options.place_options
def explain(holding: str, fund: str | None, on: date, version: int | None) -> None:
    """Every step tried on a holding, its inputs, and why it won or lost."""
    from pipeline.records.market import CENTRE_PRICES
    from pipeline.records.names import latin
    from pipeline.reports import text
    from pipeline.warehouse import batches

    code = latin(holding.strip())
    with context.published(fund, on, on) if fund else context.transaction() as transaction:
        paragraphs = _explain_in_fund(transaction, holding, fund, on, version) if fund else []
        secids = batches.secids_of(transaction, code)
        centre_prices = batches.rows_about(transaction, CENTRE_PRICES, str(on), on, secids)
    paragraphs += [text.centre_working(price, on) for price in centre_prices]
    if not paragraphs:
        raise NotFound(f"The price centre has no result for {holding} on {on}", "For a fund's holding, give --fund.")
    click.echo("\n\n".join(paragraphs))


def _explain_in_fund(transaction: "Transaction", holding: str, fund: str, on: date, version: int | None) -> list[str]:
    """A heading, and the trail of each line of the NAV that has this id, SECID or ISIN."""
    from pipeline.records.names import latin
    from pipeline.reports import text
    from pipeline.warehouse import versions

    code = latin(holding.strip())
    for failure in versions.failures(transaction, fund, on) if version is None else ():
        if latin(failure.holding) == code:
            return [f"{fund} {on}: the last run gave it no value", text.failure_explanation(failure)]
    published = versions.one(transaction, fund, on, version)
    positions = versions.nav_of(transaction, published).positions
    lines = [line for line in positions if code in (latin(line.id), line.secid, line.isin)]
    if not lines:
        raise NotFound(f"{fund} holds no '{holding}' on {on}", suggestion(holding, [line.id for line in positions]))
    heading = f"{fund} {on}, version {published.version}, under {published.rulebook}"
    return [heading, *(text.explanation(line, published.currency) for line in lines)]
