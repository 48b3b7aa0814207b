"""Securities with no price of their own yet: additional issues, receipts, conversions and placements."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import HUNDRED, ONE, ZERO, round_to
from pipeline.records.tables.securities import Relation, RelationRow
from pipeline.records.trail import Attempt
from pipeline.rules.step import Outcome, Passed, Price, Priced, Step, ValuationType

if TYPE_CHECKING:
    from pipeline.rules.day import Day

MULTIPLIED = (Relation.RECEIPT, Relation.CONSOLIDATION, Relation.MERGER)
NO_RELATION = Passed("The book shows no such origin of the security.")
LAPSED = Passed("The time allowed for this method has run out.")


def _relation(day: Day, security: Security, kinds: Collection[Relation], notes: Attempt) -> RelationRow | None:
    rows = [row for row in day.book.relations.known(security.ids, day.on) if row.kind in kinds]
    if rows:
        notes.note(f"origin [{rows[-1].kind}]", f"{rows[-1].date}, {rows[-1].origin}")
    return rows[-1] if rows else None


class RelatedSecurity(Step):
    """The source security's price by `source_steps` (all, if empty), scaled by the ratio.

    If the source has no such price, its fair value on the relation's date serves for `frozen_days`.
    """

    method = "related_security"
    kinds: tuple[Relation, ...]
    source_steps: tuple[str, ...] = ()
    frozen_days: int = Field(default=0, ge=0)

    def refers_to(self) -> Sequence[str]:
        return self.source_steps

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        if not (row := _relation(day, subject, self.kinds, notes)):
            return NO_RELATION
        if row.source is None or row.kind is Relation.DISTRIBUTION:
            return Priced(day.quoted_price(subject, "3.R", ZERO), "Shares distributed in a spin-off are worth nothing.")
        source, reason = day.security(row.source), "The price follows that of the source security."
        valuation = day.value(source, self.source_steps)
        if not valuation.found():
            if not self.frozen_days or (day.on - row.date).days > self.frozen_days:
                return LAPSED if self.frozen_days else Passed("The source security has no price.")
            valuation = day.earlier(row.date).value(source)
            reason = "The source security has no price now, so its value on the date of conversion is used."
            notes.rests_on.append(str(row.date))
        if not (price := valuation.found()):
            return Passed("The source security has no price.")
        notes.absorb(valuation.attempts[-1])
        notes.note(f"price of the source [{source.secid}]", price.quoted)
        notes.note("its type", price.type)
        return Priced(self._scaled(day, subject, source, row, price, notes), reason)

    def _scaled(
        self, day: Day, security: Security, source: Security, row: RelationRow, price: Price, notes: Attempt
    ) -> Price:
        valuation_type = f"{max(price.level, 2)}.R"  # another security's price is never level 1
        if row.kind is Relation.ADDITIONAL_ISSUE:
            if security.is_bond != source.is_bond or (security.is_bond and day.bond(security).face != price.face):
                raise Unavailable(
                    f"{row.origin}: the additional issue's face differs from the main one's", "Correct the row."
                )
            if security.is_bond and price.face:
                return day.quoted_price(security, valuation_type, price.clean * HUNDRED / price.face)._replace(
                    quoted=price.quoted
                )
        ratio = row.ratio or ONE
        notes.note("ratio", ratio)
        value: Decimal = price.dirty * (row.share_pct or HUNDRED) / HUNDRED
        value = value * ratio if row.kind in MULTIPLIED else value / ratio
        if security.is_bond:
            value = rates.convert(day.market, value, price.currency, security.currency, day.on)
            return day.price_from_dirty(security, valuation_type, value)
        return Price(valuation_type, value, price.currency, round_to(value, 6))


class PlacementPrice(Step):
    """The price paid at placement, for a limited time.

    `key_rate` lowers it as the key rate rises: by as many percent as the rate rose in points (`difference`), or in
    the ratio of the two rates (`ratio`).
    """

    method = "placement_price"
    type: ValuationType
    max_days: int = Field(gt=0)
    counts: Literal["calendar_days", "working_days"]
    key_rate: Literal["none", "difference", "ratio"] = "none"

    def price(self, subject: Security, day: Day, notes: Attempt) -> Outcome:
        row = _relation(day, subject, [Relation.PLACEMENT], notes)
        if not row or row.price is None:
            return NO_RELATION
        by_calendar = self.counts == "calendar_days"
        elapsed = (
            (day.on - row.date).days if by_calendar else len(day.market.working_days.between(row.date + DAY, day.on))
        )
        notes.note("days since placement", elapsed)
        if elapsed > self.max_days:
            return LAPSED
        notes.note("placement price", row.price)
        quoted = row.price
        if self.key_rate != "none":
            then, now = (rates.key_rate(day.market, each).rate_pct for each in (row.date, day.on))
            notes.note("key rate then, %", then)
            notes.note("key rate now, %", now)
            quoted = round_to(quoted * (then / now if self.key_rate == "ratio" else 1 - (now - then) / HUNDRED), 6)
        return Priced(day.quoted_price(subject, self.type, quoted), "The security was bought at placement recently.")
