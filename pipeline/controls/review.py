"""All that a control may look at."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property

from pipeline.holdings.securities import SecurityHoldings
from pipeline.instruments.security import Security
from pipeline.maths.rounding import round_money
from pipeline.nav.comparison import Pair, pairs
from pipeline.records.book import ControlSettings, Fund
from pipeline.records.exceptions import WHOLE_FUND, Control, Findings, NavException
from pipeline.records.nav import Nav, Position
from pipeline.records.trail import Trail
from pipeline.rules.engine import Pricer


@dataclass(frozen=True)
class Review:
    nav: Nav
    fund: Fund
    pricer: Pricer  # that made the NAV
    # Another on a market of its own, so that what a control looks at is no input of the NAV.
    witness: Pricer
    previous: Nav | None = None  # of the fund's last earlier date. Its bonds have no trails
    previous_findings: Findings = field(default_factory=Findings)
    replaced: Nav | None = None  # the version before, of the same date
    last_undoubted: Nav | None = None  # an older version, if those since have restated it with nobody's approval
    former_currency: str | None = None  # of the previous NAV, if it differs, so that there is no `previous`
    # By control and limits, the prices in which it has found nothing. Funds that share a price share its trail.
    found_sound: dict[object, set[Trail]] = field(default_factory=dict)

    @property
    def on(self) -> date:
        return self.nav.date

    @property
    def limits(self) -> ControlSettings:
        return self.fund.settings.controls

    @cached_property
    def securities(self) -> list[tuple[Position, Security]]:
        lines = [line for line in self.nav.positions if line.kind == SecurityHoldings.name]
        return [(line, self.pricer.securities.held(line.id)) for line in lines]

    @cached_property
    def pairs(self) -> list[Pair]:
        """Each holding on the previous date and on this one. None at all for a first NAV."""
        return pairs(self.previous.positions, self.nav.positions) if self.previous else []

    @cached_property
    def priced_on_both_dates(self) -> list[tuple[Position, Position, Decimal]]:
        """The earlier line and the later, with how many of today's shares one of the earlier has become."""
        found = []
        for pair in self.pairs:
            old, new = pair
            if self.previous and old and new and old.price and new.price is not None and old.currency == new.currency:
                found.append((old, new, pair.split_factor(self.previous.date)))
        return found

    def event(
        self, control: Control, line: Position | None, wording: str, amount: Decimal | None, **figures: object
    ) -> NavException:
        """Something that has happened today. To accept it says nothing of tomorrow."""
        return self.standing(control, line, wording, amount, f"{self.on} {_texts(figures)}", **figures)

    def standing(
        self,
        control: Control,
        line: Position | None,
        wording: str,
        amount: Decimal | None,
        state: str = "",
        **figures: object,
    ) -> NavException:
        """A condition that can last. Once accepted it stays so, until its `state` changes or its amount grows."""
        rounded = None if amount is None else round_money(amount)
        subject = line.id if line else WHOLE_FUND
        return NavException(control.name, subject, wording, _texts(figures), control.remedy, rounded, state)


def _texts(figures: dict[str, object]) -> dict[str, str]:
    return {name: f"{value:f}" if isinstance(value, Decimal) else str(value) for name, value in figures.items()}


def effect_of_gap(line: Position, gap: Decimal) -> Decimal:
    """What a difference in a line's price is worth, in the fund's currency."""
    per_security = gap * line.face / 100 if line.face else gap
    return per_security * (line.quantity or 0) * line.exchange_rate
