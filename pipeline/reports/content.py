"""Everything that a day's report says, gathered once for the page and the workbook alike."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from pipeline.maths.dates import DAYS_IN_YEAR, add_months
from pipeline.maths.rounding import HUNDRED, round_to
from pipeline.nav.attribution import Attribution, attribute
from pipeline.nav.comparison import Pair, pairs
from pipeline.records import facts
from pipeline.records.market import CENTRE_PRICES, RUB, CentrePrice
from pipeline.records.nav import Nav, Position
from pipeline.warehouse import batches, versions
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.versions import EarlierNav, Version

# What draws attention. These are reading aids, and change no figure.
LARGE_BOND_MOVE_PCT, LARGE_OTHER_MOVE_PCT = 2, 5
EDGE_SHARE_OF_RANGE = Decimal("0.1")
HISTORY_MONTHS = 12
LEVELS = (1, 2, 3, None)


class Notice(NamedTuple):
    """A fixed sentence, and the lines that it is about, each with its figures."""

    topic: str
    sentence: str
    lines: Sequence[tuple[Position, Sequence[Decimal]]]


class LevelShare(NamedTuple):
    level: int | None
    value: Decimal
    share_pct: Decimal


class YieldPoint(NamedTuple):
    line: Position
    term_years: Decimal
    yield_pct: Decimal


@dataclass(frozen=True)
class Report:
    version: Version
    nav: Nav
    previous: Nav | None
    earlier: Sequence[EarlierNav]
    analysis: Mapping[str, Any]
    centre: Mapping[str, CentrePrice]

    @classmethod
    def load(cls, transaction: Transaction, version: Version) -> "Report":
        fund, on, nav = version.fund, version.date, versions.nav_of(transaction, version)
        earlier = versions.history(transaction, fund, add_months(on, -HISTORY_MONTHS), on)
        previous = versions.nav_of(transaction, versions.one(transaction, fund, earlier[-1].date)) if earlier else None
        replica = batches.rows_about(
            transaction, CENTRE_PRICES, str(on), on, [line.secid for line in nav.positions if line.secid]
        )
        analysis = versions.analysis(transaction, version.rulebook, on) or {}
        comparable = previous if previous and previous.currency == nav.currency else None
        return cls(version, nav, comparable, earlier, analysis, {row.secid: row for row in replica})

    @property
    def history(self) -> list[tuple[date, Decimal, Decimal]]:
        """Date, NAV and unit price."""
        return [
            *((each.date, each.nav, each.unit_price) for each in self.earlier),
            (self.nav.date, self.nav.nav, self.nav.unit_price),
        ]

    @property
    def levels(self) -> list[LevelShare]:
        values = {level: self.nav.value_at_level(level) for level in LEVELS}
        return [
            LevelShare(level, value, round_to(value * HUNDRED / (self.nav.assets or 1), 1))
            for level, value in values.items()
        ]

    @cached_property
    def held_on_both_dates(self) -> list[Pair]:
        return (
            [pair for pair in pairs(self.previous.positions, self.nav.positions) if all(pair)] if self.previous else []
        )

    @property
    def transfers(self) -> list[Pair]:
        return [pair for pair in self.held_on_both_dates if pair.before and pair.before.level != pair.line.level]

    @cached_property
    def attribution(self) -> Attribution | None:
        return attribute(self.previous, self.nav) if self.previous else None

    @cached_property
    def price_moves_pct(self) -> dict[tuple[str, str, str], Decimal]:
        return {
            new.key: round_to((new.price / old.price - 1) * HUNDRED, 2)
            for old, new in self.held_on_both_dates
            if old and new and old.price and new.price is not None and old.currency == new.currency
        }

    @cached_property
    def notices(self) -> list[Notice]:
        found: dict[tuple[str, str], list[tuple[Position, Sequence[Decimal]]]] = defaultdict(list)
        if self.version.is_stale:
            found["Stale", "This NAV rests on a date that has since been restated. Rerun it."] = []
        if self.nav.statement_date < self.nav.date:
            found["Warning", "The holdings are those of an earlier statement."] = []
        for check in (_warnings, self._large_moves, _near_edge, self._outside_corridor):
            for line in self.nav.positions:
                for topic, sentence, figures in check(line):
                    found[topic, sentence].append((line, figures))
        return [Notice(*heading, lines) for heading, lines in found.items()]

    def _large_moves(self, line: Position) -> Iterator[tuple[str, str, Sequence[Decimal]]]:
        if abs(move := self.price_moves_pct.get(line.key, Decimal(0))) >= (
            LARGE_BOND_MOVE_PCT if line.face else LARGE_OTHER_MOVE_PCT
        ):
            yield "Large move", "The price has moved by this many percent since the last date.", [move]

    def _outside_corridor(self, line: Position) -> Iterator[tuple[str, str, Sequence[Decimal]]]:
        replica = self.centre.get(line.secid or "")
        if not replica or replica.low is None or replica.high is None:
            return
        if line.price is not None and not replica.low <= line.price <= replica.high:
            yield (
                "Price centre",
                "The published price lies outside our replica's corridor.",
                [line.price, replica.low, replica.high],
            )
        nsd = line.trail.facts.get(facts.NSD_PRICE)
        if nsd and not replica.low <= Decimal(nsd) <= replica.high:
            yield (
                "Price centre",
                "The supplied NSD price lies outside our replica's corridor.",
                [Decimal(nsd), replica.low, replica.high],
            )

    @cached_property
    def assumptions(self) -> dict[str, list[Position]]:
        used = defaultdict(list)
        for line in self.nav.positions:
            for text in dict.fromkeys(line.trail.assumptions.values()):
                used[text].append(line)
        return dict(used)

    @property
    def yield_points(self) -> list[YieldPoint]:
        """Rouble bonds: a modelled one at its discount rate, a fixed-coupon traded one at the exchange's yield."""
        points = []
        for line in self.nav.positions:
            if line.face and line.currency == RUB:
                own, every = line.trail.attempts[-1].facts, line.trail.facts
                if facts.DISCOUNT_RATE in own and facts.TERM in own:
                    points.append(YieldPoint(line, Decimal(own[facts.TERM]), Decimal(own[facts.DISCOUNT_RATE])))
                elif facts.EXCHANGE_YIELD in every and facts.COUPON_KIND not in every:
                    years = round_to(Decimal(every[facts.EXCHANGE_DURATION]) / DAYS_IN_YEAR, 4)
                    points.append(YieldPoint(line, years, Decimal(every[facts.EXCHANGE_YIELD])))
        return points


def _warnings(line: Position) -> Iterator[tuple[str, str, Sequence[Decimal]]]:
    for warning in line.trail.warnings:
        yield "Warning", warning, []


def _near_edge(line: Position) -> Iterator[tuple[str, str, Sequence[Decimal]]]:
    own = line.trail.attempts[-1].facts
    if facts.TESTED in own:
        price, lowest, highest = (
            Decimal(own[label]) for label in (facts.TESTED, facts.LOWEST_ADEQUATE, facts.HIGHEST_ADEQUATE)
        )
        if min(price - lowest, highest - price) <= EDGE_SHARE_OF_RANGE * (highest - lowest):
            yield (
                "Adequacy",
                "The price with accrued interest is near the edge of its adequate range.",
                [price, lowest, highest],
            )
