"""What the price centre carries from one day to the next, and its stored form."""

import json
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from pipeline.centre.market_prices import TradeDay
from pipeline.centre.spread_curves import Curves, Filter
from pipeline.errors import FairnavError

FORMAT = 1


class LastPrice(NamedTuple):
    """A bond's last method 1 z-spread, and where each kind of curve stood at its term that day."""

    day: date
    z: float
    curves: dict[str, float]


class IssuerSpread(NamedTuple):
    """4.3: an issuer's smoothed spread over the indices of a rating step."""

    day: date
    step: int
    z: float


class Correction(NamedTuple):
    """6.7.1: the running sum of a riskier bond's z-spread less its curve's."""

    total: float = 0
    days: int = 0


@dataclass
class State:
    curves: dict[str, Curves] = field(default_factory=dict)
    last_prices: dict[str, LastPrice] = field(default_factory=dict)
    issuer_spreads: dict[str, IssuerSpread] = field(default_factory=dict)
    corrections: dict[str, Correction] = field(default_factory=dict)

    def copy(self) -> "State":
        return State(dict(self.curves), dict(self.last_prices), dict(self.issuer_spreads), dict(self.corrections))

    def to_bytes(self) -> bytes:
        return _dump(vars(self))

    @classmethod
    def from_bytes(cls, content: bytes) -> "State":
        stored, day = json.loads(content), date.fromisoformat
        if stored["format"] > FORMAT:
            raise FairnavError("The price centre's stored state is from a newer release", "Upgrade fairnav.")
        return cls(
            {
                name: Curves(day(on), *(Filter(*map(np.array, each)) for each in filters))
                for name, (on, *filters) in stored["curves"].items()
            },
            {secid: LastPrice(day(on), *rest) for secid, (on, *rest) in stored["last_prices"].items()},
            {issuer: IssuerSpread(day(on), *rest) for issuer, (on, *rest) in stored["issuer_spreads"].items()},
            {secid: Correction(*each) for secid, each in stored["corrections"].items()},
        )


def _dump(content: dict[str, object]) -> bytes:
    def plain(value: object) -> object:
        return value.tolist() if isinstance(value, np.ndarray) else str(value)

    return json.dumps({"format": FORMAT, **content}, default=plain, sort_keys=True, separators=(",", ":")).encode()


def trade_days_to_bytes(days: dict[str, TradeDay]) -> bytes:
    return _dump({"bonds": days})


def trade_days_from_bytes(content: bytes) -> dict[str, TradeDay]:
    return {
        secid: TradeDay(date.fromisoformat(on), trades, volume, centre, is_priced, np.array(likelihood))
        for secid, (on, trades, volume, centre, is_priced, likelihood) in json.loads(content)["bonds"].items()
    }
