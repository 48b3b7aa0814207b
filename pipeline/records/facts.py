"""The facts that trails state. A module may also define a Fact of its own, if no other needs to read it.

Stored trails hold the keys, so a key never changes. Those of release 0.1.0 hold only the labels: before you reword
one, put its old wording in FORMER_LABELS of records/stored_trail.py.
"""

from datetime import date, time
from decimal import Decimal
from typing import Any

from pipeline.records.evidence import Fact, Message, Value

BY_KEY: dict[str, Fact[Any]] = {}


def _fact(key: str, label: str, value_type: type[Value], is_place: bool = False) -> Fact[Value]:
    fact = BY_KEY[key] = Fact(key, label, value_type, is_place)
    return fact


# The day on the exchange
TRADING_DAY = _fact("trading_day", "trading day", date)
BOARD = _fact("board", "board", str)
SESSION = _fact("session", "session", str)
FROM_WHOLE_DAY = _fact("from_whole_day", "taken from the whole day", str)
P2 = _fact("p2", "P2", Decimal)
P2_IN_BOARD_CURRENCY = _fact("p2_in_board_currency", "P2 in the board's currency", Decimal)
CLOSING_PRICE = _fact("closing_price", "closing price", Decimal)
AVERAGE_PRICE = _fact("average_price", "weighted average price", Decimal)
LOWEST_TRADE = _fact("lowest_trade", "lowest trade", Decimal)
HIGHEST_TRADE = _fact("highest_trade", "highest trade", Decimal)
VOLUME = _fact("volume", "volume", Decimal)
EXCHANGE_YIELD_PCT = _fact("exchange_yield_pct", "exchange's yield, %", Decimal)
EXCHANGE_DURATION_DAYS = _fact("exchange_duration_days", "exchange's duration, days", Decimal)
BID = _fact("bid", "bid", Decimal)
OFFER = _fact("offer", "offer", Decimal)
QUOTES_FROM = _fact("quotes_from", "quotes from", str, is_place=True)
QUOTED_AT = _fact("quoted_at", "quotes captured at", time)
BOARD_NOT_CAPTURED = _fact("board_not_captured", "board with no quotes captured", str)

# Whether a market is active, and whether its price is adequate
RECENT_TRADES = _fact("recent_trades", "trades in the last trading days", int)
RECENT_TURNOVER_RUB = _fact("recent_turnover_rub", "turnover in the last trading days, RUB", Decimal)
BID_OFFER_SPREAD_PCT = _fact("bid_offer_spread_pct", "bid-offer spread, %", Decimal)
NOT_ACTIVE = _fact("not_active", "not active", Message)
MAIN_EXCHANGE = _fact("main_exchange", "main exchange", str)
EXCHANGE_VOLUME = _fact("exchange_volume", "recent volume", Decimal)
EXCHANGE_TURNOVER_RUB = _fact("exchange_turnover_rub", "recent turnover, RUB", Decimal)
CANDIDATE_PRICE = _fact("candidate_price", "candidate price", Decimal)
CHOICE = _fact("choice", "choice", Message)
MIN_SPREAD_BP = _fact("min_spread_bp", "minimum spread, bp", Decimal)
MAX_SPREAD_BP = _fact("max_spread_bp", "maximum spread, bp", Decimal)
TESTED_PRICE = _fact("tested_price", "price with accrued", Decimal)
LOWEST_ADEQUATE = _fact("lowest_adequate", "lowest adequate price", Decimal)
HIGHEST_ADEQUATE = _fact("highest_adequate", "highest adequate price", Decimal)
LAST_DAY_WITH_P2 = _fact("last_day_with_p2", "last day with a P2", date)
TRADING_DAYS_SEARCHED = _fact("trading_days_searched", "trading days searched", int)

# Prices from elsewhere
PRICE_DATE = _fact("price_date", "price date", date)
PRICE_FROM = _fact("price_from", "price from", str, is_place=True)
SCORE = _fact("score", "score", Decimal)
NSD_METHOD = _fact("nsd_method", "NSD method", str)
NSD_PRICE = _fact("nsd_price", "supplied NSD price", Decimal)
CENTRE_METHOD = _fact("centre_method", "price centre's method", int)
CENTRE_CORRIDOR = _fact("centre_corridor", "its corridor", str)
CENTRE_REFUSAL = _fact("centre_refusal", "refusal", str)

# Earlier prices, and those of related securities
EARLIER_PRICE = _fact("earlier_price", "earlier price", Decimal)
EARLIER_PRICE_DATE = _fact("earlier_price_date", "its date", date)
BASIS_TYPE = _fact("basis_type", "its type", str)
INDEX_THEN = _fact("index_then", "index then", Decimal)
INDEX_NOW = _fact("index_now", "index now", Decimal)
BETA = _fact("beta", "beta", Decimal)
CLOSES_BEHIND_BETA = _fact("closes_behind_beta", "closing prices behind the beta", int)
ANALOGUE_PRICES = _fact("analogue_prices", "analogue then and now", str)
RELATION = _fact("relation", "origin", str, is_place=True)
SOURCE_PRICE = _fact("source_price", "price of the source", Decimal)
RATIO = _fact("ratio", "ratio", Decimal)
DAYS_SINCE_PLACEMENT = _fact("days_since_placement", "days since placement", int)
PLACEMENT_PRICE = _fact("placement_price", "placement price", Decimal)
OWN_PRICE_DATE = _fact("own_price_date", "date of its own price", date)

# A bond's terms
COUPON_KIND = _fact("coupon_kind", "kind of coupon", str)
COUPON_START = _fact("coupon_start", "coupon period from", date)
COUPON_END = _fact("coupon_end", "coupon period to", date)
COUPON = _fact("coupon", "coupon", Decimal)
COUPON_RATE_PCT = _fact("coupon_rate_pct", "coupon rate, %", Decimal)
PREVIOUS_COUPON = _fact("previous_coupon", "previous coupon", Decimal)
LAST_KNOWN_RATE_PCT = _fact("last_known_rate_pct", "last known coupon rate, %", Decimal)
EXCHANGE_ACCRUED = _fact("exchange_accrued", "accrued interest shown by MOEX", Decimal)
MATURITY = _fact("maturity", "maturity", date)
HORIZON = _fact("horizon", "horizon", date)
PRINCIPAL_RECEIVED = _fact("principal_received", "principal received", Decimal)
CANNOT_MODEL = _fact("cannot_model", "cause", str)
DAY_COUNT = _fact("day_count", "day count", str)
SCHEDULE_FAULT = _fact("schedule_fault", "fault in the schedule", str)

# Forecasts
IMPLIED_INFLATION_PCT = _fact("implied_inflation_pct", "implied inflation, %", Decimal)
EXPERT_FORECAST_PCT = _fact("expert_forecast_pct", "expert forecast, %", Decimal)
FORMULA_FROM = _fact("formula_from", "coupon formula from", str, is_place=True)
BENCHMARK = _fact("benchmark", "benchmark on the exchange's card", str)
BENCHMARK_TENOR_MONTHS = _fact("benchmark_tenor_months", "tenor of the benchmark, months", Decimal)
FORECAST_RATE_PCT = _fact("forecast_rate_pct", "forecast rate, %", Decimal)
RATE_DATE = _fact("rate_date", "rate of", date)
BASKET_MARGINS = _fact("basket_margins", "margins of the basket, %", str)
FUNDING_MARGIN_PCT = _fact("funding_margin_pct", "funding margin, %", Decimal)

# Credit
DISTRESS = _fact("distress", "sign of distress", Message)
RATINGS = _fact("ratings", "ratings", str)
RATING_GROUP = _fact("rating_group", "rating group", str)
RATING_GROUP_FROM = _fact("rating_group_from", "rating group set by", str, is_place=True)
MEDIAN_SPREAD_BP = _fact("median_spread_bp", "median spread, bp", Decimal)
FEDERAL_SPREAD_BP = _fact("federal_spread_bp", "spread of a federal bond, bp", Decimal)
EXPERT_SPREAD_BP = _fact("expert_spread_bp", "expert spread, bp", Decimal)
EXPERT_SPREAD_FROM = _fact("expert_spread_from", "expert spread set by", str, is_place=True)
SUBORDINATION_PREMIUM_BP = _fact("subordination_premium_bp", "subordination premium, bp", Decimal)
INTERNATIONAL_RATING = _fact("international_rating", "international rating", str)
COUNTERPARTY_BONDS = _fact("counterparty_bonds", "bonds of the counterparty", str)
COUNTERPARTY_SPREAD_BP = _fact("counterparty_spread_bp", "their mean spread, bp", Decimal)
NEAREST_INDEX = _fact("nearest_index", "nearest index", str)
DEFAULT_PROBABILITY_PCT = _fact("default_probability_pct", "probability of default, %", Decimal)
RECOVERY_PCT = _fact("recovery_pct", "recovery, %", Decimal)
DEFAULT_RATES_FROM = _fact("default_rates_from", "default rates from", str, is_place=True)
EXPECTED_LOSS = _fact("expected_loss", "expected credit loss", Decimal)

# Discounting
TERM_YEARS = _fact("term_years", "weighted term, years", Decimal)
CURVE_RATE_PCT = _fact("curve_rate_pct", "curve rate, %", Decimal)
DISCOUNT_RATE_PCT = _fact("discount_rate_pct", "discount rate, %", Decimal)
DISCOUNT_RATES = _fact("discount_rates", "discount rates, %", str)
PREMIUM_BP = _fact("premium_bp", "premium, bp", Decimal)
CDS_SPREAD_PCT = _fact("cds_spread_pct", "CDS spread, %", Decimal)
TREASURY_DATE = _fact("treasury_date", "Treasury yields of", date)
RESTRUCTURING_FACTOR = _fact("restructuring_factor", "restructuring factor", Decimal)
PRESENT_VALUE = _fact("present_value", "present value", Decimal)
MAIN_MARKET = _fact("main_market", "main market", str)
SEGMENT = _fact("segment", "segment", str)
SEGMENT_WIDENED = _fact("segment_widened", "segment widened by dropping", str)
ANALOGUE_YIELD = _fact("analogue_yield", "analogue's yield, % and weight", str)
ANALOGUE_LEFT_OUT = _fact("analogue_left_out", "analogue left out", str)

# Deposits and claims
AMOUNT = _fact("amount", "amount", Decimal)
DUE = _fact("due", "due", date)
BANK = _fact("bank", "bank", str)
PRINCIPAL = _fact("principal", "principal", Decimal)
LICENCE_REVOKED_ON = _fact("licence_revoked_on", "licence revoked on", date)
CONTRACT_RATE_PCT = _fact("contract_rate_pct", "contract rate, %", Decimal)
EFFECTIVE_RATE_PCT = _fact("effective_rate_pct", "effective rate, %", Decimal)
AVERAGE_RATE_PCT = _fact("average_rate_pct", "average rate, %", Decimal)
AVERAGE_RATES_FROM = _fact("average_rates_from", "average rates from", str)
KEY_RATE_THEN_PCT = _fact("key_rate_then_pct", "key rate then, %", Decimal)
KEY_RATE_NOW_PCT = _fact("key_rate_now_pct", "key rate now, %", Decimal)
MARKET_RATE_PCT = _fact("market_rate_pct", "market rate, %", Decimal)
LOWEST_MARKET_RATE_PCT = _fact("lowest_market_rate_pct", "lowest market rate, %", Decimal)
HIGHEST_MARKET_RATE_PCT = _fact("highest_market_rate_pct", "highest market rate, %", Decimal)
MEAN_RUONIA_PCT = _fact("mean_ruonia_pct", "mean RUONIA of those months, %", Decimal)
DEPOSIT_ADJUSTMENT_PCT = _fact("deposit_adjustment_pct", "deposit market adjustment, %", Decimal)
RUONIA_PCT = _fact("ruonia_pct", "RUONIA, %", Decimal)
BEST_GROUP_SPREAD_BP = _fact("best_group_spread_bp", "median spread of the best group, bp", Decimal)
RISK_FREE_RATE_PCT = _fact("risk_free_rate_pct", "risk-free rate, %", Decimal)
OVERDUE_INTEREST = _fact("overdue_interest", "overdue interest", Decimal)
INTEREST_WRITTEN_OFF = _fact("interest_written_off", "overdue interest, written off", Decimal)
OVERDUE_PRINCIPAL = _fact("overdue_principal", "overdue principal", Decimal)

# A fund's own lines
SPLIT = _fact("split", "new shares for one old", Decimal)
NATURE = _fact("nature", "nature of the debt", str)
DEBTOR = _fact("debtor", "counterparty", str)
START = _fact("start", "start", date)
RECORD_DATE = _fact("record_date", "record date", date)
WORKING_DAYS_OVERDUE = _fact("working_days_overdue", "working days overdue", int)
CLAIM_VALUE_PCT = _fact("claim_value_pct", "judged value, % of the claim", Decimal)
JUDGEMENT_FROM = _fact("judgement_from", "judgement from", str, is_place=True)
INTEREST_TO_END = _fact("interest_to_end", "interest for the whole term", Decimal)
RUB_PER_UNIT = _fact("rub_per_unit", "roubles per unit", Decimal)
PER_BOND = _fact("per_bond", "per bond", Decimal)
QUANTITY = _fact("quantity", "quantity", Decimal)
MOVEMENTS = _fact("movements", "movements", str)
GIVEN_IN = _fact("given_in", "given in", str, is_place=True)
CAP = _fact("cap", "cap", Decimal)
MONTHS_IN_SAMPLE = _fact("months_in_sample", "months in the sample", str)
RESERVE_FORMED = _fact("reserve_formed", "reserve formed", Decimal)
FEE_RATE_PCT = _fact("fee_rate_pct", "annual rate, %", Decimal)
WORKING_DAYS = _fact("working_days", "working days in the year", int)
EARLIER_NAV_SUM = _fact("earlier_nav_sum", "sum of the year's earlier NAVs", Decimal)
FEE_ACCRUED = _fact("fee_accrued", "accrued this year", Decimal)
FEE_BILLED = _fact("fee_billed", "billed against it", Decimal)
DAYS_WITH_NO_NAV = _fact("days_with_no_nav", "working days with no NAV", int)
