"""Coupons, repayments, dividends and deposit payments that have fallen due, and that the statement does not list."""
