"""The parts of a rulebook that are not steps. Each class is a table of the TOML file."""

from decimal import Decimal
from functools import cached_property
from typing import Literal, NamedTuple

from pydantic import Field, field_validator

from pipeline.instruments.bond_terms import Conventions
from pipeline.instruments.security import STATES, AssetClass, Security
from pipeline.market.inflation import InflationRules
from pipeline.market.spreads import SpreadRules
from pipeline.records.book import Strict
from pipeline.records.market import RUB
from pipeline.records.ratings import Scale
from pipeline.records.tables.rates import Reference
from pipeline.records.tables.securities import IssuerType, SecurityKind


class Route(Strict):
    """Sends to a cascade the bonds that meet all the conditions that it gives."""

    cascade: AssetClass
    in_roubles: bool | None = None
    foreign: bool | None = None
    eurobond: bool | None = None
    issuer_types: tuple[IssuerType, ...] = ()

    def takes(self, bond: Security) -> bool:
        return (
            self.in_roubles in (None, bond.currency == RUB)
            and self.foreign in (None, bond.foreign)
            and self.eurobond in (None, bond.eurobond)
            and (not self.issuer_types or bond.issuer_type in self.issuer_types)
        )


# The classes of a rulebook that has no routes. No bond meets two of these.
BY_CURRENCY = (
    Route(cascade=AssetClass.EXTERNAL_DEBT, in_roubles=False, issuer_types=STATES),
    Route(cascade=AssetClass.ROUBLE_EUROBOND, in_roubles=True, foreign=True),
    Route(cascade=AssetClass.BOND, in_roubles=True),
    Route(
        cascade=AssetClass.FOREIGN_BOND,
        in_roubles=False,
        issuer_types=tuple(each for each in IssuerType if each not in STATES),
    ),
)
# Which RUONIA stands for a date. Its own is published only on the next working day.
RuoniaDay = Literal["day_before", "date"]


class BondRules(Strict):
    term_weights: Literal["outstanding_face", "initial_face"]
    perpetual_years: int = Field(gt=0, le=200)
    unpaid_days_before_put: int = Field(ge=0)
    subordination_premium: bool = False
    # The first that takes a bond gives its cascade. A bond that none takes is a `foreign_bond`.
    routes: tuple[Route, ...] = BY_CURRENCY
    calls_end_payments: bool = False
    mortgage_repayments: Literal["when_paid", "scheduled"] = "when_paid"
    # The steps whose price comes before discounting at an input that is not observable.
    before_level_3_model: tuple[str, ...] = ()
    token_coupon_pct: Decimal = Field(default=Decimal("0.1"), ge=0)

    @property
    def conventions(self) -> Conventions:
        return Conventions(self.calls_end_payments, self.mortgage_repayments == "scheduled")

    def class_of(self, security: Security) -> AssetClass:
        if security.is_bond:
            return next((route.cascade for route in self.routes if route.takes(security)), AssetClass.FOREIGN_BOND)
        if security.foreign:
            return AssetClass.FOREIGN_SHARE
        return AssetClass.FUND_UNIT if security.kind is SecurityKind.FUND_UNIT else AssetClass.SHARE


class AdequacyRules(Strict):
    clause: str = ""
    waived_under_months: int = Field(default=0, ge=0, le=1200)
    waived_if_impaired: bool = False


class Benchmark(Strict):
    """What a COUPON_BENCHMARK of the exchange's stands for. With no tenor, a curve is read at the coupon's period."""

    reference: Reference
    tenor_months: Decimal | None = Field(default=None, gt=0)


EXCHANGE_BENCHMARKS = {
    "RREFKEYR": Benchmark(reference=Reference.KEY_RATE),
    "RUONIA": Benchmark(reference=Reference.RUONIA),
    "RUONIA_IND": Benchmark(reference=Reference.RUONIA),
    "RUONIA1M": Benchmark(reference=Reference.RUONIA, tenor_months=Decimal(1)),
    "RUONIA3M": Benchmark(reference=Reference.RUONIA, tenor_months=Decimal(3)),
    "RUONIA6M": Benchmark(reference=Reference.RUONIA, tenor_months=Decimal(6)),
    "CPI": Benchmark(reference=Reference.INFLATION),
    "ZR_YLD_CRV": Benchmark(reference=Reference.CURVE),
}


class FloaterRules(Strict):
    """`funding_margin` reads forecasts off the curve (Lider 4.2.5); `last_known` repeats today's rate (NAUFOR)."""

    clause: str
    forecast: Literal["funding_margin", "last_known", "last_coupon"]
    ruonia_of: RuoniaDay = "day_before"
    # `coupon_period` turns the curve's annually compounded rate into a simple one for the coupon's period.
    curve_compounding: Literal["annual", "coupon_period"] = "annual"
    # `current` adds the federal floaters placed since the list was made, and drops those whose coupons are all set.
    basket: Literal["listed", "current"] = "listed"
    basket_steps: tuple[str, ...] = ()
    basket_fixed_parts_pct: dict[str, Decimal] = Field(default_factory=dict)
    benchmarks: dict[str, Benchmark] = Field(default_factory=dict, validate_default=True)

    @field_validator("benchmarks")
    @classmethod
    def _over_the_usual_ones(cls, own: dict[str, Benchmark]) -> dict[str, Benchmark]:
        return EXCHANGE_BENCHMARKS | own


class IndexBand(NamedTuple):
    """A bond index, and the international ratings that it stands for."""

    ticker: str
    best: str
    middle: str
    worst: str


class CreditLossRules(Strict):
    """`index_bands` run from the best to the worst; `long_index_bands` are for longer bonds."""

    clause: str = ""
    horizon_years: Decimal = Field(default=Decimal(1), gt=0)
    # Takes a claim's own remaining term as the horizon. One with no term keeps `horizon_years`.
    scaled_to_term: bool = False
    # Over which the loss is discounted once the default has happened.
    horizon_years_in_default: Decimal = Field(default=Decimal(0), ge=0)
    international: dict[Scale, dict[str, str]] = Field(default_factory=dict)
    index_bands: tuple[IndexBand, ...] = ()
    long_index_bands: tuple[IndexBand, ...] = ()
    implied_rating: Literal["best", "middle", "worst"] = "middle"


class ClaimRules(Strict):
    """For how many working days past its date an unpaid claim stands at its amount. Then it needs a judgement.

    Where the rulebook sets no limit, it stands for good, with a warning.
    """

    coupon_days: int | None = Field(default=None, ge=0)  # redemptions too
    foreign_coupon_days: int | None = Field(default=None, ge=0)
    dividend_days: int | None = Field(default=None, ge=0)  # from the record date
    other_days: int | None = Field(default=None, ge=0)
    written_down_type: str = Field(default="3.B", pattern=r"^3\.\w+$")


class SplitRules(Strict):
    # A quantity or a price that has grown or shrunk this many times may have been split.
    jump_ratio: Decimal = Field(default=Decimal("1.8"), gt=1)

    def is_jump(self, ratio: Decimal) -> bool:
        return ratio >= self.jump_ratio or ratio * self.jump_ratio <= 1


class Parameters(Strict):
    bonds: BondRules
    spreads: SpreadRules
    inflation: InflationRules
    floaters: FloaterRules
    adequacy: AdequacyRules = AdequacyRules()
    credit_loss: CreditLossRules = CreditLossRules()
    claims: ClaimRules = ClaimRules()
    splits: SplitRules = SplitRules()
    # What the text leaves open, by the dotted path of the parameter that settles it.
    assumed: dict[str, str] = Field(default_factory=dict)

    def assumed_at(self, path: str) -> dict[str, str]:
        return {path: self.assumed[path]} if path in self.assumed else {}

    def assumed_under(self, path: str) -> dict[str, str]:
        """Whatever is assumed at or below a path."""
        return self._assumed_by_prefix.get(path, {})

    @cached_property
    def _assumed_by_prefix(self) -> dict[str, dict[str, str]]:
        by_prefix: dict[str, dict[str, str]] = {}
        for path, text in self.assumed.items():
            parts = path.split(".")
            for length in range(1, len(parts) + 1):
                by_prefix.setdefault(".".join(parts[:length]), {})[path] = text
        return by_prefix
