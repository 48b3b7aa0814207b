"""Keeps published history true: what each NAV read, whether that has changed, and which fund it belongs to.

docs/history.md gives the rules. Downloads and earlier NAVs are compared in SQL, by sql/0008_history.sql.
"""
