"""The day's curve, credit spreads and implied inflation under a rulebook."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from pipeline.errors import Unavailable
from pipeline.market.curve import PUBLISHED_TERMS_YEARS
from pipeline.rules.context import PricingContext
from pipeline.rules.engine import Pricer
from pipeline.rules.rulebook import Rulebook
from pipeline.stages.job import Job
from pipeline.warehouse import analyses

Rows = list[dict[str, Any]]
COLUMNS = {
    "spreads": ("group", "min_bp", "median_bp", "max_bp"),
    "inflation": ("from_year", "to_year", "rate_pct", "linker", "term_years", "curve_pct", "real_yield_pct"),
    "curve": ("term_years", "rate_pct"),
}


def curve_rows(context: PricingContext) -> Iterator[dict[str, Any] | Unavailable]:
    curve = context.curve
    for term in PUBLISHED_TERMS_YEARS:
        yield {"term_years": term, "rate_pct": curve.rate_pct(term)}


def spread_rows(context: PricingContext) -> Iterator[dict[str, Any] | Unavailable]:
    for group, rule in context.parameters.spreads.groups.items():
        try:
            lowest, highest = context.spreads.range_bp(group) or (None, None)
            daily = {str(on): bp for on, bp in context.spreads.daily_bp(group).items()} if rule.indices else {}
            yield {
                "group": group,
                "min_bp": lowest,
                "median_bp": context.spreads.median_bp(group),
                "max_bp": highest,
                "daily_bp": daily,
            }
        except Unavailable as error:
            yield error


def inflation_rows(context: PricingContext) -> Iterator[dict[str, Any] | Unavailable]:
    for period in context.outlook.inflation:
        linker, term_years, curve_pct, real_yield_pct, _ = period.breakeven
        yield {
            "from_year": period.from_year,
            "to_year": period.until.year,
            "rate_pct": period.rate_pct,
            "linker": linker.secid,
            "term_years": term_years,
            "curve_pct": curve_pct,
            "real_yield_pct": real_yield_pct,
        }


TOPICS: dict[str, Callable[[PricingContext], Iterator[dict[str, Any] | Unavailable]]] = {
    "curve": curve_rows,
    "spreads": spread_rows,
    "inflation": inflation_rows,
}


@dataclass
class Analysis:
    """The rows of each topic, and what kept any of them from being worked out."""

    rulebook: str
    on: date
    tables: dict[str, Rows] = field(default_factory=dict)
    problems: dict[str, Unavailable] = field(default_factory=dict)

    def add(self, topic: str, context: PricingContext) -> None:
        """What cannot be worked out is a problem, and the rest stands."""
        rows = self.tables[topic] = []
        try:
            for row in TOPICS[topic](context):
                if isinstance(row, Unavailable):
                    self.problems.setdefault(topic, row)
                else:
                    rows.append(row)
        except Unavailable as error:
            self.problems[topic] = error


def analyse(job: Job) -> Iterator[Analysis]:
    """Work out and store each date's figures under every rulebook that a fund uses on it."""
    in_use: dict[tuple[date, str], Rulebook] = {
        (on, ready.rulebook.name): ready.rulebook for on, ready in job.ready_funds()
    }
    for (on, name), rulebook in in_use.items():
        context, analysis = Pricer(job.market(on), rulebook).context, Analysis(name, on)
        for topic in TOPICS:
            analysis.add(topic, context)
        if any(analysis.tables.values()):
            with job.warehouse.transaction() as transaction:
                analyses.save(transaction, name, on, analysis.tables)
        yield analysis
