"""Renders published results as text, tables, HTML and XLSX."""
