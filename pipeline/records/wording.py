"""Marks English words that a report may show, so that they are collected for translation."""


def translatable(text: str) -> str:
    return text
