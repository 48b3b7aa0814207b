"""Securities with no price of their own yet: additional issues, receipts, conversions and placements."""

from collections.abc import Collection, Sequence
from itertools import count
from typing import Literal

from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.dates import DAY
from pipeline.maths.rounding import HUNDRED, ONE, ZERO, round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Message
from pipeline.records.tables.securities import Relation, RelationRow
from pipeline.rules.answers import Answer, Declined, Price, Priced
from pipeline.rules.context import PricingContext
from pipeline.rules.step import Step, ValuationType
from pipeline.rules.steps.distress import declined_if_in_distress

# For these the ratio is old securities to one new. For the other kinds it is new securities to one old.
MULTIPLIED = (Relation.RECEIPT, Relation.CONSOLIDATION, Relation.MERGER)

NO_RELATION = Message("no_relation", "The book shows no such origin of the security.")
LAPSED = Message("method_lapsed", "The time allowed for this method has run out.")
HAD_OWN_PRICE = Message("had_own_price", "The security has had a price of its own since, which ends this method.")
SPIN_OFF = Message("spin_off", "Shares distributed in a spin-off are worth nothing.")
FOLLOWS_SOURCE = Message("follows_source", "The price follows that of the source security.")
SOURCE_UNPRICED = Message("source_unpriced", "The source security has no price.")
SOURCE_FROZEN = Message(
    "source_frozen", "The source security has no price now, so its value on the date of conversion is used."
)


def _relation(
    context: PricingContext, security: Security, kinds: Collection[Relation], evidence: Evidence
) -> RelationRow | None:
    rows = [
        row
        for row in context.book.relations.known(security.ids, context.on)
        if row.kind in kinds and not row.keeps_code
    ]
    if not rows:
        return None
    evidence.add(facts.RELATION, f"{rows[-1].date}, {rows[-1].origin}", about=rows[-1].kind)
    return rows[-1]


def _has_had_own_price(
    context: PricingContext, security: Security, relation: RelationRow, search_days: int, evidence: Evidence
) -> Message | None:
    """Why the relation no longer gives the price: an exchange has priced the security since, or may have."""
    if not search_days:
        return None
    traded = [
        row.date
        for row in context.book.exchanges.known(security.ids, context.on, relation.date)
        if (row.close or row.average) and row.trades
    ]
    if relation.kind is not Relation.PLACEMENT:  # a placement price gives way only to an exchange's
        traded += [row.date for row in context.book.prices.known(security.ids, context.on, relation.date)]
    if security.listed and not traded:
        calendar, day = context.market.trading_days, context.trading.last_day
        for days_searched in count():
            if (day := calendar.before(day)) < relation.date:
                break
            if days_searched == search_days:
                return LAPSED
            result = context.trading.result(security, day)
            if result and (result.closing_price or result.average_price) and result.volume:
                traded.append(day)
                break
    if not traded:
        return None
    evidence.add(facts.OWN_PRICE_DATE, max(traded))
    return HAD_OWN_PRICE


class RelatedSecurity(Step):
    """The source security's price by `source_steps` (all, if empty), scaled by the ratio.

    If the source has no such price, its fair value on the relation's date serves for `frozen_days`.
    With `own_price_days`, the step ends once the security has had its own price. MOEX is searched for one over that
    many trading days, and a listed security with an older relation counts as having had one.
    """

    method = "related_security"
    kinds: tuple[Relation, ...]
    source_steps: tuple[str, ...] = ()
    frozen_days: int = Field(default=0, ge=0)
    own_price_days: int = Field(default=0, ge=0, le=250)

    def refers_to(self) -> Sequence[str]:
        return self.source_steps

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence = Evidence()
        if not (relation := _relation(context, security, self.kinds, evidence)):
            return Declined(NO_RELATION, evidence)
        if ended := _has_had_own_price(context, security, relation, self.own_price_days, evidence):
            return Declined(ended, evidence)
        if relation.source is None or relation.kind is Relation.DISTRIBUTION:
            return Priced(context.securities.price_from_quote(security, "3.R", ZERO), SPIN_OFF, evidence)
        source, reason = context.securities.find(relation.source), FOLLOWS_SOURCE
        valuation = context.others.value(source, self.source_steps)
        if self.frozen_days and not valuation.price_if_any():
            if (context.on - relation.date).days > self.frozen_days:
                return Declined(LAPSED, evidence)
            valuation, reason = context.others.on_date(relation.date).value(source), SOURCE_FROZEN
            evidence.rests_on.append(relation.date)
        if not (source_price := valuation.price_if_any()):
            return Declined(SOURCE_UNPRICED, evidence)
        if not context.credit.distress_of(source) and (
            declined := declined_if_in_distress(security, context, evidence)
        ):
            return declined
        evidence.include(valuation.attempts[-1].evidence)
        evidence.add(facts.SOURCE_PRICE, source_price.quoted, about=source.secid)
        evidence.add(facts.BASIS_TYPE, source_price.type)
        if relation.kind is Relation.ADDITIONAL_ISSUE:
            _require_same_face(context, security, source, source_price, relation)
        elif reason is FOLLOWS_SOURCE:  # the ratio is in the shares of the relation's date
            source_price = source_price._replace(
                clean=source_price.clean * source.history.factor(relation.date, context.on)
            )
        price = _scaled(context, security, relation, source_price, evidence)
        if relation.kind is not Relation.ADDITIONAL_ISSUE:
            price = context.securities.brought_forward(security, price, relation.date, evidence)
        observed_on = source_price.observed_on or (relation.date if reason is SOURCE_FROZEN else None)
        return Priced(price._replace(observed_on=observed_on), reason, evidence)


def _require_same_face(
    context: PricingContext, security: Security, source: Security, source_price: Price, relation: RelationRow
) -> None:
    faces_differ = security.is_bond and context.securities.bond(security).face != source_price.face
    if security.is_bond != source.is_bond or faces_differ:
        cause = f"{relation.origin}: the additional issue's face differs from the main one's"
        raise Unavailable(cause, "Correct the row.")


def _scaled(
    context: PricingContext, security: Security, relation: RelationRow, source_price: Price, evidence: Evidence
) -> Price:
    valuation_type = f"{max(source_price.level, 2)}.R"  # another security's price is never level 1
    if relation.kind is Relation.ADDITIONAL_ISSUE and security.is_bond and source_price.face:
        # The same clean price, with the additional issue's own accrued interest.
        unrounded_quote = source_price.clean * HUNDRED / source_price.face
        price = context.securities.price_from_quote(security, valuation_type, unrounded_quote)
        return price._replace(quoted=source_price.quoted)
    ratio = relation.ratio or ONE
    evidence.add(facts.RATIO, ratio)
    value = source_price.dirty * (relation.share_pct or HUNDRED) / HUNDRED
    value = value * ratio if relation.kind in MULTIPLIED else value / ratio
    if security.is_bond:
        value = rates.convert(context.market, value, source_price.currency, security.currency, context.on)
        return context.securities.price_from_dirty(security, valuation_type, value)
    return Price(valuation_type, value, source_price.currency, round_to(value, 6))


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
    ends_with_own_price: bool = False

    def price(self, security: Security, context: PricingContext) -> Answer:
        evidence = Evidence()
        placement = _relation(context, security, [Relation.PLACEMENT], evidence)
        if not placement or placement.price is None:
            return Declined(NO_RELATION, evidence)
        if self.counts == "calendar_days":
            elapsed_days = (context.on - placement.date).days
        else:
            elapsed_days = len(context.market.working_days.between(placement.date + DAY, context.on))
        evidence.add(facts.DAYS_SINCE_PLACEMENT, elapsed_days)
        if elapsed_days > self.max_days:
            return Declined(LAPSED, evidence)
        search_days = (context.on - placement.date).days + 1 if self.ends_with_own_price else 0
        if ended := _has_had_own_price(context, security, placement, search_days, evidence):
            return Declined(ended, evidence)
        if declined := declined_if_in_distress(security, context, evidence):
            return declined
        evidence.add(facts.PLACEMENT_PRICE, placement.price)
        quoted = placement.price
        if self.key_rate != "none":
            then_pct = rates.key_rate(context.market, placement.date).rate_pct
            now_pct = rates.key_rate(context.market, context.on).rate_pct
            evidence.add(facts.KEY_RATE_THEN_PCT, then_pct)
            evidence.add(facts.KEY_RATE_NOW_PCT, now_pct)
            factor = then_pct / now_pct if self.key_rate == "ratio" else 1 - (now_pct - then_pct) / HUNDRED
            quoted = round_to(quoted * factor, 6)
        reason = Message("recent_placement", "The security was bought at placement recently.")
        price = context.securities.price_from_quote(security, self.type, quoted)
        return Priced(context.securities.brought_forward(security, price, placement.date, evidence), reason, evidence)
