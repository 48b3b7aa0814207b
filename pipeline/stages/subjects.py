"""Which securities and indices a job is likely to read, so that many past days can be fetched for those alone.

A wrong guess costs only time: a step that reads another gets the whole day when it asks.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date

from pipeline.controls.moves import BOND_INDEX, SHARE_INDEX
from pipeline.errors import Unavailable
from pipeline.instruments.security import Security
from pipeline.market.view import Market
from pipeline.records import market as data
from pipeline.records.book import Book
from pipeline.records.tables.securities import CouponKind
from pipeline.rules.rules_in_force import Rules
from pipeline.stages.feed.in_bulk import Subjects


def related_codes(book: Book, held: Iterable[Security]) -> set[str]:
    """The analogues of the securities, and those that they came from."""
    ids = {code for security in held for code in security.ids}
    analogues = {row.analogue for row in book.analogues.rows if row.id in ids}
    return analogues | {row.source for row in book.relations.rows if row.id in ids and row.source}


def of_bonds(book: Book, bonds: Sequence[Security], editions: Sequence[Rules]) -> Subjects:
    names = {bond.secid for bond in bonds}
    names |= {linker.secid for rules in editions for linker in rules.inflation.linkers}
    if book.formulas.rows or any(bond.coupon_kind is CouponKind.FLOATING for bond in bonds):
        names |= {secid for rules in editions for secid in rules.floaters.basket_fixed_parts_pct}
        names.add(data.ALL_FEDERAL_FLOATERS)
    lives = {bond.secid: (bond.issue_date or date.min, bond.maturity or date.max) for bond in bonds}
    return Subjects(frozenset(names), lives)


def of_shares(market: Market, shares: Sequence[Security], codes: Iterable[str]) -> Subjects:
    """Under every ticker that they have had. `codes` are those whose cards are stored."""
    names = {share.secid for share in shares}
    for code in codes:
        with suppress(Unavailable):
            if (card := market.batch(data.CARDS, code).rows[0]).secid in names:
                names.update((card.other_secids or "").split())
    with suppress(Unavailable):
        changes = [{row.old_secid, row.secid} for row in market.batch(data.TICKER_CHANGES, data.WHOLE).rows]
        while linked := [tickers for tickers in changes if len(tickers & names) == 1 and not tickers <= names]:
            names = names.union(*linked)
    return Subjects(frozenset(names))


def of_indices(editions: Sequence[Rules]) -> Subjects:
    return Subjects(frozenset({BOND_INDEX, SHARE_INDEX, *(ticker for rules in editions for ticker in rules.indices())}))
