"""The rating group and the credit spread of a bond or a bank."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from pipeline.errors import Unavailable, suggestion
from pipeline.instruments.security import Security
from pipeline.market.credit import ratings_by_role
from pipeline.maths.rounding import ZERO
from pipeline.records.tables.credit import RatingRow
from pipeline.records.tables.judgements import Judgement
from pipeline.records.trail import Attempt

if TYPE_CHECKING:
    from pipeline.rules.day import Day


class Borrower(NamedTuple):
    """Whose credit stands behind a holding: an issue and its issuer, or just a bank."""

    ids: Sequence[str]
    issuer_ids: Sequence[str] = ()
    subordinated: bool = False
    is_federal: bool = False

    @classmethod
    def of(cls, security: Security) -> Borrower:
        return cls(security.ids, security.issuer_ids, security.subordinated, security.is_federal)

    @property
    def all_ids(self) -> tuple[str, ...]:
        return (*self.ids, *self.issuer_ids)


class Spread(NamedTuple):
    bp: Decimal
    is_observable: bool


def ratings(day: Day, borrower: Borrower, notes: Attempt) -> list[RatingRow]:
    rows = [row for role in ratings_by_role(day.book, borrower.ids, borrower.issuer_ids, day.on) for row in role]
    notes.note(
        "ratings", "; ".join(f"{row.id}: {row.agency} {row.rating.letters} ({row.date})" for row in rows) or None
    )
    return rows


def rating_group(day: Day, borrower: Borrower, notes: Attempt) -> str:
    """The manager's judgement, else the group of the best rating of issue, issuer and guarantor."""
    rules = day.rules.spreads
    day.rules.note_assumptions(notes, "spreads.groups")
    if judged := day.book.judgement(borrower.all_ids, day.on, Judgement.RATING_GROUP):
        group = (judged.group or "").upper()
        if group not in rules.groups:
            raise Unavailable(f"{judged.origin}: the rulebook has no group '{group}'", suggestion(group, rules.groups))
        notes.note("rating group set by", judged.origin)
    else:
        rows = ratings(day, borrower, notes)
        groups = [rules.group_of(row.agency.scale, row.rating.letters or "D") for row in rows]
        group = min(groups, key=list(rules.groups).index, default=rules.last_group)
        if any(row.agency.scale in rules.same_scale for row in rows):
            day.rules.note_assumptions(notes, "spreads.same_scale")
    notes.note("rating group", group)
    return group


def subordination_premium_bp(day: Day, borrower: Borrower, notes: Attempt) -> Decimal:
    if not (borrower.subordinated and day.rules.bonds.subordination_premium):
        return ZERO
    judged = day.book.judgement(borrower.all_ids, day.on, Judgement.SUBORDINATION_PREMIUM_BP)
    if judged is None or judged.value is None:
        raise Unavailable(
            "The holding is subordinated, and the rules add a premium that the manager sets",
            "Add a subordination_premium_bp row to judgements.csv, with 0 if there is none.",
        )
    notes.note("subordination premium, bp", judged.value)
    return judged.value


def expert_spread(day: Day, borrower: Borrower, notes: Attempt) -> Spread | None:
    """A judgement on the issue comes before one on its issuer."""
    for ids in (borrower.ids, borrower.issuer_ids):
        judged = day.book.judgement(ids, day.on, Judgement.SPREAD_BP, Judgement.OBSERVABLE_SPREAD_BP)
        if judged and judged.value is not None:
            notes.note("expert spread, bp", judged.value)
            notes.note("expert spread set by", judged.origin)
            return Spread(judged.value, judged.kind is Judgement.OBSERVABLE_SPREAD_BP)
    return None


def credit_spread(day: Day, borrower: Borrower, notes: Attempt) -> Spread:
    """The expert spread, else 0 for a federal bond, else the group's median with any premium."""
    if expert := expert_spread(day, borrower, notes):
        return expert
    if day.is_impaired(borrower.all_ids):
        notes.warn("The holding is impaired but has no expert spread, so its rating group's is used.")
    if borrower.is_federal:
        notes.note("spread of a federal bond, bp", ZERO)
        return Spread(ZERO, True)
    group = rating_group(day, borrower, notes)
    median_bp = day.spreads.median_bp(group)
    notes.note("median spread, bp", median_bp)
    premium_bp = subordination_premium_bp(day, borrower, notes)
    return Spread(median_bp + premium_bp, day.rules.spreads.groups[group].is_observable)
