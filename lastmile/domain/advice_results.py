"""Advice on docks and on the fleet. All figures are for a mean day."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from lastmile.domain.station import Station


@dataclass(frozen=True)
class Gain:
    """A mean, and the ends of its 95% interval."""

    mean: float
    low: float
    high: float

    @property
    def is_within_noise(self) -> bool:
        return self.low <= 0 <= self.high


@dataclass(frozen=True)
class Measured:
    """A change against the service as it is, on recorded days that the advice did not see."""

    days: int
    requests: float
    failures_today: float
    failures: float
    failures_saved: Gain
    breach_hours_saved: Gain | None
    """None without a contract."""
    more_profit: Gain


@dataclass(frozen=True)
class DockMove:
    """Docks that go from one station to another. New ones have no origin, and removed ones no destination."""

    origin: str | None
    destination: str | None
    docks: int
    gain: float
    """On sampled days, after the moves that were chosen before it, in lost requests."""


@dataclass(frozen=True)
class Advice:
    """What both kinds of advice have."""

    date: dt.date
    stations: tuple[Station, ...]
    """As they are today."""
    measured: Mapping[str, Measured]
    """For "all" days, and for each type of day."""
    curve: Mapping[int, Measured]
    """For all days, by the number of docks that are changed or by the size of the fleet."""
    changes: tuple[str, ...]
    """The advice, as `backtest --set` takes it."""


@dataclass(frozen=True)
class DockAdvice(Advice):
    moves: tuple[DockMove, ...]
    """The best first."""
    capacities: Mapping[str, int]


@dataclass(frozen=True)
class FleetAdvice(Advice):
    fleet_today: int
    fleet: int
