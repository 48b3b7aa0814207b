"""`fairnav price-centre`: run our replica of the NSD's price centre."""

from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING

import click

from pipeline.cli import context, options
from pipeline.progress import log
from pipeline.reports.tables import Table

if TYPE_CHECKING:
    from pipeline.records.market import CentrePrice


@click.command("price-centre")
@options.date_option
@options.to_option
@click.option("--all", "whole_market", is_flag=True, help="Print the whole market, not just the book's bonds.")
@options.without_quotes_option
@options.format_option
@options.place_options
def price_centre(on: date, to: date | None, whole_market: bool, without_quotes: bool, output_format: str) -> None:
    """Price rouble bonds by our replica of the NSD's method. With --to, it prints the last date."""
    from pipeline.stages import centre
    from pipeline.stages.job import Request, open_job

    last = options.last_date(on, to)
    with open_job(context.settings(online=True), Request(on, last, without_quotes=without_quotes)) as job:
        calendar = job.market(last).trading_days
        for day in calendar.between(calendar.on_or_before(on), last):
            prices = centre.price_market(job, day)
        shown = (
            {price.secid: price for price in prices} if whole_market else centre.prices_of_book_bonds(job, prices, last)
        )
    log.info("These are fairnav's figures by the NSD's method, not the NSD's own prices.")
    click.echo(_prices_table(shown).render(output_format))
    refusals = [f"{code}: {bond.refusal}" for code, bond in shown.items() if bond.price is None]
    if refusals:
        lines = [f"{len(refusals)} bonds have no price; `fairnav explain ID --date {day}` says why."]
        if not whole_market:  # the whole market's refusals are too many to list
            lines += refusals
        log.warning("%s", "\n  ".join(lines))


def _prices_table(prices: Mapping[str, "CentrePrice"]) -> Table:
    rows = [
        (code, bond.method, bond.price, bond.low, bond.high, bond.z_spread_bp)
        for code, bond in prices.items()
        if bond.price is not None
    ]
    return Table(("id", "method", "price", "low", "high", "z_spread_bp"), rows)
