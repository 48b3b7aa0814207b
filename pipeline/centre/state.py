"""What the price centre carries from one day to the next, and its stored form."""

import json
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from pipeline.centre.market_prices import TradeDay
from pipeline.centre.spread_curves import Curves, Filter
from pipeline.errors import FairnavError

FORMAT = 2


class LastPrice(NamedTuple):
    """A bond's last method 1 z-spread, and where each kind of curve stood at its term that day."""

    day: date
    z: float
    curves: dict[str, float]
    horizon: date | None = None  # to which the spread was measured


class Anchor(NamedTuple):
    """A bond's last observed z-spread, moved since with its issuer's or its peers'."""

    day: date  # of the observation
    z: float
    error: float
    horizon: date | None = None  # to which the spread was measured
    step: int | None = None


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
    """Curves by name, last prices and corrections by SECID, and issuers' spreads by issuer.

    It is stored as JSON under these field names, with every record as a list in the order of its fields.
    """

    curves: dict[str, Curves] = field(default_factory=dict)
    last_prices: dict[str, LastPrice] = field(default_factory=dict)
    issuer_spreads: dict[str, IssuerSpread] = field(default_factory=dict)
    corrections: dict[str, Correction] = field(default_factory=dict)
    anchors: dict[str, Anchor] = field(default_factory=dict)  # both models keep these

    def copy(self) -> "State":
        return State(**{name: dict(records) for name, records in vars(self).items()})

    def to_bytes(self) -> bytes:
        return _dump(vars(self))

    @classmethod
    def from_bytes(cls, content: bytes) -> "State":
        stored = json.loads(content)
        if stored["format"] > FORMAT:
            raise FairnavError("The price centre's stored state is from a newer release", "Upgrade fairnav.")
        state = cls()
        for name, (day, *stored_filters) in stored["curves"].items():
            filters = [Filter(np.array(estimate), np.array(covariance)) for estimate, covariance in stored_filters]
            state.curves[name] = Curves(date.fromisoformat(day), *filters)
        for secid, (day, z, curves, *horizon) in stored["last_prices"].items():
            state.last_prices[secid] = LastPrice(date.fromisoformat(day), z, curves, _date_if_any(*horizon))
        for issuer, (day, step, z) in stored["issuer_spreads"].items():
            state.issuer_spreads[issuer] = IssuerSpread(date.fromisoformat(day), step, z)
        for secid, (total, days) in stored["corrections"].items():
            state.corrections[secid] = Correction(total, days)
        # Format 1 has no anchors, so its method 1 spreads serve.
        older = {secid: (last.day.isoformat(), last.z, 0, None, None) for secid, last in state.last_prices.items()}
        for secid, (day, z, error, horizon, step) in stored.get("anchors", older).items():
            state.anchors[secid] = Anchor(date.fromisoformat(day), z, error, _date_if_any(horizon), step)
        return state


def _date_if_any(text: str | None = None) -> date | None:
    return date.fromisoformat(text) if text else None


def _dump(content: dict[str, object]) -> bytes:
    def plain(value: object) -> object:
        return value.tolist() if isinstance(value, np.ndarray) else str(value)

    return json.dumps({"format": FORMAT, **content}, default=plain, sort_keys=True, separators=(",", ":")).encode()


def trade_days_to_bytes(days: dict[str, TradeDay]) -> bytes:
    """The stored form of one day's trading summaries, by SECID."""
    return _dump({"bonds": days})


def trade_days_from_bytes(content: bytes) -> dict[str, TradeDay]:
    return {
        secid: TradeDay(date.fromisoformat(on), trades, volume, centre, is_priced, np.array(likelihood))
        for secid, (on, trades, volume, centre, is_priced, likelihood) in json.loads(content)["bonds"].items()
    }
