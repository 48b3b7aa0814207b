"""Expected credit loss: ECL = EAD × PD × LGD × D, with D = 1 / (1 + curve rate)^horizon."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from statistics import mean

from pipeline.errors import Unavailable
from pipeline.market.spreads import OVER_CURVE
from pipeline.maths.dates import term_years
from pipeline.maths.rounding import HUNDRED, round_money, round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Explained
from pipeline.records.ratings import DEFAULT_LETTERS, MOODYS_LETTERS, RANK, Scale
from pipeline.records.tables.credit import DefaultRateRow
from pipeline.rules.context import PricingContext
from pipeline.rules.services.credit import Borrower

SHORTEST_BOND_YEARS, LONGEST_BOND_YEARS = 1, 3


def less_credit_loss(
    context: PricingContext, counterparty: str | None, exposure: Decimal, end: date | None = None
) -> Explained[Decimal]:
    """What is left of a claim that runs until `end`, after its expected loss. With no counterparty named, all of it."""
    evidence, rules = Evidence(), context.parameters.credit_loss
    if not counterparty:
        return Explained(exposure, evidence)
    if rules.scaled_to_term and end and end > context.on:
        years = term_years((end - context.on).days)
        evidence.add(facts.TERM_YEARS, years)
    else:
        years = rules.horizon_years
        evidence.assume(context.parameters.assumed_under("credit_loss.horizon_years"))
    rates = _default_rates(context, counterparty, evidence)
    probability = 1 - (1 - rates.pd_pct / HUNDRED) ** years  # the table holds one-year probabilities
    evidence.add(facts.DEFAULT_PROBABILITY_PCT, rates.pd_pct)
    return Explained(exposure - _loss(context, exposure * probability, rates, years, evidence), evidence)


def less_loss_in_default(
    context: PricingContext, debtor_ids: Sequence[str], exposure: Decimal
) -> Explained[Decimal] | None:
    """With a PD of 1. None if neither the debtor nor the rating D has a recovery rate in the book."""
    evidence, table = Evidence(), context.book.default_rates
    rows = table.latest(debtor_ids, context.on) or table.latest(sorted(DEFAULT_LETTERS), context.on)
    if not rows:
        return None
    evidence.assume(context.parameters.assumed_under("credit_loss.horizon_years_in_default"))
    evidence.add(facts.DEFAULT_PROBABILITY_PCT, HUNDRED)
    years = context.parameters.credit_loss.horizon_years_in_default
    return Explained(exposure - _loss(context, exposure, rows[-1], years, evidence), evidence)


def _loss(
    context: PricingContext, defaulting: Decimal, rates: DefaultRateRow, years: Decimal, evidence: Evidence
) -> Decimal:
    """`defaulting` is EAD × PD."""
    loss = defaulting * (1 - rates.recovery_pct / HUNDRED)
    evidence.add(facts.RECOVERY_PCT, rates.recovery_pct)
    evidence.add(facts.DEFAULT_RATES_FROM, rates.origin)
    if years:
        risk_free_pct = context.curve.rate_pct(years)
        evidence.add(facts.CURVE_RATE_PCT, risk_free_pct)
        loss /= (1 + risk_free_pct / HUNDRED) ** years
    evidence.add(facts.EXPECTED_LOSS, round_money(loss))
    return round_money(loss)


def _default_rates(context: PricingContext, counterparty: str, evidence: Evidence) -> DefaultRateRow:
    table = context.book.default_rates
    if own := table.latest([counterparty], context.on):
        return own[-1]
    letters = _agency_rating(context, counterparty, evidence) or _implied_rating(context, counterparty, evidence)
    evidence.add(facts.INTERNATIONAL_RATING, letters)
    spellings = [letters, *(moodys for moodys, same in MOODYS_LETTERS.items() if same == letters)]
    if rows := table.latest(spellings, context.on):
        return rows[-1]
    raise Unavailable(
        f"There is no default probability for the rating {letters}, which {counterparty} has",
        "Add it to default_rates.csv.",
    )


def _agency_rating(context: PricingContext, counterparty: str, evidence: Evidence) -> str | None:
    """The best of its ratings, on the international scale."""
    equivalents = []
    for row in evidence.use(context.credit.ratings(Borrower([counterparty]))):
        scale = context.parameters.spreads.same_scale.get(row.agency.scale, row.agency.scale)
        letters = row.rating.letters or "D"
        national = context.parameters.credit_loss.international.get(scale, {})
        equivalent = letters if scale is Scale.INTERNATIONAL else national.get(letters)
        if equivalent is None:
            raise Unavailable(
                f"The rules give {row.agency} {letters} no international equivalent",
                f"Give {counterparty} a row of its own in default_rates.csv.",
            )
        equivalents.append(equivalent)
    return min(equivalents, key=RANK.__getitem__, default=None)


def _implied_rating(context: PricingContext, counterparty: str, evidence: Evidence) -> str:
    """The band of the index whose spread over the curve is nearest to the mean spread of the counterparty's bonds."""
    rules, last_day = context.parameters.credit_loss, context.trading.last_day
    medium_bp, long_bp = _bond_spreads_bp(context, counterparty)
    spreads_bp, bands = (medium_bp, rules.index_bands) if medium_bp else (long_bp, rules.long_index_bands)
    if not (spreads_bp and bands):
        raise Unavailable(
            f"{counterparty} has no rating, and no bond of 1 to 3 years with a yield on {last_day} to imply one",
            "Add its rating to ratings.csv, its bonds to issuer_bonds.csv, or its own row to default_rates.csv.",
        )
    spread_bp = mean(spreads_bp.values())
    index_bp = {band: context.spreads.index_spread_bp(band.ticker, last_day, OVER_CURVE) for band in bands}
    nearest = min(reversed(bands), key=lambda band: abs(index_bp[band] - spread_bp))  # a tie goes to the worse band
    evidence.assume(context.parameters.assumed_under("credit_loss.implied_rating"))
    evidence.assume(context.parameters.assumed_under("credit_loss.index_bands"))
    evidence.add(facts.COUNTERPARTY_BONDS, ", ".join(spreads_bp))
    evidence.add(facts.COUNTERPARTY_SPREAD_BP, round_to(spread_bp, 2))
    evidence.add(facts.NEAREST_INDEX, f"{nearest.ticker} {index_bp[nearest]}")
    return {"best": nearest.best, "middle": nearest.middle, "worst": nearest.worst}[rules.implied_rating]


def _bond_spreads_bp(context: PricingContext, counterparty: str) -> tuple[dict[str, Decimal], dict[str, Decimal]]:
    """The spreads over the curve of its bonds of 1 to 3 years, and of its longer ones."""
    medium_bp: dict[str, Decimal] = {}
    long_bp: dict[str, Decimal] = {}
    for row in context.book.issuer_bonds.latest([counterparty], context.on):
        security = context.securities.find(row.bond)
        result = context.trading.result(security)
        if result and result.average_yield_pct is not None and result.duration_days:
            years = term_years((context.projections.horizon(security).value.day - context.on).days)
            modified_years = term_years(result.duration_days / (1 + result.average_yield_pct / HUNDRED))
            spread_bp = (result.average_yield_pct - context.curve.rate_pct(modified_years)) * HUNDRED
            if years > SHORTEST_BOND_YEARS:
                (medium_bp if years < LONGEST_BOND_YEARS else long_bp)[row.bond] = spread_bp
    return medium_bp, long_bp
