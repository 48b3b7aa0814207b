"""Runs a cascade: each step takes the holdings still unpriced, and gives each a price or a reason."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pipeline.errors import CannotModel, FairnavError, Unavailable
from pipeline.instruments.security import AssetClass
from pipeline.maths.discounting import rounded_pvs
from pipeline.records.trail import Attempt, Trail, Verdict
from pipeline.rules.step import Discount, Outcome, Passed, Price, Priced, Step

if TYPE_CHECKING:
    from pipeline.rules.day import Day


@dataclass(eq=False)
class Valuation:
    """A price, or the error that explains why there is none; with neither, no step applied."""

    subject: Any
    attempts: list[Attempt] = field(default_factory=list)
    price: Price | None = None
    blocked_by: Unavailable | None = None
    remedies: list[str] = field(default_factory=list)
    _trail: Trail | None = None

    @property
    def trail(self) -> Trail:
        if self._trail is None:
            self._trail = Trail(*self.attempts)
        return self._trail

    @property
    def error(self) -> FairnavError:
        if self.blocked_by:
            return self.blocked_by
        if not self.attempts:
            return Unavailable(
                "The rulebook has no steps for this kind of holding", "Add a cascade in a rulebook of your own."
            )
        tried = " ".join(f"[{each.step}] {each.facts.get('cause', each.reason).rstrip('.')}." for each in self.attempts)
        return Unavailable(f"No step gives a price. {tried}", " ".join(dict.fromkeys(self.remedies)))

    def found(self) -> Price | None:
        """For a step that builds on this valuation: a blocked one blocks that step too."""
        if self.blocked_by:
            raise self.blocked_by
        return self.price


def run_cascade(
    day: Day, asset_class: AssetClass, subjects: Sequence[Any], only: Collection[str] = ()
) -> list[Valuation]:
    valuations = [Valuation(subject) for subject in subjects]
    unpriced = valuations
    for name in day.rules.cascades.get(asset_class, ()):
        if unpriced and (not only or name in only):
            _run_step(day, name, day.rules.steps[name], unpriced)
            unpriced = [each for each in unpriced if each.attempts[-1].verdict == Verdict.PASSED]
    return valuations


def _run_step(day: Day, name: str, step: Step, batch: Sequence[Valuation]) -> None:
    requests: list[tuple[Valuation, Discount]] = []
    for valuation in batch:
        notes = Attempt(name, step.clause)
        valuation.attempts.append(notes)
        outcome: Outcome | Unavailable
        try:
            outcome = step.price(valuation.subject, day, notes)
        except Unavailable as error:
            outcome = error
        if isinstance(outcome, Discount):
            requests.append((valuation, outcome))
        else:
            _record(day, valuation, outcome)

    payments = [request.payments for _, request in requests for _ in request.rates_pct]
    values = iter(rounded_pvs(payments, [rate for _, request in requests for rate in request.rates_pct]))
    for valuation, request in requests:
        try:
            _record(day, valuation, request.conclude([next(values) for _ in request.rates_pct]))
        except Unavailable as error:
            _record(day, valuation, error)


def _record(day: Day, valuation: Valuation, outcome: Priced | Passed | Unavailable) -> None:
    notes = valuation.attempts[-1]
    if isinstance(outcome, CannotModel):
        notes.note("cause", outcome.cause)
        outcome = Passed("The bond's payments cannot be projected.", outcome.remedy)
    if isinstance(outcome, Priced):
        notes.verdict, notes.reason, valuation.price = Verdict.PRICED, outcome.reason, outcome.price
        day.rules.note_assumptions(notes, f"steps.{notes.step}")
        day.finish_notes(valuation.subject, notes)
    elif isinstance(outcome, Passed):
        notes.verdict, notes.reason = Verdict.PASSED, outcome.reason
        if outcome.remedy:
            valuation.remedies.append(outcome.remedy)
    else:
        notes.verdict, notes.reason, valuation.blocked_by = Verdict.BLOCKED, str(outcome), outcome
