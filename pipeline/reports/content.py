"""Everything that a day's report says, gathered once for the page and the workbook alike."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from pipeline.records.wording import translatable
from pipeline.warehouse import analyses, approvals, batches, exceptions, status, versions
from pipeline.warehouse.approvals import Approval
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.exceptions import StoredException
from pipeline.warehouse.status import Status, StatusRow
from pipeline.warehouse.versions import EarlierNav, Version

# What draws attention. These are reading aids, and change no figure.
EDGE_SHARE_OF_RANGE = Decimal("0.1")
HISTORY_MONTHS = 12
LEVELS = (1, 2, 3, None)
# The parts of an Attribution, in its order.
CAUSES = (
    translatable("Prices"),
    translatable("Accruals"),
    translatable("Exchange rates"),
    translatable("Holdings and cash flows"),
    translatable("Fees"),
)


class Remark(NamedTuple):
    """Something that a reader should look at."""

    topic: str
    sentence: str


STALE = Remark(
    translatable("Stale"), translatable("An input of this NAV has changed since it was worked out. Rerun it.")
)
FAILED = Remark(translatable("Failed"), translatable("The last run of this date failed, so this version may be wrong."))
WITHDRAWN = Remark(translatable("Withdrawn"), translatable("This NAV has been withdrawn."))
SUPERSEDED = Remark(translatable("Superseded"), translatable("This is not the current version."))
WARNING = translatable("Warning")
NOT_CONTROLLED = Remark(WARNING, translatable("No control has been run on this version."))
NSD_OUTSIDE_CORRIDOR = Remark(
    translatable("Price centre"), translatable("The supplied NSD price lies outside our replica's corridor.")
)
NEAR_EDGE = Remark(
    translatable("Adequacy"), translatable("The price with accrued interest is near the edge of its adequate range.")
)
# What a check finds in a line: remarks, each with its figures.
Remarks = Iterator[tuple[Remark, Sequence[Decimal]]]


class Notice(NamedTuple):
    """A remark, and the lines that it is about, each with its figures."""

    topic: str
    sentence: str
    lines: Sequence[tuple[Position, Sequence[Decimal]]]
    cause: str = ""  # of a doubt about the whole NAV, in English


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
    status: StatusRow  # of the date
    exceptions: Sequence[StoredException] | None  # None if no control has been run
    approval: Approval | None

    @classmethod
    def load(cls, transaction: Transaction, version: Version) -> "Report":
        fund, on, nav = version.fund, version.date, versions.nav_of(transaction, version)
        earlier = versions.history(transaction, fund, add_months(on, -HISTORY_MONTHS), on)
        previous = versions.nav_of(transaction, versions.one(transaction, fund, earlier[-1].date)) if earlier else None
        replica = batches.rows_about(
            transaction, CENTRE_PRICES, str(on), on, [line.secid for line in nav.positions if line.secid]
        )
        analysis = analyses.load(transaction, version.rulebook, on) or {}
        comparable = previous if previous and previous.currency == nav.currency else None
        (standing,) = status.between(transaction, fund, on, on)
        is_controlled = exceptions.last_run_id(transaction, version.id) is not None
        found = exceptions.of_version(transaction, version.id) if is_controlled else None
        approval = approvals.latest(transaction, fund, on, version.version)
        centre = {row.secid: row for row in replica}
        return cls(version, nav, comparable, earlier, analysis, centre, standing, found, approval)

    @property
    def standing(self) -> str:
        """The date's status if this is its current version."""
        is_superseded = not self.version.is_current and self.status.status != Status.WITHDRAWN
        return translatable("superseded") if is_superseded else self.status.status

    @property
    def history(self) -> list[tuple[date, Decimal, Decimal]]:
        """Date, NAV and unit price."""
        return [
            *((past.date, past.nav, past.unit_price) for past in self.earlier),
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
        moves_pct = {}
        for pair in self.held_on_both_dates:
            old, new = pair
            if self.previous and old and new and old.price and new.price is not None and old.currency == new.currency:
                ratio = new.price * pair.split_factor(self.previous.date) / old.price
                moves_pct[new.key] = round_to((ratio - 1) * HUNDRED, 2)
        return moves_pct

    @property
    def notices(self) -> list[Notice]:
        return [*self.doubts, *self.remarks]

    @cached_property
    def remarks(self) -> list[Notice]:
        found: dict[Remark, list[tuple[Position, Sequence[Decimal]]]] = defaultdict(list)
        checks: list[Callable[[Position], Remarks]] = [_near_edge, self._nsd_outside_corridor]
        if self.exceptions is None:  # otherwise each warning is an exception
            found[NOT_CONTROLLED] = []
            checks.insert(0, _warnings)
        for check in checks:
            for line in self.nav.positions:
                for remark, figures in check(line):
                    found[remark].append((line, figures))
        return [Notice(remark.topic, remark.sentence, lines) for remark, lines in found.items()]

    @property
    def doubts(self) -> Iterator[Notice]:
        """About the version as a whole."""
        if not self.version.is_current and self.status.status != Status.WITHDRAWN:
            yield Notice(*SUPERSEDED, lines=[])
        remarks: dict[str, Remark] = {Status.FAILED: FAILED, Status.STALE: STALE, Status.WITHDRAWN: WITHDRAWN}
        if remark := remarks.get(self.status.status):
            yield Notice(*remark, lines=[], cause=self.status.cause or "")

    def _nsd_outside_corridor(self, line: Position) -> Remarks:
        replica, price = self.centre.get(line.secid or ""), line.trail.evidence.get(facts.NSD_PRICE)
        if price is None or not replica or replica.low is None or replica.high is None:
            return
        if not replica.low <= price <= replica.high:
            yield NSD_OUTSIDE_CORRIDOR, [price, replica.low, replica.high]

    @cached_property
    def assumptions(self) -> dict[str, list[Position]]:
        """The lines that rest on each assumption."""
        used = defaultdict(list)
        for line in self.nav.positions:
            for text in dict.fromkeys(line.trail.evidence.assumptions.values()):
                used[text].append(line)
        return dict(used)

    @property
    def yield_points(self) -> list[YieldPoint]:
        rouble_bonds = [line for line in self.nav.positions if line.face and line.currency == RUB]
        return [point for line in rouble_bonds if (point := _yield_point(line))]


def _yield_point(bond: Position) -> YieldPoint | None:
    """A modelled bond stands at its discount rate, and a traded one with fixed coupons at the exchange's yield."""
    winner, all_steps = bond.trail.attempts[-1].evidence, bond.trail.evidence
    years, rate_pct = winner.get(facts.TERM_YEARS), winner.get(facts.DISCOUNT_RATE_PCT)
    if years is not None and rate_pct is not None:
        return YieldPoint(bond, years, rate_pct)
    days, yield_pct = all_steps.get(facts.EXCHANGE_DURATION_DAYS), all_steps.get(facts.EXCHANGE_YIELD_PCT)
    if days is not None and yield_pct is not None and facts.COUPON_KIND not in all_steps:
        return YieldPoint(bond, round_to(days / DAYS_IN_YEAR, 4), yield_pct)
    return None


def _warnings(line: Position) -> Remarks:
    for warning in line.trail.warnings:
        yield Remark(WARNING, warning.text), []


def _near_edge(line: Position) -> Remarks:
    winner = line.trail.attempts[-1].evidence
    price, lowest, highest = map(winner.get, (facts.TESTED_PRICE, facts.LOWEST_ADEQUATE, facts.HIGHEST_ADEQUATE))
    if price is None or lowest is None or highest is None:
        return
    if min(price - lowest, highest - price) <= EDGE_SHARE_OF_RANGE * (highest - lowest):
        yield NEAR_EDGE, [price, lowest, highest]
