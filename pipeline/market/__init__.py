"""The market as it was known on a date: calendars, prices, the curve, spreads, inflation and rates."""
