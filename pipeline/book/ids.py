"""Of the several columns that could be a row's id, the one that is."""

import re
from collections.abc import Sequence
from typing import Any

from pipeline.book import cells, vocabulary
from pipeline.book.columns import Column
from pipeline.book.header import OWN_RANK, Header, Source

ROW_NUMBER = re.compile(r"\d{1,8}")


class IdChooser:
    def __init__(self, header: Header, column: Column) -> None:
        self._is_free_name, self._is_of_ratings = column.kind is str, header.has("rating")
        self._sources = sources = header.sources["id"]
        if column.kind != "party":  # the row is about no issuer
            self._sources = sorted(sources, key=lambda each: each.heading.names[0] in vocabulary.ISSUER_CODE_HEADINGS)

    def best(self, row: Sequence[Any]) -> Any:
        """The first that is filled. But a row's number yields to a real code, and an issuer's code to its issue's."""
        filled = [(source, cell) for source in self._sources if (cell := cells.cell_at(row, source.at))]
        if not filled:
            return None
        first = filled[0][1]
        is_a_name = self._is_free_name and not cells.text(first).isdigit()
        if is_a_name or is_plainly_the_id(*filled[0], self._is_of_ratings):
            return first
        for _, cell in filled:
            if cells.is_isin(cell):
                return cell
        if self._is_free_name:
            return first
        for source, cell in filled:
            if _is_an_issues_code(source, cell):
                return cell
        return next((cell for _, cell in filled if not ROW_NUMBER.fullmatch(cells.text(cell))), first)


def is_plainly_the_id(source: Source, cell: Any, is_of_ratings: bool) -> bool:
    """Among ratings, «Код» may be an agency's own, so there only an INN is taken at its word."""
    if source.heading.names[0] not in vocabulary.PLAIN_ID_HEADINGS or ROW_NUMBER.fullmatch(shown := cells.text(cell)):
        return False
    return source.rank == OWN_RANK or not is_of_ratings or shown.isdigit()


def _is_an_issues_code(source: Source, cell: Any) -> bool:
    name = source.heading.names[0]
    if name in vocabulary.PAPER_HEADINGS:  # which as often holds a name
        return re.fullmatch(r"[A-Z][A-Z0-9_-]*", cells.text(cell)) is not None
    return name in vocabulary.SECURITY_CODE_HEADINGS
