"""From a statement of holdings to a NAV, and the comparison of NAVs."""
