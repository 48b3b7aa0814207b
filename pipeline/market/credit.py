"""Which ratings are in force for a security or a counterparty."""

from collections.abc import Sequence
from datetime import date

from pipeline.records.book import Book
from pipeline.records.ratings import DEFAULT_LETTERS
from pipeline.records.tables.credit import RatingRow


def ratings_in_force(book: Book, ids: Sequence[str], on: date) -> list[RatingRow]:
    """Each agency's latest rating of one subject, known by any of its ids, unless withdrawn."""
    latest = {row.agency: row for row in book.ratings.known(ids, on)}
    return [latest[agency] for agency in sorted(latest) if latest[agency].rating.letters]


def is_rated_in_default(book: Book, ids: Sequence[str], on: date) -> bool:
    """Agencies withdraw a rating soon after a default. That cures nothing: only a later rating does."""
    if any(row.rating.letters in DEFAULT_LETTERS for row in ratings_in_force(book, ids, on)):
        return True
    graded = [row for row in book.ratings.known(ids, on) if row.rating.letters]
    return any(row.rating.letters in DEFAULT_LETTERS and row.date == graded[-1].date for row in graded)


def guarantors(book: Book, ids: Sequence[str], on: date) -> list[str]:
    latest = {row.guarantor: row for row in book.guarantors.known(ids, on)}
    return sorted(name for name, row in latest.items() if on <= (row.until or date.max))


def ratings_by_role(book: Book, issue_ids: Sequence[str], issuer_ids: Sequence[str], on: date) -> list[list[RatingRow]]:
    """The ratings of the issue, of its issuer and of its guarantors, in that order."""
    return [
        ratings_in_force(book, issue_ids, on),
        ratings_in_force(book, issuer_ids, on),
        [row for name in guarantors(book, issue_ids, on) for row in ratings_in_force(book, [name], on)],
    ]
