"""The method's parameters, which a book may set in price_centre.toml."""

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
    price_noise: float = Field(default=0.1, gt=0)  # percent of face; an observation's own width adds to it
    spread_noise_bp: float = Field(default=10, ge=0)
    start_level_sd_bp: float = Field(default=1000, gt=0)
    start_shape_sd_bp: float = Field(default=300, gt=0)
    start_lambda_years: float = Field(default=1, gt=0)
    start_eta_years: float = Field(default=3, gt=0)
    perpetual_years: int = Field(default=30, gt=0, le=200)
    unpaid_days_before_put: int = Field(default=14, ge=0)
    # The working group's decisions of 6.1 and 6.7: bonds to treat as perpetuals are treated.
    all_options: tuple[str, ...] = ()
    extra_risk: tuple[str, ...] = ()
    subordinated_is_extra_risk: bool = True
