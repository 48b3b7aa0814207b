"""Runs every control on a NAV."""

from collections.abc import Callable, Iterable

from pipeline.controls import inputs, market_prices, movements, moves
from pipeline.controls.review import Review
from pipeline.errors import Unavailable
from pipeline.maths.rounding import ZERO
from pipeline.records.exceptions import Control, Findings, NavException
from pipeline.records.wording import translatable

CONTROLS: tuple[Callable[[Review], Iterable[NavException]], ...] = (
    market_prices.far_from_market,
    market_prices.outside_corridor,
    market_prices.terms_differ,
    moves.price_moves,
    moves.contract_moves,
    moves.unit_price_move,
    moves.level_changes,
    moves.stale_prices,
    movements.movements,
    inputs.trail_warnings,
    inputs.credit,
    inputs.missing_navs,
    inputs.failed_checks,
    inputs.carried_statement,
    inputs.restatement,
)
NOT_CONTROLLED = Control("not_controlled", translatable("Rerun the date once the data is to be had."))
COULD_NOT_RUN = translatable("The control {name} could not run: {cause}.")


def run_controls(review: Review) -> Findings:
    found: dict[tuple[str, str, str], NavException] = {}
    for control in CONTROLS:
        try:
            found |= {exception.identity: exception for exception in control(review)}
        except Unavailable as error:
            name, cause = control.__name__, error.cause.rstrip(".")
            exception = review.event(NOT_CONTROLLED, None, COULD_NOT_RUN, None, name=name, cause=cause)
            found[exception.identity] = exception
    began = {exception.identity: exception.since for exception in review.previous_findings.exceptions}
    exceptions = [exception._replace(since=began.get(identity, review.on)) for identity, exception in found.items()]
    exceptions.sort(key=lambda exception: (-abs(exception.amount or ZERO), exception.identity))
    return Findings(exceptions, moves.running_since(review))
