"""Rounding, dates, discounting and solvers. Knows nothing of bonds or markets."""
