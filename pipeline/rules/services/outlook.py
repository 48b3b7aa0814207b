"""What the market of a date expects, for all bonds alike: implied inflation and the funding margin."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from statistics import mean

from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.market.inflation import InflationPeriod, implied_inflation
from pipeline.market.view import Market
from pipeline.maths.dates import term_years
from pipeline.maths.rounding import HUNDRED, ZERO, round_to
from pipeline.records import facts
from pipeline.records.evidence import Evidence, Explained
from pipeline.records.market import ALL_FEDERAL_FLOATERS, BOND_RESULTS, FEDERAL_FLOATER_SERIES
from pipeline.rules.answers import Valuation
from pipeline.rules.parameters import Parameters
from pipeline.rules.services.securities import Securities

# Values a security by just the named steps of its cascade.
ValueBy = Callable[[Security, Sequence[str]], Valuation]


class Outlook:
    def __init__(
        self, market: Market, on: date, parameters: Parameters, securities: Securities, value_by: ValueBy
    ) -> None:
        self.market = market
        self.on = on
        self.parameters = parameters
        self._securities = securities
        self._value_by = value_by

    @cached_property
    def inflation(self) -> Sequence[InflationPeriod]:
        return implied_inflation(self.market, self.parameters.inflation, self.on)

    @cached_property
    def funding_margin_pct(self) -> Explained[Decimal]:
        """Formulas (12.2) and (12.3): the mean over the federal floaters (ОФЗ-ПК) that have a level 1 price."""
        last_day = self.market.bonds.trading_days.on_or_before(self.on)
        margins_pct = {}
        for secid, fixed_part_pct in self._basket(last_day).items():
            if (margin_pct := self._margin_pct(self._securities.find(secid), fixed_part_pct)) is not None:
                margins_pct[secid] = margin_pct
        if not margins_pct:
            raise Unavailable(
                f"No federal floater of the basket has a level 1 price on {last_day}, so there is no funding margin",
                "Supply their closing quotes in quotes.csv, or renew floaters.basket_fixed_parts_pct in the rulebook.",
            )
        evidence, mean_pct = Evidence(), round_to(mean(margins_pct.values()), 2)
        evidence.assume(self.parameters.assumed_under("floaters.basket_fixed_parts_pct"))
        evidence.assume(self.parameters.assumed_at("floaters.basket"))
        listed = "; ".join(f"{secid} {round_to(margin_pct, 4)}" for secid, margin_pct in margins_pct.items())
        evidence.add(facts.BASKET_MARGINS, listed)
        evidence.add(facts.FUNDING_MARGIN_PCT, mean_pct)
        return Explained(mean_pct, evidence)

    def _basket(self, last_day: date) -> dict[str, Decimal]:
        """The fixed part of each floater in it that the exchange lists."""
        rules = self.parameters.floaters
        self.market.reads.share(rules.basket_fixed_parts_pct)
        listed = {
            secid: pct
            for secid, pct in rules.basket_fixed_parts_pct.items()
            if self.market.bonds.is_listed(last_day, secid)
        }
        if rules.basket == "listed":
            return listed
        on_exchange = self.market.batch(BOND_RESULTS, last_day, about=ALL_FEDERAL_FLOATERS).by_subject
        later = {
            secid: ZERO
            for secid in sorted(on_exchange)
            if secid.startswith(FEDERAL_FLOATER_SERIES) and secid not in listed
        }
        return {secid: pct for secid, pct in (listed | later).items() if self._still_floats(secid)}

    def _still_floats(self, secid: str) -> bool:
        coupons = self._securities.bond(self._securities.find(secid)).coupons
        return any(coupon.end > self.on and not coupon.is_set for coupon in coupons)

    def _margin_pct(self, floater: Security, fixed_part_pct: Decimal) -> Decimal | None:
        """The coupon's fixed part, less the yearly loss on a price above par."""
        if self._securities.bond(floater).has_matured:
            return None
        try:
            price = self._value_by(floater, self.parameters.floaters.basket_steps).price_if_any()
        except Unavailable as error:
            cause = f"The funding margin needs the price of {floater.secid}. {error.cause}"
            raise type(error)(cause, error.remedy) from None
        if not (price and price.face and floater.maturity):
            return None
        if floater.benchmark_margin_pct is not None:
            fixed_part_pct = floater.benchmark_margin_pct
        years = term_years((floater.maturity - self.on).days)
        return fixed_part_pct - HUNDRED * (price.clean - price.face) / (price.face * years)
