"""A model for healthy bonds must not price one that is impaired or in default."""

from pipeline.instruments.security import Security
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Message
from pipeline.rules.answers import Declined
from pipeline.rules.context import PricingContext

IN_DISTRESS = Message(
    "in_distress", "The bond is impaired or in default, and has no market price that the rules accept."
)
REMEDY = "Give an appraisal in prices.csv, or an expert spread (spread_bp) in judgements.csv."


def declined_if_in_distress(security: Security, context: PricingContext, evidence: Evidence) -> Declined | None:
    if not (security.is_bond and (sign := context.credit.distress_of(security))):
        return None
    evidence.add(facts.DISTRESS, sign)
    return Declined(IN_DISTRESS, evidence, REMEDY, was_stopped=True)
