"""Which of an evening's snapshots gives each board its closing quotes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, time

from pipeline.records.market import Batch, DayResult, Quote

# The end of the main session with its closing auction, from each date on.
MAIN_SESSION_CLOSES = ((date.min, time(18, 50)), (date(2026, 3, 23), time(19, 0)))
# A snapshot that quotes under this share of what another does has caught the board while it was being cleared.
WHOLE_SHARE = 0.9


def usual_close(day: date) -> time:
    return next(close for since, close in reversed(MAIN_SESSION_CLOSES) if since <= day)


def nearly_empty_boards(quotes: Iterable[Quote]) -> set[str]:
    """Those on which under a tenth of the securities have a quote."""
    return {board for board, own in _by_board(quotes).items() if 10 * _quoted_count(own) < len(own)}


def quoted_places(quotes: Batch[Quote]) -> set[tuple[str, str]]:
    """Each security and board with a bid or an offer."""
    return {
        (secid, board) for secid, board, bid, offer in quotes.columns("secid", "board", "bid", "offer") if bid or offer
    }


def captured_boards(quotes: Batch[Quote], results: Batch[DayResult]) -> set[str]:
    """A security that traded nearly always has a quote. Where most have none, the exchange had cleared the board."""
    quoted = quoted_places(quotes)
    is_quoted = defaultdict(list)
    for secid, board, trades in results.columns("secid", "board", "trades"):
        if trades:
            is_quoted[board].append((secid, board) in quoted)
    # A few traded securities without quotes say nothing of a board that has others.
    cleared = {board for board, marks in is_quoted.items() if marks.count(False) > max(len(marks) / 2, 5)}
    return {board for _, board in quoted} - cleared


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
    if stored_count < WHOLE_SHARE * fresh_count:
        return True
    is_nearer = fresh[0].quoted_at < min(quote.quoted_at for quote in than)
    return is_nearer and fresh_count > 0 and fresh_count >= WHOLE_SHARE * stored_count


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
