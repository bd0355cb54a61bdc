"""Where the invented stations stand: districts, each with a rail hub, workplaces and homes."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lastmile.domain.arrays import Floats, Ints

STATIONS_PER_DISTRICT = 14
KM_BETWEEN_DISTRICTS = 2.6
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class StationKind(IntEnum):
    """What a station serves, which decides who travels to it and when."""

    HUB = 0
    WORK = 1
    HOME = 2


# By kind: the typical distance from the district's hub, and how busy a station is.
KM_FROM_HUB = np.array([0.0, 0.9, 1.3])
BUSYNESS = np.array([4.0, 1.6, 1.0])


@dataclass(frozen=True, eq=False)
class CityLayout:
    """The stations that customers use, with an entry for each in every array."""

    district: Ints
    kind: Ints
    position_km: Floats
    """East and north of the city's centre, as `[station, 2]`."""
    popularity: Floats

    @property
    def distance_km(self) -> Floats:
        """The straight line between stations, as `[from, to]`."""
        east, north = self.position_km.T
        return np.asarray(np.hypot(east[:, None] - east, north[:, None] - north))


def lay_out(stations: int, rng: np.random.Generator) -> CityLayout:
    """Place `stations` stations in districts of about equal size."""
    districts = max(1, round(stations / STATIONS_PER_DISTRICT))
    district = np.arange(stations) * districts // stations
    # A station's rank in its district decides its kind: the first is the hub, and every third a workplace.
    rank = np.arange(stations) - np.searchsorted(district, district)
    kind = np.select([rank == 0, rank % 3 == 1], [StationKind.HUB, StationKind.WORK], StationKind.HOME)

    # A sunflower spiral spaces any number of districts evenly.
    hubs = _from_polar(KM_BETWEEN_DISTRICTS * np.sqrt((district + 0.5) / np.pi), district * GOLDEN_ANGLE)
    reach = KM_FROM_HUB[kind] * rng.uniform(0.5, 1.4, stations)
    bearing = rank * GOLDEN_ANGLE + rng.normal(0, 0.25, stations) + district
    popularity = BUSYNESS[kind] * rng.lognormal(0, 0.45, stations)
    return CityLayout(district, kind, hubs + _from_polar(reach, bearing), popularity)


def share_spaces(layout: CityLayout, spaces: int) -> Ints:
    """Each station's capacity: one space, and a share of the rest by the square root of its popularity."""
    # Rounding the running total, and not each share, makes the shares add up exactly.
    weight_so_far = np.cumsum(np.sqrt(layout.popularity))
    spare = spaces - len(weight_so_far)
    spare_so_far = np.round(spare * weight_so_far / weight_so_far[-1]).astype(np.int64)
    return np.asarray(1 + np.diff(spare_so_far, prepend=0))


def _from_polar(radius: Floats, angle: Floats) -> Floats:
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
