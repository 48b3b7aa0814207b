"""A bond's future payments and weighted term under a rulebook, worked out once for every step that discounts them."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from pipeline.errors import CannotModel, Unavailable
from pipeline.instruments.bond import Horizon
from pipeline.instruments.bond_flows import project, weighted_term_years
from pipeline.instruments.notes import is_note
from pipeline.instruments.security import Security
from pipeline.maths.dates import add_months
from pipeline.maths.discounting import FlowArrays, Payments, yields_from_pv
from pipeline.maths.rounding import HUNDRED, round_float
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Explained, Message
from pipeline.rules.services.forecasts import BondForecast
from pipeline.rules.services.outlook import Outlook
from pipeline.rules.services.securities import Securities

MAY_BE_NOTE = Message(
    "may_be_note", "A bank's bond without coupons is taken for a discount bond. If it is a note, give an appraisal."
)


class Projection(NamedTuple):
    payments: Payments
    term_years: Decimal
    is_observable: bool  # false if it rests on a forecast that no market shows


class Projections:
    def __init__(self, outlook: Outlook, securities: Securities) -> None:
        self._outlook = outlook
        self._parameters = outlook.parameters
        self._securities = securities
        self._projected: dict[str, Explained[Projection]] = {}

    def horizon(self, security: Security) -> Explained[Horizon]:
        """Where the payments end: the bond's own horizon, or the rulebook's for a perpetual."""
        evidence, horizon = Evidence(), self._securities.bond(security).horizon
        if horizon is None:
            evidence.assume(self._parameters.assumed_under("bonds.perpetual_years"))
            end = add_months(self._outlook.on, 12 * self._parameters.bonds.perpetual_years)
            horizon = Horizon(end, HUNDRED, "perpetual")
        if horizon.event == "call":
            evidence.assume(self._parameters.assumed_at("bonds.calls_end_payments"))
        evidence.add(facts.HORIZON, horizon.day, about=horizon.event)
        return Explained(horizon, evidence)

    def is_note(self, security: Security) -> bool:
        return is_note(self._securities.bond(security), self._parameters.bonds.token_coupon_pct)

    def of(self, security: Security) -> Explained[Projection]:
        """Raises CannotModel if the bond's terms do not say what it will pay."""
        if security.secid not in self._projected:
            self._projected[security.secid] = self._project(security)
        return self._projected[security.secid]

    def _project(self, security: Security) -> Explained[Projection]:
        evidence, bond = Evidence(), self._securities.bond(security)
        horizon = evidence.use(self.horizon(security))
        if self.is_note(security):
            raise CannotModel(
                "Its token coupon or its name marks an investment note, whose real income MOEX does not publish",
                "Give an appraisal in prices.csv. If it pays nothing more, set coupon_kind to fixed in securities.csv.",
            )
        if security.is_bank and not (bond.coupons or bond.book_schedule or "coupon_kind" in security.stated):
            evidence.warn(MAY_BE_NOTE)
        if security.mortgage:
            evidence.assume(self._parameters.assumed_at("bonds.mortgage_repayments"))
        term_years = weighted_term_years(bond, horizon, self._parameters.bonds.term_weights == "initial_face")
        evidence.add(facts.TERM_YEARS, term_years)
        forecast = BondForecast(self._outlook, bond, term_years, evidence)
        flows = project(bond, horizon, forecast, evidence)
        evidence.flows = flows.flows
        return Explained(Projection(flows.payments, term_years, forecast.is_observable), evidence)

    def yield_from_quote_pct(self, security: Security, quoted: Decimal) -> Decimal:
        """The effective yield to the horizon at a clean price in percent of face."""
        bond, payments = self._securities.bond(security), self.of(security).value.payments
        dirty = float(quoted * bond.face / HUNDRED + bond.accrued)
        (found,) = yields_from_pv(FlowArrays.of([payments]), np.array([dirty]))
        if not np.isfinite(found):
            raise Unavailable(f"No yield gives {security.secid} the price {quoted}", "Check the price.")
        return round_float(100 * found, 8)
