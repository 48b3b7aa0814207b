"""The method's parameters, which a book may set in price_centre.toml."""

from typing import Literal

from pydantic import Field

from pipeline.records.book import Strict


class Parameters(Strict):
    """docs/price-centre.md explains every field. A comment gives the methodology's symbol for it."""

    # Appendix 1 of the methodology.
    thin_day_trades: int = Field(default=5, ge=0)  # S
    thin_day_turnover_rub: float = Field(default=500_000, ge=0)  # S_V
    expiry_days: int = Field(default=14, ge=0, le=366)
    issuer_smoothing: float = Field(default=0.9, ge=0, le=1)  # θ
    min_history_days: int = Field(default=1, ge=1, le=366)  # k
    history_days: int = Field(default=30, ge=1, le=366)  # K_max
    min_trades: int = Field(default=50, ge=1)  # N_min
    history_trades: int = Field(default=100, ge=1)  # N_max

    # Assumed: the text leaves these open, or its Appendix 7 is missing.
    longest_history_days: int = Field(default=90, ge=1, le=731)
    price_step: float = Field(default=0.01, gt=0)
    max_quote_spread_pct: float = Field(default=5, gt=0)
    least_results_reach: float = Field(default=0.5, gt=0)  # percent of face, on each side of the day's average
    price_noise: float = Field(default=0.1, gt=0)  # percent of face; an observation's own width adds to it
    spread_noise_bp: float = Field(default=10, ge=0)
    start_level_sd_bp: float = Field(default=1000, gt=0)
    start_shape_sd_bp: float = Field(default=300, gt=0)
    start_lambda_years: float = Field(default=1, gt=0)
    start_eta_years: float = Field(default=3, gt=0)
    perpetual_years: int = Field(default=30, gt=0, le=200)
    unpaid_days_before_put: int = Field(default=14, ge=0)
    token_coupon_pct: float = Field(default=0.1, ge=0)
    # The working group's decisions of 6.1 and 6.7: bonds to treat as perpetuals are treated.
    all_options: tuple[str, ...] = ()
    extra_risk: tuple[str, ...] = ()
    subordinated_is_extra_risk: bool = True

    # Ours. Each pair is a standard deviation of so many basis points, plus a share of the spread itself.
    model: Literal["pooled", "text"] = "pooled"
    bond_sd_bp: float = Field(default=15, gt=0)
    bond_sd_share: float = Field(default=0.15, ge=0)
    issuer_sd_bp: float = Field(default=60, gt=0)
    issuer_sd_share: float = Field(default=0.15, ge=0)
    shape_sd_bp: float = Field(default=100, gt=0)
    shape_sd_share: float = Field(default=0.15, ge=0)
    pooled_price_noise: float = Field(default=0.45, gt=0)
    lambda_years: float = Field(default=2, gt=0)
    peer_reach_steps: float = Field(default=1.5, gt=0)
    speculative_widening: float = Field(default=1.2, gt=0)
    daily_drift: float = Field(default=0.25, gt=0)
    corridor_sds: float = Field(default=2.2, gt=0)

    def bond_sd(self, z: float) -> float:
        """Of one bond's spread about its issuer's curve."""
        return self.bond_sd_bp / 10_000 + self.bond_sd_share * abs(z)

    def issuer_level_sd(self, z: float) -> float:
        """Of an issuer's level about its peers' curve."""
        return self.issuer_sd_bp / 10_000 + self.issuer_sd_share * abs(z)

    def shape_sd(self, z: float) -> float:
        return self.shape_sd_bp / 10_000 + self.shape_sd_share * abs(z)
