"""The ratings, the rating group and the credit spread of a bond or a bank."""

from collections.abc import Collection, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple, Self

from pipeline.errors import Unavailable, suggestion
from pipeline.instruments.security import Security
from pipeline.market.credit import ratings_by_role
from pipeline.market.spreads import Spreads
from pipeline.maths.rounding import ZERO
from pipeline.records import facts
from pipeline.records.book import Book
from pipeline.records.evidence import Evidence, Explained, Message
from pipeline.records.tables.credit import RatingRow
from pipeline.records.tables.judgements import Judgement
from pipeline.rules.parameters import Parameters

IMPAIRED_AT_GROUP_SPREAD = Message(
    "impaired_at_group_spread", "The holding is impaired but has no expert spread, so its rating group's is used."
)


class Borrower(NamedTuple):
    """Whose credit stands behind a holding: an issue and its issuer, or just a bank."""

    ids: Sequence[str]
    issuer_ids: Sequence[str] = ()
    subordinated: bool = False
    is_federal: bool = False

    @classmethod
    def of(cls, security: Security) -> Self:
        return cls(security.ids, security.issuer_ids, security.subordinated, security.is_federal)

    @property
    def all_ids(self) -> tuple[str, ...]:
        return (*self.ids, *self.issuer_ids)


class Spread(NamedTuple):
    bp: Decimal
    is_observable: bool


class Credit:
    def __init__(self, book: Book, on: date, parameters: Parameters, spreads: Spreads) -> None:
        self._book = book
        self._on = on
        self._parameters = parameters
        self._spreads = spreads

    def is_impaired(self, ids: Collection[str]) -> bool:
        return self._book.judgement(ids, self._on, Judgement.IMPAIRED) is not None

    def ratings(self, borrower: Borrower) -> Explained[list[RatingRow]]:
        """Those in force of the issue, its issuer and its guarantors."""
        evidence = Evidence()
        rows = [
            row for role in ratings_by_role(self._book, borrower.ids, borrower.issuer_ids, self._on) for row in role
        ]
        listed = "; ".join(f"{row.id}: {row.agency} {row.rating.letters} ({row.date})" for row in rows)
        evidence.add(facts.RATINGS, listed or None)
        return Explained(rows, evidence)

    def rating_group(self, borrower: Borrower) -> Explained[str]:
        """The manager's judgement, else the group of the best rating of issue, issuer and guarantor."""
        evidence, rules = Evidence(), self._parameters.spreads
        evidence.assume(self._parameters.assumed_under("spreads.groups"))
        if judged := self._book.judgement(borrower.all_ids, self._on, Judgement.RATING_GROUP):
            group = (judged.group or "").upper()
            if group not in rules.groups:
                cause = f"{judged.origin}: the rulebook has no group '{group}'"
                raise Unavailable(cause, suggestion(group, rules.groups))
            evidence.add(facts.RATING_GROUP_FROM, judged.origin)
        else:
            rows = evidence.use(self.ratings(borrower))
            groups = [rules.group_of(row.agency.scale, row.rating.letters or "D") for row in rows]
            group = min(groups, key=list(rules.groups).index, default=rules.last_group)
            if any(row.agency.scale in rules.same_scale for row in rows):
                evidence.assume(self._parameters.assumed_under("spreads.same_scale"))
        evidence.add(facts.RATING_GROUP, group)
        return Explained(group, evidence)

    def subordination_premium_bp(self, borrower: Borrower) -> Explained[Decimal]:
        evidence = Evidence()
        if not (borrower.subordinated and self._parameters.bonds.subordination_premium):
            return Explained(ZERO, evidence)
        judged = self._book.judgement(borrower.all_ids, self._on, Judgement.SUBORDINATION_PREMIUM_BP)
        if judged is None or judged.value is None:
            raise Unavailable(
                "The holding is subordinated, and the rules add a premium that the manager sets",
                "Add a subordination_premium_bp row to judgements.csv, with 0 if there is none.",
            )
        evidence.add(facts.SUBORDINATION_PREMIUM_BP, judged.value)
        return Explained(judged.value, evidence)

    def expert_spread(self, borrower: Borrower) -> Explained[Spread] | None:
        """The spread that the manager has set, if any. A judgement on the issue comes before one on its issuer."""
        for ids in (borrower.ids, borrower.issuer_ids):
            judged = self._book.judgement(ids, self._on, Judgement.SPREAD_BP, Judgement.OBSERVABLE_SPREAD_BP)
            if judged and judged.value is not None:
                evidence = Evidence()
                evidence.add(facts.EXPERT_SPREAD_BP, judged.value)
                evidence.add(facts.EXPERT_SPREAD_FROM, judged.origin)
                return Explained(Spread(judged.value, judged.kind is Judgement.OBSERVABLE_SPREAD_BP), evidence)
        return None

    def spread(self, borrower: Borrower) -> Explained[Spread]:
        """The expert spread, else 0 for a federal bond, else the group's median with any premium."""
        if expert := self.expert_spread(borrower):
            return expert
        evidence = Evidence()
        if self.is_impaired(borrower.all_ids):
            evidence.warn(IMPAIRED_AT_GROUP_SPREAD)
        if borrower.is_federal:
            evidence.add(facts.FEDERAL_SPREAD_BP, ZERO)
            return Explained(Spread(ZERO, is_observable=True), evidence)
        group = evidence.use(self.rating_group(borrower))
        median_bp = self._spreads.median_bp(group)
        evidence.add(facts.MEDIAN_SPREAD_BP, median_bp)
        premium_bp = evidence.use(self.subordination_premium_bp(borrower))
        return Explained(Spread(median_bp + premium_bp, self._parameters.spreads.groups[group].is_observable), evidence)
