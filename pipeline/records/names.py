"""One spelling for each code and name, whether it comes from the book or from the exchange."""

import re

LOOK_ALIKES = str.maketrans("АВСЕНКМОРТХУ", "ABCEHKMOPTXY")
QUOTES = re.compile("[\"'«»“”„]")


def latin(text: str) -> str:
    """Upper case, with Cyrillic letters that look Latin made so, if that leaves nothing Cyrillic."""
    upper = text.upper()
    folded = upper.translate(LOOK_ALIKES)
    return folded if folded.isascii() else upper


def party_name(text: str) -> str:
    return latin(" ".join(QUOTES.sub(" ", text).split()).upper().replace("Ё", "Е"))
