"""Reads the book: the files in which a manager keeps its funds, judgements and outside prices."""
