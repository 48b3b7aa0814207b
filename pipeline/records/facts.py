"""The labels in a trail that reports and reconciliation read back. Stored trails hold them, so they never change."""

CANDIDATE = "candidate price"  # followed by its type or source in brackets
P2, BID, OFFER, CLOSING_PRICE, AVERAGE_PRICE = "P2", "bid", "offer", "closing price", "weighted average price"
TESTED, LOWEST_ADEQUATE, HIGHEST_ADEQUATE = "price with accrued", "lowest adequate price", "highest adequate price"
TERM, DISCOUNT_RATE = "weighted term, years", "discount rate, %"
EXCHANGE_YIELD, EXCHANGE_DURATION = "exchange's yield, %", "exchange's duration, days"
COUPON_KIND, COUPON_START, PREVIOUS_COUPON = "kind of coupon", "coupon period from", "previous coupon"
PRINCIPAL, FEE_ACCRUED = "principal", "accrued this year"
NSD_PRICE = "supplied NSD price"
