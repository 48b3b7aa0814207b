"""The ratings, the rating group and the credit spread of a bond or a bank."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple, Self

from pipeline.errors import Unavailable, suggestion
from pipeline.instruments.security import Security
from pipeline.market.credit import is_rated_in_default, ratings_by_role
from pipeline.market.spreads import Spreads
from pipeline.maths.rounding import ZERO
from pipeline.records import facts
from pipeline.records.book import Book
from pipeline.records.evidence import Evidence, Explained, Message
from pipeline.records.tables.credit import RatingRow
from pipeline.records.tables.judgements import Judgement, JudgementRow
from pipeline.rules.parameters import Parameters
from pipeline.rules.services.securities import Securities

JUDGED_IMPAIRED = Message("judged_impaired", "The manager judges it impaired.")
RATED_IN_DEFAULT = Message("rated_in_default", "An agency rates it in default.")
LICENCE_REVOKED = Message("issuer_licence_revoked", "Its issuer has lost its licence.")
ON_DEFAULT_BOARD = Message("on_default_board", "The exchange has moved it to a board for bonds in default.")


class Borrower(NamedTuple):
    """Whose credit stands behind a holding: an issue and its issuer, or just a bank."""

    ids: Sequence[str]
    issuer_ids: Sequence[str] = ()
    subordinated: bool = False
    is_federal: bool = False
    is_bank: bool = False

    @classmethod
    def of(cls, security: Security) -> Self:
        return cls(security.ids, security.issuer_ids, security.subordinated, security.is_federal, security.is_bank)


class Spread(NamedTuple):
    bp: Decimal
    is_observable: bool


class Credit:
    def __init__(self, book: Book, on: date, parameters: Parameters, spreads: Spreads, securities: Securities) -> None:
        self._securities = securities
        self._book = book
        self._on = on
        self._parameters = parameters
        self._spreads = spreads
        self._distress: dict[Security, Message | None] = {}

    def _judgement(self, borrower: Borrower, *kinds: Judgement) -> JudgementRow | None:
        """The issue's, else its issuer's. One that has lapsed on the issue leaves the issuer's in force."""
        for ids in (borrower.ids, borrower.issuer_ids):
            if judged := self._book.judgement(ids, self._on, *kinds):
                return judged
        return None

    def distress(self, borrower: Borrower) -> Message | None:
        """The dated sign that it is impaired or in default, if there is one."""
        if self._judgement(borrower, Judgement.IMPAIRED):
            return JUDGED_IMPAIRED
        return RATED_IN_DEFAULT if self.is_rated_in_default(borrower) else None

    def is_rated_in_default(self, borrower: Borrower) -> bool:
        return any(is_rated_in_default(self._book, ids, self._on) for ids in (borrower.ids, borrower.issuer_ids))

    def distress_of(self, security: Security) -> Message | None:
        if security not in self._distress:
            self._distress[security] = self._find_distress_of(security)
        return self._distress[security]

    def _find_distress_of(self, security: Security) -> Message | None:
        if sign := self.distress(Borrower.of(security)):
            return sign
        if self._judgement(Borrower.of(security), Judgement.LICENCE_REVOKED):
            return LICENCE_REVOKED
        return ON_DEFAULT_BOARD if security.is_bond and self._securities.bond(security).is_on_default_board else None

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
        if judged := self._judgement(borrower, Judgement.RATING_GROUP):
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

    def subordination_premium(self, borrower: Borrower) -> Explained[Spread]:
        """The rules require one of a bank's subordinated debt. The manager may set one for any other."""
        evidence, none = Evidence(), Spread(ZERO, is_observable=True)
        if not (borrower.subordinated and self._parameters.bonds.subordination_premium):
            return Explained(none, evidence)
        judged = self._judgement(borrower, Judgement.SUBORDINATION_PREMIUM_BP)
        if judged is None or judged.value is None:
            if not borrower.is_bank:
                return Explained(none, evidence)
            raise Unavailable(
                "The holding is a bank's subordinated debt, and the rules add a premium that the manager sets",
                "Add a subordination_premium_bp row to judgements.csv, with 0 if there is none.",
            )
        evidence.add(facts.SUBORDINATION_PREMIUM_BP, judged.value)
        return Explained(Spread(judged.value, judged.is_observable or not judged.value), evidence)

    def expert_spread(self, borrower: Borrower) -> Explained[Spread] | None:
        """The spread that the manager has set, if any."""
        judged = self._judgement(borrower, Judgement.SPREAD_BP, Judgement.OBSERVABLE_SPREAD_BP)
        if judged is None or judged.value is None:
            return None
        evidence = Evidence()
        evidence.add(facts.EXPERT_SPREAD_BP, judged.value)
        evidence.add(facts.EXPERT_SPREAD_FROM, judged.origin)
        return Explained(Spread(judged.value, judged.is_observable), evidence)

    def spread(self, borrower: Borrower) -> Explained[Spread]:
        """The expert spread, else 0 for a federal bond, else the group's median with any premium.

        The caller sees to it that a borrower in distress has an expert spread.
        """
        if expert := self.expert_spread(borrower):
            return expert
        evidence = Evidence()
        if borrower.is_federal:
            evidence.add(facts.FEDERAL_SPREAD_BP, ZERO)
            return Explained(Spread(ZERO, is_observable=True), evidence)
        group = evidence.use(self.rating_group(borrower))
        median_bp = self._spreads.median_bp(group)
        evidence.add(facts.MEDIAN_SPREAD_BP, median_bp)
        premium = evidence.use(self.subordination_premium(borrower))
        judged_group = self._judgement(borrower, Judgement.RATING_GROUP)
        is_observable = (
            self._parameters.spreads.groups[group].is_observable
            and premium.is_observable
            and (judged_group is None or judged_group.is_observable)
        )
        return Explained(Spread(median_bp + premium.bp, is_observable), evidence)
