"""A bond's flows, term and curve rate under a rulebook, worked out once for every step that discounts them."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from pydantic import Field

from pipeline.errors import Unavailable
from pipeline.instruments.bond import Horizon
from pipeline.instruments.bond_flows import Flows, project, weighted_term_years
from pipeline.instruments.security import Security
from pipeline.maths.dates import add_months
from pipeline.maths.discounting import FlowArrays, yields_from_pv
from pipeline.maths.rounding import HUNDRED, round_float
from pipeline.records import facts
from pipeline.records.book import Strict
from pipeline.records.trail import Attempt
from pipeline.rules.forecasts import BondForecast

if TYPE_CHECKING:
    from pipeline.rules.day import Day


class BondRules(Strict):
    term_weights: Literal["outstanding_face", "initial_face"]
    perpetual_years: int = Field(gt=0, le=200)
    unpaid_days_before_put: int = Field(ge=0)
    subordination_premium: bool = False


class Projection(NamedTuple):
    flows: Flows
    term_years: Decimal
    is_observable: bool
    notes: Attempt


def horizon(day: Day, security: Security, notes: Attempt) -> Horizon:
    found = day.bond(security).horizon
    if found is None:
        day.rules.note_assumptions(notes, "bonds.perpetual_years")
        found = Horizon(add_months(day.on, 12 * day.rules.bonds.perpetual_years), HUNDRED, "perpetual")
    notes.note(f"horizon [{found.event}]", found.day)
    return found


def projection(day: Day, security: Security, notes: Attempt | None = None) -> Projection:
    found = day.remember(("projection", security.secid), lambda: _project(day, security))
    if notes:
        notes.absorb(found.notes)
        notes.flows = found.notes.flows
    return found


def _project(day: Day, security: Security) -> Projection:
    bond, notes = day.bond(security), Attempt("flows")
    end = horizon(day, security, notes)
    term = weighted_term_years(bond, end, day.rules.bonds.term_weights == "initial_face")
    notes.note(facts.TERM, term)
    forecast = BondForecast(day, bond, term, notes)
    flows = project(bond, end, forecast, notes)
    notes.note_flows(flows.flows)
    return Projection(flows, term, forecast.is_observable, notes)


def curve_rate_pct(day: Day, projected: Projection, notes: Attempt) -> Decimal:
    rate_pct = day.market.curve(day.on).rate_pct(projected.term_years)
    notes.note("curve rate, %", rate_pct)
    return rate_pct


def yield_from_quote_pct(day: Day, security: Security, quoted: Decimal) -> Decimal:
    """The effective yield to the horizon at a clean price in percent of face."""
    bond, flows = day.bond(security), projection(day, security).flows
    dirty = float(quoted * bond.face / HUNDRED + bond.accrued)
    found = yields_from_pv(FlowArrays.of([flows.payments]), np.array([dirty]))[0]
    if not np.isfinite(found):
        raise Unavailable(f"No yield gives {security.secid} the price {quoted}", "Check the price.")
    return round_float(100 * found, 8)
