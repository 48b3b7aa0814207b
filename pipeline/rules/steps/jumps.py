"""A share's price or quantity that has jumped by a factor, with no split on record to explain it."""

from datetime import date

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.records.tables.judgements import Judgement
from pipeline.rules.context import PricingContext


def no_split_until(share: Security, context: PricingContext) -> date:
    """The last day up to which the manager has confirmed that any jump is real."""
    rows = [row for row in context.book.judgements.known(share.ids, context.on) if row.kind is Judgement.NO_SPLIT]
    return max((min(row.until or row.date, context.on) for row in rows), default=date.min)


def unexplained_jump(cause: str, share: Security, day: date) -> Unavailable:
    return Unavailable(
        f"{cause}, and no split on record explains that",
        "If there was a split or a consolidation, give it in relations.csv, dated when the quantity changed. "
        f"If the jump is real, add a no_split row for {share.secid} on {day} to judgements.csv.",
    )
