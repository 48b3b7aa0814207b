"""Rows of the tables that a manager applies to all its funds alike. docs/book.md describes each."""
