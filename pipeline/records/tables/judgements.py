"""The manager's dated decisions: judgements, and each bond's list of analogues."""

import datetime as dt
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from typing import Self

from pipeline.records.cells import CellError, Code
from pipeline.records.tables.dated import DatedRow


class Judgement(StrEnum):
    IMPAIRED = "impaired"
    SPREAD_BP = "spread_bp"
    OBSERVABLE_SPREAD_BP = "observable_spread_bp"
    SUBORDINATION_PREMIUM_BP = "subordination_premium_bp"
    RATING_GROUP = "rating_group"
    LICENCE_REVOKED = "licence_revoked"
    RESTRUCTURED = "restructured"
    IGNORE_OFFER = "ignore_offer"
    EXPECTED_REDEMPTION = "expected_redemption"
    PRINCIPAL_RECEIVED = "principal_received"
    FACE = "face"
    ACCRUED = "accrued"
    DATA_CONFIRMED = "data_confirmed"
    NO_SPLIT = "no_split"
    CLAIM_VALUE_PCT = "claim_value_pct"


_NUMERIC = {
    "spread_bp",
    "observable_spread_bp",
    "subordination_premium_bp",
    "principal_received",
    "face",
    "accrued",
    "claim_value_pct",
}


@dataclass(slots=True, kw_only=True)
class JudgementRow(DatedRow):
    """The manager's reasoned judgement (мотивированное суждение), in force from `date` to `until`."""

    unique = ("date", "id", "kind", "on")
    kind: Judgement
    value: Decimal | None = None
    group: str | None = None
    on: dt.date | None = None
    until: dt.date | None = None
    reason: str | None = None
    observable: bool = False  # a spread, a premium or a group that rests on observable data, and so is level 2

    def __post_init__(self) -> None:
        needed = {"rating_group": "group", "ignore_offer": "on", "expected_redemption": "on"}
        column = "value" if self.kind in _NUMERIC else needed.get(self.kind)
        self.require(*filter(None, [column]), because=f"the kind {self.kind}")
        self.forbid(*({"value", "group", "on"} - {column or ""}), because=f"the kind {self.kind}")
        self.in_order("date", "until")
        if self.value is not None and self.value < (-1000 if self.kind.endswith("_bp") else 0):
            raise CellError(f"{self.value} is too low for {self.kind}", "value")
        if self.kind is Judgement.CLAIM_VALUE_PCT and self.value and self.value > 100:
            raise CellError(f"{self.value} is above 100: it is the percent of the claim that is left", "value")

    @property
    def is_observable(self) -> bool:
        return self.observable or self.kind is Judgement.OBSERVABLE_SPREAD_BP

    def as_known(self, on: dt.date) -> Self:
        has_lapsed = self.until is not None and self.until < on
        return replace(self, until=self.until if has_lapsed else None, reason=None)


@dataclass(slots=True, kw_only=True)
class AnalogueRow(DatedRow):
    """The rows of one date and id are that bond's whole list."""

    unique = ("date", "id", "analogue")
    analogue: Code

    def __post_init__(self) -> None:
        if self.analogue == self.id:
            raise CellError("is the bond itself", "analogue")
