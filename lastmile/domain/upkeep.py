"""Flat and broken vehicles: those that stand at the stations, and the trips that leave more."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lastmile.domain.vehicle import Vehicle

FLAT, BROKEN = range(2)
"""The two kinds of unusable vehicle, as rows of an array."""


@dataclass(frozen=True)
class Wear:
    """The shares of trips that leave their vehicle flat, and broken."""

    flat: float = 0.0
    broken: float = 0.0


@dataclass(frozen=True)
class Unusable:
    """The vehicles that nobody can ride, by station id. Their spaces are no part of a station's capacity."""

    flat: Mapping[str, int] = field(default_factory=dict)
    broken: Mapping[str, int] = field(default_factory=dict)
    overdue: tuple[str, ...] = ()
    """The stations whose broken vehicles would wait too long if this day's vans left them."""

    def at(self, station: str) -> int:
        """The flat and broken vehicles at one station together."""
        return self.flat.get(station, 0) + self.broken.get(station, 0)


NO_WEAR = Wear()
ALL_USABLE = Unusable()

VehiclesByStation = Mapping[str, tuple[Vehicle, ...]]
