"""Expected credit loss: ECL = EAD × PD × LGD × D, with D = 1 / (1 + curve rate)^horizon."""

from __future__ import annotations

from decimal import Decimal
from statistics import mean
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.market.spreads import OVER_CURVE
from pipeline.maths.dates import term_years
from pipeline.maths.rounding import HUNDRED, round_money, round_to
from pipeline.records.book import Strict
from pipeline.records.ratings import MOODYS_LETTERS, RANK, Scale
from pipeline.records.tables.credit import DefaultRateRow
from pipeline.records.trail import Attempt
from pipeline.rules import credit
from pipeline.rules.projection import horizon

if TYPE_CHECKING:
    from pipeline.rules.day import Day

SHORTEST_BOND_YEARS, LONGEST_BOND_YEARS = 1, 3


class CreditLossRules(Strict):
    """`index_bands` gives each index its international ratings, best first; `long_index_bands` is for longer bonds."""

    clause: str = ""
    horizon_years: Decimal = Field(default=Decimal(1), gt=0)
    international: dict[Scale, dict[str, str]] = Field(default_factory=dict)
    index_bands: tuple[tuple[str, str, str, str], ...] = ()
    long_index_bands: tuple[tuple[str, str, str, str], ...] = ()
    implied_rating: Literal["best", "middle", "worst"] = "middle"


def expected_loss(day: Day, counterparty: str, exposure: Decimal, notes: Attempt) -> Decimal:
    years = day.rules.credit_loss.horizon_years
    day.rules.note_assumptions(notes, "credit_loss.horizon_years")
    row = _default_rate(day, counterparty, notes)
    risk_free_pct = day.market.curve(day.on).rate_pct(years)
    # The table holds one-year probabilities.
    probability = 1 - (1 - row.pd_pct / HUNDRED) ** years
    loss = round_money(
        exposure * probability * (1 - row.recovery_pct / HUNDRED) / (1 + risk_free_pct / HUNDRED) ** years
    )
    notes.note("probability of default, %", row.pd_pct)
    notes.note("recovery, %", row.recovery_pct)
    notes.note("default rates from", row.origin)
    notes.note("curve rate, %", risk_free_pct)
    notes.note("expected credit loss", loss)
    return loss


def _default_rate(day: Day, counterparty: str, notes: Attempt) -> DefaultRateRow:
    if own := day.book.default_rates.latest([counterparty], day.on):
        return own[-1]
    letters = _agency_rating(day, counterparty, notes) or _implied_rating(day, counterparty, notes)
    notes.note("international rating", letters)
    spellings = [letters, *(moodys for moodys, same in MOODYS_LETTERS.items() if same == letters)]
    if rows := day.book.default_rates.latest(spellings, day.on):
        return rows[-1]
    raise Unavailable(
        f"There is no default probability for the rating {letters}, which {counterparty} has",
        "Add it to default_rates.csv.",
    )


def _agency_rating(day: Day, counterparty: str, notes: Attempt) -> str | None:
    equivalents = []
    for row in credit.ratings(day, credit.Borrower([counterparty]), notes):
        scale, letters = day.rules.spreads.same_scale.get(row.agency.scale, row.agency.scale), row.rating.letters or "D"
        equivalent = (
            letters if scale is Scale.INTERNATIONAL else day.rules.credit_loss.international.get(scale, {}).get(letters)
        )
        if equivalent is None:
            raise Unavailable(
                f"The rules give {row.agency} {letters} no international equivalent",
                f"Give {counterparty} a row of its own in default_rates.csv.",
            )
        equivalents.append(equivalent)
    return min(equivalents, key=RANK.__getitem__, default=None)


def _implied_rating(day: Day, counterparty: str, notes: Attempt) -> str:
    """The band of the index whose spread over the curve is nearest to the mean spread of the counterparty's bonds."""
    rules = day.rules.credit_loss
    medium: dict[str, Decimal] = {}
    long: dict[str, Decimal] = {}
    for row in day.book.issuer_bonds.latest([counterparty], day.on):
        security = day.security(row.bond)
        result = day.result(security)
        if result and result.average_yield_pct is not None and result.duration_days:
            years = term_years((horizon(day, security, Attempt("")).day - day.on).days)
            modified_years = term_years(result.duration_days / (1 + result.average_yield_pct / HUNDRED))
            spread_bp = (result.average_yield_pct - day.market.curve(day.on).rate_pct(modified_years)) * HUNDRED
            if years > SHORTEST_BOND_YEARS:
                (medium if years < LONGEST_BOND_YEARS else long)[row.bond] = spread_bp
    spreads_bp, bands = (medium, rules.index_bands) if medium else (long, rules.long_index_bands)
    if not (spreads_bp and bands):
        raise Unavailable(
            f"{counterparty} has no rating, and no bond of 1 to 3 years with a yield on {day.data_day} to imply one",
            "Add its rating to ratings.csv, its bonds to issuer_bonds.csv, or its own row to default_rates.csv.",
        )
    spread_bp = mean(spreads_bp.values())
    index_bp = {band: day.spreads.index_spread_bp(band[0], day.data_day, OVER_CURVE) for band in bands}
    nearest = min(reversed(bands), key=lambda band: abs(index_bp[band] - spread_bp))  # a tie goes to the worse band
    day.rules.note_assumptions(notes, "credit_loss.implied_rating")
    day.rules.note_assumptions(notes, "credit_loss.index_bands")
    notes.note("bonds of the counterparty", ", ".join(spreads_bp))
    notes.note("their mean spread, bp", round_to(spread_bp, 2))
    notes.note("nearest index", f"{nearest[0]} {index_bp[nearest]}")
    return nearest[1 + ("best", "middle", "worst").index(rules.implied_rating)]
