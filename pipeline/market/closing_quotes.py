"""Which of an evening's snapshots gives each board its closing quotes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import time

from pipeline.records.market import Quote


def captured_boards(quotes: Iterable[Quote]) -> set[str]:
    """A board with no quote at all had been cleared by the exchange, so its closing quotes are not known."""
    return {quote.board for quote in quotes if quote.has_a_side}


def best_of_each_board(stored: Sequence[Quote], fresh: Sequence[Quote], close: time, replace: bool) -> list[Quote]:
    """With `replace`, a fresh board wins whenever it has quotes."""
    best = _by_board(quote for quote in stored if quote.quoted_at >= close)
    for board, quotes in _by_board(fresh).items():
        if board not in best or (_quoted_count(quotes) if replace else _is_better(quotes, than=best[board])):
            best[board] = quotes
    return _in_order(quote for quotes in best.values() for quote in quotes)


def _is_better(fresh: Sequence[Quote], than: Sequence[Quote]) -> bool:
    """The snapshot nearer to the close wins, unless it caught the board half cleared."""
    fresh_count, stored_count = _quoted_count(fresh), _quoted_count(than)
    if fresh_count > 2 * stored_count:
        return True
    is_nearer = fresh[0].quoted_at < min(quote.quoted_at for quote in than)
    return is_nearer and fresh_count > 0 and 2 * fresh_count >= stored_count


def overlaid(quotes: Iterable[Quote], better: Iterable[Quote]) -> list[Quote]:
    by_security = {(quote.secid, quote.board): quote for quote in better}
    return _in_order(by_security.get((quote.secid, quote.board), quote) for quote in quotes)


def _by_board(quotes: Iterable[Quote]) -> dict[str, list[Quote]]:
    boards = defaultdict(list)
    for quote in quotes:
        boards[quote.board].append(quote)
    return dict(boards)


def _quoted_count(quotes: Iterable[Quote]) -> int:
    return sum(quote.has_a_side for quote in quotes)


def _in_order(quotes: Iterable[Quote]) -> list[Quote]:
    return sorted(quotes, key=lambda quote: (quote.secid, quote.board))
